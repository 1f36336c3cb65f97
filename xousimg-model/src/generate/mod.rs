//! What a build script gets: the constants and the linker script.

mod constants;
mod script;

use crate::layout::linux::Xlen;
use crate::manifest::Image;
use crate::outline::Format;

/// The files for one image and target.
#[derive(Debug, PartialEq, Eq)]
pub struct Generated {
    /// Rust source.
    pub constants: String,
    /// A linker script, unless the image has no kernel.
    pub script: Option<String>,
}

/// What a flat kernel's header and script follow from.
struct FlatKernel {
    xlen: Xlen,
    big_endian: bool,
    text_offset: u64,
    link_address: u64,
}

impl Generated {
    /// The files for a valid `image`, compiled for `target`.
    pub fn new(image: &Image, target: &str) -> Generated {
        const USUAL_RAM_START: u64 = 0x8000_0000;
        let architecture = target.split('-').next().unwrap_or_default();
        let xlen = if architecture.contains("64") { Xlen::Rv64 } else { Xlen::Rv32 };
        let text_offset = match image.format() {
            Format::RiscvLinux => {
                image.table.text_offset.map_or(xlen.default_text_offset(), |offset| offset.0)
            }
            _ => 0,
        };
        let ram = image.board(None).ram.area;
        let ram_start = if ram.size > 0 { ram.start.into() } else { USUAL_RAM_START };
        let link_address = image
            .table
            .link_address
            .map_or(ram_start.wrapping_add(text_offset), |address| address.0);
        let flat = FlatKernel {
            xlen,
            big_endian: architecture.ends_with("be"),
            text_offset,
            link_address,
        };
        Generated {
            constants: constants::module(image, &flat),
            script: script::for_image(image, &flat),
        }
    }

    /// Lets the subcommand see that a build script worked from the image that it is packing.
    pub fn digest(&self) -> String {
        // FNV-1a, since the two may be compiled by different toolchains, whose hashers differ.
        let bytes =
            self.constants.bytes().chain(self.script.iter().flat_map(|script| script.bytes()));
        let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        format!("{hash:016x}")
    }
}
