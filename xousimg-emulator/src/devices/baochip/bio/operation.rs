//! A BIO core's instruction, decoded once: what it reads, computes and writes, and its ticks.
//!
//! The cores are PicoRV32s. They have no pipeline, and each word from memory takes one more tick.

use crate::cpu::decode::decode;
use crate::cpu::instruction::{DISCARD, Instruction, OpKind, field, length};
use crate::cpu::{AesEncoding, alu};

/// Lower numbers are plain registers.
pub const FIRST_FIFO: u8 = 16;
pub const LAST_FIFO: u8 = 19;
pub const QUANTUM: u8 = 20;
pub const PINS: u8 = 21;
pub const SET_PINS: u8 = 22;
pub const CLEAR_PINS: u8 = 23;
pub const SET_OUTPUTS: u8 = 24;
pub const SET_INPUTS: u8 = 25;
pub const PIN_MASK: u8 = 26;
pub const EVENT_MASK: u8 = 27;
pub const SET_EVENTS: u8 = 28;
pub const CLEAR_EVENTS: u8 = 29;
pub const EVENTS: u8 = 30;
pub const TICKS: u8 = 31;

#[derive(Clone, Copy)]
pub struct BioOperation {
    pub kind: OpKind,
    /// Each register is 0 if the instruction has no such field.
    pub rd: u8,
    pub rs1: u8,
    pub rs2: u8,
    /// A branch has its target's address here.
    pub immediate: u32,
    pub len: u8,
    /// The ticks that the instruction takes if it does not jump.
    pub ticks: u8,
    /// A register that the chip reads by mistake, or 0.
    pub phantom: u8,
    pub awaits_quantum: bool,
    /// Whether the instruction uses a register that other cores, the pins or the CPU can see.
    pub is_shared: bool,
}

impl BioOperation {
    /// `bits` are those at `pc`, and reach to the start of the next instruction.
    pub fn decode(bits: u64, pc: u32) -> BioOperation {
        use OpKind::*;
        let len = length(bits as u32);
        let Instruction { mut kind, rd, rs1, rs2, mut immediate } =
            decode(bits as u32, pc, AesEncoding::Zkn);
        let is_fence = len == 4 && bits & 0x7f == 0x0f;
        if is_fence || matches!(kind, Div | Divu | Rem | Remu | Aes | Atomic | System | Illegal) {
            (kind, immediate) = (Illegal, bits as u32 & u32::MAX >> (32 - 8 * len));
        }
        let (has_rd, has_rs2, ticks) = match kind {
            Sb | Sh | Sw => (false, true, 6),
            Lb | Lh | Lw | Lbu | Lhu | Jalr => (true, false, 6),
            Beq | Bne | Blt | Bge | Bltu | Bgeu => (false, true, 3),
            Mul | Mulh | Mulhsu | Mulhu => (true, true, 6),
            Add | Sub | Sll | Slt | Sltu | Xor | Srl | Sra | Or | And => (true, true, 3),
            _ => (true, false, 3),
        };
        let is_legal = kind != Illegal;
        let only_if =
            |condition: bool, register: u8| if condition && is_legal { register } else { 0 };
        let rd = only_if(has_rd && rd != DISCARD, rd);
        let (rs1, rs2) = (only_if(true, rs1), only_if(has_rs2, rs2));
        let phantom = only_if(!has_rs2, phantom_of(bits as u32, kind, immediate));
        let is_next_prefetched = (pc + len) % 4 == 2 && length((bits >> (8 * len)) as u32) == 2;
        let registers = [rd, rs1, rs2, phantom];
        BioOperation {
            kind,
            rd,
            rs1,
            rs2,
            immediate,
            len: len as u8,
            ticks: ticks + u8::from(!is_next_prefetched),
            phantom,
            awaits_quantum: registers.contains(&QUANTUM),
            is_shared: registers.iter().any(|&it| it >= FIRST_FIFO && it != QUANTUM),
        }
    }

    pub fn uses_memory(&self) -> bool {
        self.kind.is_load() || self.kind.is_store()
    }

    /// The ticks that the instruction takes if it jumps.
    pub fn ticks_to_jump(&self) -> u8 {
        if self.kind == OpKind::Jal { 4 } else { 7 }
    }
}

/// The chip's two errata, for an instruction that has no `rs2`: the bits where a register's number
/// would be are still taken for one.
fn phantom_of(bits: u32, kind: OpKind, immediate: u32) -> u8 {
    if length(bits) == 2 {
        let is_shift = matches!(kind, OpKind::Slli | OpKind::Srli | OpKind::Srai);
        return if is_shift && immediate == QUANTUM.into() { QUANTUM } else { 0 };
    }
    let has_no_rs1 = matches!(bits & 0x7f, 0x37 | 0x17 | 0x6f);
    match (field(bits, 19, 15) as u8, field(bits, 24, 20) as u8) {
        (rs1 @ FIRST_FIFO..=QUANTUM, _) if has_no_rs1 => rs1,
        (_, QUANTUM) => QUANTUM,
        _ => 0,
    }
}

/// The result of the load `kind` from `address`, given the aligned `word`.
pub fn extract(kind: OpKind, word: u32, address: u32) -> u32 {
    let value = word >> (8 * (address % 4));
    match kind {
        OpKind::Lb => i32::from(value as i8).cast_unsigned(),
        OpKind::Lh => i32::from(value as i16).cast_unsigned(),
        OpKind::Lbu => value & 0xff,
        OpKind::Lhu => value & 0xffff,
        _ => value,
    }
}

pub fn is_taken(kind: OpKind, a: u32, b: u32) -> bool {
    match kind {
        OpKind::Beq => a == b,
        OpKind::Bne => a != b,
        OpKind::Blt => alu::is_less(a, b),
        OpKind::Bge => !alu::is_less(a, b),
        OpKind::Bltu => a < b,
        _ => a >= b,
    }
}

#[inline]
pub fn compute(kind: OpKind, a: u32, b: u32, immediate: u32) -> u32 {
    use OpKind::*;
    match kind {
        Addi => a.wrapping_add(immediate),
        Slti => alu::is_less(a, immediate).into(),
        Sltiu => (a < immediate).into(),
        Xori => a ^ immediate,
        Ori => a | immediate,
        Andi => a & immediate,
        Slli => a.wrapping_shl(immediate),
        Srli => a.wrapping_shr(immediate),
        Srai => alu::shift_right_signed(a, immediate),
        Add => a.wrapping_add(b),
        Sub => a.wrapping_sub(b),
        Sll => a.wrapping_shl(b),
        Slt => alu::is_less(a, b).into(),
        Sltu => (a < b).into(),
        Xor => a ^ b,
        Srl => a.wrapping_shr(b),
        Sra => alu::shift_right_signed(a, b),
        Or => a | b,
        And => a & b,
        Mul => a.wrapping_mul(b),
        Mulh => alu::high_signed(a, b),
        Mulhsu => alu::high_signed_by_unsigned(a, b),
        _ => alu::high_unsigned(a, b),
    }
}
