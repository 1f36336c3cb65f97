//! The addresses that `utralib` gives a board's devices, registers and interrupts.

use std::collections::BTreeMap;

use xousimg_model::text::parse_number;

use super::tools;

/// `TIMER0_BASE`, `SRAM_MEM`, `SRAM_MEM_LEN`, `TIMER0_IRQ`, and for a register `TIMER0.EV_PENDING`.
/// `platform` is `bao1x`, `precursor_pvt` or `renode`.
pub fn constants(platform: &str) -> BTreeMap<String, u32> {
    let path = tools::utralib().join(format!("src/generated/{platform}.rs"));
    let (mut constants, mut device) = (BTreeMap::new(), String::new());
    for line in std::fs::read_to_string(path).unwrap().lines().map(str::trim) {
        if let Some(name) = line.strip_prefix("pub mod ") {
            device = name.trim_end_matches([' ', '{']).to_uppercase();
        }
        let Some((name, rest)) = line.strip_prefix("pub const ").and_then(|it| it.split_once(':'))
        else {
            continue;
        };
        let name = name.trim().trim_start_matches("HW_");
        let Some((kind, value)) = rest.split_once("= ") else { continue };
        let number = |text: &str| parse_number(text.split([',', ';']).next()?).ok();
        if kind.trim() == "usize" {
            constants.extend(number(value).map(|value| (name.to_owned(), value as u32)));
        } else if let Some(index) = value.strip_prefix("crate::Register::new(").and_then(number)
            && let Some(&base) = constants.get(&format!("{device}_BASE"))
        {
            constants.insert(format!("{device}.{name}"), base + 4 * index as u32);
        }
    }
    constants
}

/// The registers as assembler symbols, with `put ADDRESS, VALUE` and `get REGISTER, ADDRESS`.
/// Both use `t5`, and `put` uses `t6`.
pub fn assembly(platform: &str) -> String {
    let mut source = "
        .macro put address, value; li t5, \\address; li t6, \\value; sw t6, 0(t5); .endm
        .macro get register, address; li t5, \\address; lw \\register, 0(t5); .endm\n"
        .to_owned();
    for (name, value) in constants(platform) {
        source += &format!(".equ {name}, {value:#x}\n");
    }
    source
}
