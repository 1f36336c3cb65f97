//! The 32-bit encodings.

mod compressed;

use super::aes::{AesEncoding, AesStep};
use super::instruction::OpKind::*;
use super::instruction::{Instruction, field, length, signed};

/// VexRiscv's own instruction that flushes the data cache, with any `rs1`.
const FLUSH_DATA_CACHE: u32 = 0x0000_500f;
const FLUSH_DATA_CACHE_MASK: u32 = 0x01f0_707f;

/// `bits` are those at `pc`. Of a compressed instruction, the upper half is ignored.
pub fn decode(bits: u32, pc: u32, aes: AesEncoding) -> Instruction {
    if length(bits) == 2 {
        let half = bits & 0xffff;
        return compressed::decode(half, pc).unwrap_or(Instruction::bare(Illegal, half));
    }
    decode_word(bits, pc, aes).unwrap_or(Instruction::bare(Illegal, bits))
}

fn decode_word(bits: u32, pc: u32, aes: AesEncoding) -> Option<Instruction> {
    let at = |high, low| field(bits, high, low);
    let (rd, rs1, rs2) = (at(11, 7), at(19, 15), at(24, 20));
    let (funct3, funct7) = (at(14, 12) as usize, at(31, 25));
    let immediate = signed(at(31, 20), 12);
    let upper = bits & 0xffff_f000;
    let new = |kind, immediate| Instruction::new(kind, rd, rs1, rs2, immediate);
    if let Some(step) = AesStep::decode(bits, aes) {
        return Some(new(Aes, step.pack()));
    }
    Some(match at(6, 0) {
        0x37 => Instruction::new(Addi, rd, 0, 0, upper),
        0x17 => Instruction::new(Addi, rd, 0, 0, pc.wrapping_add(upper)),
        0x6f => {
            let offset = at(31, 31) << 20 | at(19, 12) << 12 | at(20, 20) << 11 | at(30, 21) << 1;
            Instruction::jump(rd, pc, signed(offset, 21))
        }
        0x67 if funct3 == 0 => new(Jalr, immediate),
        0x63 => {
            let kinds =
                [Some(Beq), Some(Bne), None, None, Some(Blt), Some(Bge), Some(Bltu), Some(Bgeu)];
            let offset = at(31, 31) << 12 | at(7, 7) << 11 | at(30, 25) << 5 | at(11, 8) << 1;
            new(kinds[funct3]?, pc.wrapping_add(signed(offset, 13)))
        }
        0x03 => {
            let kinds = [Some(Lb), Some(Lh), Some(Lw), None, Some(Lbu), Some(Lhu), None, None];
            new(kinds[funct3]?, immediate)
        }
        0x23 => new(*[Sb, Sh, Sw].get(funct3)?, signed(funct7 << 5 | rd, 12)),
        0x13 => match (funct3, funct7) {
            (1, 0) => new(Slli, rs2),
            (5, 0) => new(Srli, rs2),
            (5, 0x20) => new(Srai, rs2),
            (1 | 5, _) => return None,
            _ => new([Addi, Slli, Slti, Sltiu, Xori, Srli, Ori, Andi][funct3], immediate),
        },
        0x33 => match (funct7, funct3) {
            (0, _) => new([Add, Sll, Slt, Sltu, Xor, Srl, Or, And][funct3], 0),
            (1, _) => new([Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu][funct3], 0),
            (0x20, 0) => new(Sub, 0),
            (0x20, 5) => new(Sra, 0),
            _ => return None,
        },
        // Memory and decoded code are always coherent here, so no fence has anything to do.
        0x0f if funct3 < 2 || bits & FLUSH_DATA_CACHE_MASK == FLUSH_DATA_CACHE => {
            Instruction::bare(Addi, 0)
        }
        0x2f if funct3 == 2 => new(Atomic, bits),
        0x73 => new(System, bits),
        _ => return None,
    })
}
