//! The 16-bit encodings of the C extension.

use crate::cpu::instruction::OpKind::*;
use crate::cpu::instruction::{EBREAK, Instruction, field, signed};

const RA: u32 = 1;
const SP: u32 = 2;

/// `None` for a reserved encoding, or one that needs floating point.
pub fn decode(bits: u32, pc: u32) -> Option<Instruction> {
    let at = |high, low| field(bits, high, low);
    let bit = |index| at(index, index);
    let new = Instruction::new;
    let (rd, rs2) = (at(11, 7), at(6, 2));
    // The three-bit fields name x8 to x15.
    let (high, low) = (8 + at(9, 7), 8 + at(4, 2));
    let small = signed(bit(12) << 5 | at(6, 2), 6);
    let word_offset = bit(5) << 6 | at(12, 10) << 3 | bit(6) << 2;
    Some(match (at(1, 0), at(15, 13)) {
        (0, 0) => {
            let offset = at(10, 7) << 6 | at(12, 11) << 4 | bit(5) << 3 | bit(6) << 2;
            new(Addi, low, SP, 0, nonzero(offset)?)
        }
        (0, 2) => new(Lw, low, high, 0, word_offset),
        (0, 6) => new(Sw, 0, high, low, word_offset),
        (1, 0) => new(Addi, rd, rd, 0, small),
        (1, 1) => Instruction::jump(RA, pc, jump_offset(bits)),
        (1, 2) => new(Addi, rd, 0, 0, small),
        (1, 3) if rd == SP => {
            let step = bit(12) << 9 | at(4, 3) << 7 | bit(5) << 6 | bit(2) << 5 | bit(6) << 4;
            new(Addi, SP, SP, 0, nonzero(signed(step, 10))?)
        }
        (1, 3) => new(Addi, rd, 0, 0, nonzero(small << 12)?),
        (1, 4) => match (at(11, 10), bit(12)) {
            (0, 0) => new(Srli, high, high, 0, small),
            (1, 0) => new(Srai, high, high, 0, small),
            (2, _) => new(Andi, high, high, 0, small),
            (3, 0) => new([Sub, Xor, Or, And][at(6, 5) as usize], high, high, low, 0),
            _ => return None,
        },
        (1, 5) => Instruction::jump(0, pc, jump_offset(bits)),
        (1, funct3 @ (6 | 7)) => {
            let offset =
                bit(12) << 8 | at(6, 5) << 6 | bit(2) << 5 | at(11, 10) << 3 | at(4, 3) << 1;
            let kind = if funct3 == 6 { Beq } else { Bne };
            new(kind, 0, high, 0, pc.wrapping_add(signed(offset, 9)))
        }
        (2, 0) if bit(12) == 0 => new(Slli, rd, rd, 0, small),
        (2, 2) => new(Lw, nonzero(rd)?, SP, 0, at(3, 2) << 6 | bit(12) << 5 | at(6, 4) << 2),
        (2, 4) => match (bit(12), rd, rs2) {
            (0, _, 0) => new(Jalr, 0, nonzero(rd)?, 0, 0),
            (0, _, _) => new(Addi, rd, rs2, 0, 0),
            (_, 0, 0) => Instruction::bare(System, EBREAK),
            (_, _, 0) => new(Jalr, RA, rd, 0, 0),
            _ => new(Add, rd, rd, rs2, 0),
        },
        (2, 6) => new(Sw, 0, SP, rs2, at(8, 7) << 6 | at(12, 9) << 2),
        _ => return None,
    })
}

fn nonzero(value: u32) -> Option<u32> {
    (value != 0).then_some(value)
}

fn jump_offset(bits: u32) -> u32 {
    let bit = |index| field(bits, index, index);
    let upper = bit(12) << 11 | bit(8) << 10 | field(bits, 10, 9) << 8 | bit(6) << 7 | bit(7) << 6;
    signed(upper | bit(2) << 5 | bit(11) << 4 | field(bits, 5, 3) << 1, 12)
}
