//! The macro `xousimg_header!`, for a kernel that keeps its own linker script.

use super::FlatKernel;
use crate::build_script_env::HEADER_SYMBOL;
use crate::layout::{Field, PAGE_SIZE, linux};
use crate::outline::{Format, Outline};

const TEMPLATE: &str = include_str!("header.rs.in");

/// In a format with no header the macro does nothing, so one kernel can be in several images.
pub(super) fn macro_for(outline: &Outline, flat: &FlatKernel) -> String {
    let (cfg, lines) = match outline.format {
        Format::RiscvLinux => (ON_RISCV, linux_lines(outline, flat)),
        // The packer fills in a blank header.
        Format::Xrlinux => (ON_RISCV, vec![zeros(outline.protocol.header_len())]),
        _ => (NEVER, Vec::new()),
    };
    TEMPLATE
        .replace("@CFG@", cfg)
        .replace("@SYMBOL@", HEADER_SYMBOL)
        .replace("@LINES@", &lines.join("\n            "))
}

/// A kernel's unit tests are compiled for the host.
const ON_RISCV: &str = r#"any(target_arch = "riscv32", target_arch = "riscv64")"#;
const NEVER: &str = "any()";

fn linux_lines(outline: &Outline, flat: &FlatKernel) -> Vec<String> {
    let mut lines = vec![
        r#"concat!("1: auipc t0, %pcrel_hi(", $entry, ")"),"#.to_owned(),
        r#""jalr zero, %pcrel_lo(1b)(t0)","#.to_owned(),
    ];
    for field in linux::header_fields(flat.text_offset, flat.cpu.big_endian, false) {
        lines.push(match field {
            Field::Bytes(bytes) => {
                let each: Vec<String> = bytes.iter().map(|byte| format!("{byte:#04x}")).collect();
                format!(r#"".byte {}","#, each.join(", "))
            }
            // Only the packer knows where the user's script ends the kernel, so it replaces this
            // zero.
            Field::Word(_) => zeros(4),
        });
    }
    if outline.efi_entry.is_some() {
        lines.push(zeros(PAGE_SIZE as usize - linux::HEADER_LEN));
    }
    lines
}

fn zeros(len: usize) -> String {
    format!(r#"".zero {len}","#)
}
