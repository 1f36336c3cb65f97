//! The files that a build script gets: the constants, the linker script and the header's macro.

mod constants;
mod header;
mod script;

use crate::layout::linux::Xlen;
use crate::outline::{Format, Outline};

/// The properties of the compilation target that a flat kernel's header depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cpu {
    /// The width of a pointer.
    pub xlen: Xlen,
    /// The byte order.
    pub big_endian: bool,
}

impl Cpu {
    /// From the values of `target_pointer_width` and `target_endian`.
    pub fn from_cfg(pointer_width: &str, endian: &str) -> Cpu {
        let xlen = if pointer_width == "64" { Xlen::Rv64 } else { Xlen::Rv32 };
        Cpu { xlen, big_endian: endian == "big" }
    }

    /// The CPU of a target that is built into rustc. The name of a JSON target says nothing.
    pub fn of_builtin_target(name: &str) -> Cpu {
        let architecture = name.split('-').next().unwrap_or_default();
        let xlen = if architecture.contains("64") { Xlen::Rv64 } else { Xlen::Rv32 };
        Cpu { xlen, big_endian: architecture.ends_with("be") }
    }
}

/// The files for one image and CPU.
#[derive(Debug, PartialEq, Eq)]
pub struct Generated {
    /// Rust source.
    pub constants: String,
    /// A linker script, unless the image has no kernel.
    pub script: Option<String>,
    /// Rust source that defines `xousimg_header!`.
    pub header: String,
}

impl Generated {
    /// The files for the outline of a valid image.
    pub fn new(outline: &Outline, cpu: Cpu) -> Generated {
        let flat = FlatKernel::new(outline, cpu);
        Generated {
            constants: constants::module(outline, &flat),
            script: script::for_image(outline, &flat),
            header: header::macro_for(outline, &flat),
        }
    }
}

/// The inputs of a flat kernel's header and script.
struct FlatKernel {
    cpu: Cpu,
    text_offset: u64,
    link_address: u64,
}

impl FlatKernel {
    fn new(outline: &Outline, cpu: Cpu) -> FlatKernel {
        const USUAL_RAM_START: u64 = 0x8000_0000;
        let text_offset = match outline.format {
            Format::RiscvLinux | Format::Binary => {
                outline.text_offset.unwrap_or(cpu.xlen.default_text_offset())
            }
            _ => 0,
        };
        let ram = outline.hardware.board(None).ram.area;
        let ram_start = if ram.size > 0 { ram.start.into() } else { USUAL_RAM_START };
        let link_address = outline.link_address.unwrap_or(ram_start.wrapping_add(text_offset));
        FlatKernel { cpu, text_offset, link_address }
    }
}
