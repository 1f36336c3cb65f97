//! An instruction, decoded once so that it can run many times.

/// Stands for `x0` as a destination, so that no instruction has to test for it.
pub const DISCARD: u8 = 32;
pub const ECALL: u32 = 0x0000_0073;
pub const EBREAK: u32 = 0x0010_0073;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpKind {
    /// Also `lui` and `auipc`, which add a constant to `x0`.
    Addi,
    Slti,
    Sltiu,
    Xori,
    Ori,
    Andi,
    Slli,
    Srli,
    Srai,
    Add,
    Sub,
    Sll,
    Slt,
    Sltu,
    Xor,
    Srl,
    Sra,
    Or,
    And,
    Mul,
    Mulh,
    Mulhsu,
    Mulhu,
    Div,
    Divu,
    Rem,
    Remu,
    /// The immediate is [`super::aes::AesStep::pack`].
    Aes,
    Lb,
    Lh,
    Lw,
    Lbu,
    Lhu,
    Sb,
    Sh,
    Sw,
    // As decoded, a branch or `jal` has its target's address for an immediate. In the code cache
    // it has the target's slot.
    Beq,
    Bne,
    Blt,
    Bge,
    Bltu,
    Bgeu,
    Jal,
    Jalr,
    /// A jump to itself, which only an interrupt can leave.
    Spin,
    // For these the immediate is the instruction's bits.
    Atomic,
    System,
    Illegal,
    // Only the code cache makes the kinds below.
    /// A `jal` to another page. The immediate is the address.
    JalFar,
    /// No instruction: the code goes on at the slot in the immediate.
    Link,
    /// No instruction: the code goes on at the address in the immediate.
    Leave,
    /// No instruction: a debugger's breakpoint.
    Breakpoint,
    // No instructions either: these are probes.
    CallProbe,
    ReturnProbe,
    StackProbe,
}

impl OpKind {
    pub fn is_probe(self) -> bool {
        matches!(self, OpKind::CallProbe | OpKind::ReturnProbe | OpKind::StackProbe)
    }

    pub fn is_instruction(self) -> bool {
        !self.is_probe() && !matches!(self, OpKind::Link | OpKind::Leave | OpKind::Breakpoint)
    }

    pub fn is_branch(self) -> bool {
        matches!(
            self,
            OpKind::Beq | OpKind::Bne | OpKind::Blt | OpKind::Bge | OpKind::Bltu | OpKind::Bgeu
        )
    }

    pub fn is_store(self) -> bool {
        matches!(self, OpKind::Sb | OpKind::Sh | OpKind::Sw)
    }

    pub fn is_load(self) -> bool {
        matches!(self, OpKind::Lb | OpKind::Lh | OpKind::Lw | OpKind::Lbu | OpKind::Lhu)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub kind: OpKind,
    pub rd: u8,
    pub rs1: u8,
    pub rs2: u8,
    pub immediate: u32,
}

impl Instruction {
    pub fn new(kind: OpKind, rd: u32, rs1: u32, rs2: u32, immediate: u32) -> Instruction {
        let rd = if rd == 0 { DISCARD } else { rd as u8 };
        Instruction { kind, rd, rs1: rs1 as u8, rs2: rs2 as u8, immediate }
    }

    /// An instruction that names no register.
    pub const fn bare(kind: OpKind, immediate: u32) -> Instruction {
        Instruction { kind, rd: DISCARD, rs1: 0, rs2: 0, immediate }
    }

    /// `jal rd, offset` at `pc`.
    pub fn jump(rd: u32, pc: u32, offset: u32) -> Instruction {
        let kind = if rd == 0 && offset == 0 { OpKind::Spin } else { OpKind::Jal };
        Instruction::new(kind, rd, 0, 0, pc.wrapping_add(offset))
    }

    /// Whether the following instruction may run next, or once a call has returned.
    pub fn falls_through(&self) -> bool {
        match self.kind {
            OpKind::Jal | OpKind::JalFar | OpKind::Jalr => self.rd != DISCARD,
            OpKind::Spin | OpKind::Illegal | OpKind::Link | OpKind::Leave | OpKind::Breakpoint => {
                false
            }
            _ => true,
        }
    }
}

/// The length in bytes of the instruction that starts with the halfword `low`.
pub fn length(low: u32) -> u32 {
    if low & 3 == 3 { 4 } else { 2 }
}

/// Bits `high` down to `low` of `word`.
pub fn field(word: u32, high: u32, low: u32) -> u32 {
    word >> low & u32::MAX >> (31 - (high - low))
}

/// Extends the sign of a value that has `bits` bits.
pub fn signed(value: u32, bits: u32) -> u32 {
    ((value << (32 - bits)).cast_signed() >> (32 - bits)).cast_unsigned()
}
