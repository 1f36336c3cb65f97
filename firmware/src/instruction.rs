//! Decodes the few instructions that trap and must be finished in software.

pub const ECALL: u32 = 0x73;
const SRET: u32 = 0x1020_0073;
const WFI: u32 = 0x1050_0073;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    Load { to: usize, width: u32, is_signed: bool },
    Store { from: usize, width: u32 },
    Csr { number: u32, to: usize, change: CsrChange, operand: Operand },
    Sret,
    Wfi,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CsrChange {
    Write,
    Set,
    Clear,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(usize),
    Value(u32),
}

/// The length in bytes of the instruction whose first halfword is in `bits`.
pub fn length(bits: u32) -> u32 {
    if bits & 3 == 3 { 4 } else { 2 }
}

pub fn decode(bits: u32) -> Option<Instruction> {
    let field = |shift: u32, width: u32| bits >> shift & ((1 << width) - 1);
    let register = |shift: u32| field(shift, 5) as usize;
    if length(bits) == 2 {
        let short_register = 8 + field(2, 3) as usize;
        let load = |to| Instruction::Load { to, width: 4, is_signed: false };
        return match (field(0, 2), field(13, 3)) {
            (0, 2) => Some(load(short_register)),
            (2, 2) => Some(load(register(7))),
            (0, 6) => Some(Instruction::Store { from: short_register, width: 4 }),
            (2, 6) => Some(Instruction::Store { from: register(2), width: 4 }),
            _ => None,
        };
    }
    let (width, variant) = (1 << field(12, 2), field(14, 1));
    match field(0, 7) {
        _ if bits == SRET => Some(Instruction::Sret),
        _ if bits == WFI => Some(Instruction::Wfi),
        0x03 if width <= 4 => {
            Some(Instruction::Load { to: register(7), width, is_signed: variant == 0 && width < 4 })
        }
        0x23 if width <= 4 => Some(Instruction::Store { from: register(20), width }),
        0x73 => {
            let changes =
                [None, Some(CsrChange::Write), Some(CsrChange::Set), Some(CsrChange::Clear)];
            let change = changes[field(12, 2) as usize]?;
            let operand = if variant == 0 {
                Operand::Register(register(15))
            } else {
                Operand::Value(field(15, 5))
            };
            Some(Instruction::Csr { number: field(20, 12), to: register(7), change, operand })
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Instruction::{Csr, Load, Store};
    use super::*;

    /// The encodings are GNU as's.
    #[test]
    fn decodes_what_an_assembler_encodes() {
        let csr = |number, to, change, operand| Some(Csr { number, to, change, operand });
        for (text, bits, expected) in [
            ("lw t0, 8(a0)", 0x0085_2283, Some(Load { to: 5, width: 4, is_signed: false })),
            ("lb a1, 0(a0)", 0x0005_0583, Some(Load { to: 11, width: 1, is_signed: true })),
            ("lhu a1, 0(a0)", 0x0005_5583, Some(Load { to: 11, width: 2, is_signed: false })),
            ("sb t1, 1(a0)", 0x0065_00a3, Some(Store { from: 6, width: 1 })),
            ("c.lw a1, 4(a0)", 0x414c, Some(Load { to: 11, width: 4, is_signed: false })),
            ("c.sw a2, 0(a0)", 0xc110, Some(Store { from: 12, width: 4 })),
            ("c.swsp ra, 12(sp)", 0xc606, Some(Store { from: 1, width: 4 })),
            ("csrr a0, 0xdc0", 0xdc00_2573, csr(0xdc0, 10, CsrChange::Set, Operand::Register(0))),
            ("csrwi 0x9c0, 3", 0x9c01_d073, csr(0x9c0, 0, CsrChange::Write, Operand::Value(3))),
            ("ecall", ECALL, None),
            ("amoadd.w a0, a1, (a2)", 0x00b6_252f, None),
        ] {
            assert_eq!(decode(bits), expected, "{text}");
        }
    }
}
