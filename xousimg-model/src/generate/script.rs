//! The kernel's linker script. A flat kernel's header is written in the script, so the linker fills
//! in the sizes.

use super::FlatKernel;
use crate::layout::linux::{self, PE_FILE_ALIGNMENT};
use crate::layout::xous::{KERNEL_END, KERNEL_TEXT_START};
use crate::layout::{Field, Measure, PAGE_SIZE};
use crate::outline::{Format, Outline};

const TEMPLATE: &str = include_str!("kernel.x");

#[derive(Default)]
struct ScriptParts {
    origin: u64,
    header: Vec<String>,
    data_end: String,
    footer: String,
}

pub(super) fn for_image(outline: &Outline, flat: &FlatKernel) -> Option<String> {
    let script = match outline.format {
        Format::XousApp | Format::Baremetal => return None,
        Format::Xous => ScriptParts {
            origin: KERNEL_TEXT_START.into(),
            footer: format!(
                "ASSERT(_end < {KERNEL_END:#x}, \"a Xous kernel must end below {KERNEL_END:#x}\")"
            ),
            ..ScriptParts::default()
        },
        Format::Binary => ScriptParts { origin: flat.link_address, ..ScriptParts::default() },
        Format::RiscvLinux => linux_script(outline, flat),
        Format::Xrlinux => {
            let dtb = outline.dtb.map(|dtb| (dtb.start, dtb.end));
            let fields = outline.protocol.header_fields(dtb);
            ScriptParts {
                origin: flat.link_address,
                header: statements(&fields, ""),
                ..ScriptParts::default()
            }
        }
    };
    Some(
        TEMPLATE
            .replace("@ORIGIN@", &format!("{:#x}", script.origin))
            .replace("@HEADER@", &script.header.join("\n    "))
            .replace("@DATA_END@", &script.data_end)
            .replace("@FOOTER@", &script.footer),
    )
}

fn linux_script(outline: &Outline, flat: &FlatKernel) -> ScriptParts {
    let efi_entry = outline.efi_entry.as_deref();
    let mut fields =
        linux::header_fields(flat.text_offset, flat.cpu.big_endian, efi_entry.is_some());
    let mut script = ScriptParts { origin: flat.link_address, ..ScriptParts::default() };
    let entry = expression(Measure::EntryOffset, "");
    match efi_entry {
        None => {
            script.header.push("/* auipc t0; jr t0 */".to_owned());
            script.header.push(word(&format!("((({entry} + 0x800) & 0xfffff000) | 0x297)")));
            script.header.push(word(&format!("((({entry} & 0xfff) << 20) | 0x28067)")));
            script.header.extend(statements(&fields, ""));
        }
        Some(efi_entry) => {
            let jump = format!("({entry} - 2)");
            script.header.push("/* \"MZ\"; j; c.nop */".to_owned());
            script.header.extend(statements(&[Field::Bytes(linux::MZ.to_vec())], ""));
            script.header.push(word(&format!(
                "((({jump} & 0x7fe) << 20) | (({jump} & 0x800) << 9) | ({jump} & 0xff000) | 0x6f)"
            )));
            fields.insert(0, Field::halves(&[1]));
            fields.extend(linux::pe_fields(flat.cpu.xlen, true));
            script.header.extend(statements(&fields, efi_entry));
            script.header.push(format!(". = ALIGN({PAGE_SIZE});"));
            // The byte keeps the PE data section from being empty.
            script.data_end = format!("BYTE(0) . = ALIGN({PE_FILE_ALIGNMENT});");
            script.footer = format!(
                "EXTERN({efi_entry})\nASSERT({jump} < 0x100000, \"_start is over 1 MiB from the \
                 header: put it in .text.init\")"
            );
        }
    }
    script
}

fn statements(fields: &[Field], efi_entry: &str) -> Vec<String> {
    let mut statements = Vec::new();
    for field in fields {
        statements.push(match field {
            Field::Bytes(bytes) => {
                let each: Vec<String> =
                    bytes.iter().map(|byte| format!("BYTE({byte:#04x})")).collect();
                each.join(" ")
            }
            Field::Word(measure) => {
                format!("/* {measure:?} */ {}", word(&expression(*measure, efi_entry)))
            }
        });
    }
    statements
}

/// Four `BYTE`s, because `LONG` follows the target's byte order and the header does not.
fn word(value: &str) -> String {
    [0, 8, 16, 24].map(|shift| format!("BYTE(({value} >> {shift}) & 0xff)")).join(" ")
}

fn expression(measure: Measure, efi_entry: &str) -> String {
    let span = |end: &str, start: &str| format!("(ABSOLUTE({end}) - ABSOLUTE({start}))");
    match measure {
        Measure::Address => "ABSOLUTE(_stext)".to_owned(),
        Measure::EntryAddress => "ABSOLUTE(_start)".to_owned(),
        Measure::EntryOffset => span("_start", "_stext"),
        Measure::EfiEntryOffset => span(efi_entry, "_stext"),
        Measure::MemorySize => span("_end", "_stext"),
        Measure::PagedSize => format!("(({} + 0xfff) & 0xfffff000)", span("_end", "_stext")),
        Measure::CodeFileSize | Measure::CodeMemorySize => {
            format!("({} - {PAGE_SIZE})", span("_sdata", "_stext"))
        }
        Measure::DataOffset => span("_sdata", "_stext"),
        Measure::DataFileSize => span("_edata", "_sdata"),
        Measure::DataMemorySize => span("_end", "_sdata"),
    }
}
