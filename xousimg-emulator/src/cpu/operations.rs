//! The fast path's operation for each kind of instruction.

use std::marker::PhantomData;

use super::instruction::{Instruction, OpKind};
use super::state::Core;
use super::{SP, aes, alu};

/// Where an instruction sends the CPU.
pub enum Flow {
    Next,
    /// The instruction has done nothing, and needs the slow path.
    Stop,
    ToSlot(u32),
    ToAddress(u32),
}

pub trait Operation {
    /// 0 for a slot that only joins others.
    const INSTRUCTIONS: isize = 1;
    const COUNTS_JUMPS: bool = false;
    /// The operation to use while instructions are counted. Only a jump needs a different one.
    type Counted: Operation;

    fn run(core: &mut Core, instruction: &Instruction, slot: usize) -> Flow;
}

pub struct CountedJump<A>(PhantomData<A>);

impl<A: Operation> Operation for CountedJump<A> {
    const INSTRUCTIONS: isize = A::INSTRUCTIONS;
    const COUNTS_JUMPS: bool = true;
    type Counted = Self;

    #[inline(always)]
    fn run(core: &mut Core, instruction: &Instruction, slot: usize) -> Flow {
        A::run(core, instruction, slot)
    }
}

/// Makes a value, such as a handler, from the type of an operation.
pub trait FromOperation {
    type Output;

    fn of<A: Operation>() -> Self::Output;
}

/// Makes a type for each kind of instruction, and `choose`. Each group names its `Counted` type.
macro_rules! operations {
    (|$core:ident, $it:ident, $slot:ident| $(
        $counting:ty { $($kind:ident $(counts $count:literal)? => $body:expr,)* }
    )*) => {
        $($(
            pub struct $kind;

            impl Operation for $kind {
                $(const INSTRUCTIONS: isize = $count;)?
                type Counted = $counting;

                #[inline(always)]
                #[allow(unused_variables)]
                fn run($core: &mut Core, $it: &Instruction, $slot: usize) -> Flow {
                    $body
                }
            }
        )*)*

        pub fn choose<C: FromOperation>(kind: OpKind) -> C::Output {
            match kind {
                $($(OpKind::$kind => C::of::<$kind>(),)*)*
            }
        }
    };
}

operations! { |core, it, slot| Self {
    Addi => core.with_immediate(it, u32::wrapping_add),
    Slti => core.with_immediate(it, |a, b| alu::is_less(a, b).into()),
    Sltiu => core.with_immediate(it, |a, b| (a < b).into()),
    Xori => core.with_immediate(it, |a, b| a ^ b),
    Ori => core.with_immediate(it, |a, b| a | b),
    Andi => core.with_immediate(it, |a, b| a & b),
    Slli => core.with_immediate(it, u32::wrapping_shl),
    Srli => core.with_immediate(it, u32::wrapping_shr),
    Srai => core.with_immediate(it, alu::shift_right_signed),
    Add => core.with_registers(it, u32::wrapping_add),
    Sub => core.with_registers(it, u32::wrapping_sub),
    Sll => core.with_registers(it, u32::wrapping_shl),
    Slt => core.with_registers(it, |a, b| alu::is_less(a, b).into()),
    Sltu => core.with_registers(it, |a, b| (a < b).into()),
    Xor => core.with_registers(it, |a, b| a ^ b),
    Srl => core.with_registers(it, u32::wrapping_shr),
    Sra => core.with_registers(it, alu::shift_right_signed),
    Or => core.with_registers(it, |a, b| a | b),
    And => core.with_registers(it, |a, b| a & b),
    Mul => core.with_registers(it, u32::wrapping_mul),
    Mulh => core.with_registers(it, alu::high_signed),
    Mulhsu => core.with_registers(it, alu::high_signed_by_unsigned),
    Mulhu => core.with_registers(it, alu::high_unsigned),
    Div => core.with_registers(it, alu::divide_signed),
    Divu => core.with_registers(it, |a, b| a.checked_div(b).unwrap_or(u32::MAX)),
    Rem => core.with_registers(it, alu::remainder_signed),
    Remu => core.with_registers(it, |a, b| a.checked_rem(b).unwrap_or(a)),
    Aes => core.with_registers(it, |a, b| aes::apply(it.immediate, a, b)),
    Lb => core.load(it, |bytes| i8::from_le_bytes(bytes) as u32),
    Lh => core.load(it, |bytes| i16::from_le_bytes(bytes) as u32),
    Lw => core.load(it, u32::from_le_bytes),
    Lbu => core.load(it, |[byte]| byte.into()),
    Lhu => core.load(it, |bytes| u16::from_le_bytes(bytes).into()),
    Sb => core.store::<1>(it),
    Sh => core.store::<2>(it),
    Sw => core.store::<4>(it),
    Spin => Flow::Stop,
    Atomic => Flow::Stop,
    System => Flow::Stop,
    Illegal => Flow::Stop,
    Breakpoint => Flow::Stop,
    CallProbe counts 0 => next_if(core.call_stack.try_push(core.call_after(it, slot))),
    ReturnProbe counts 0 => next_if(core.call_stack.try_pop(core.get(it.rs1))),
    StackProbe counts 0 => next_if(core.call_stack.is_known(core.registers[SP])),
} CountedJump<Self> {
    Beq => core.branch(it, |a, b| a == b),
    Bne => core.branch(it, |a, b| a != b),
    Blt => core.branch(it, alu::is_less),
    Bge => core.branch(it, |a, b| !alu::is_less(a, b)),
    Bltu => core.branch(it, |a, b| a < b),
    Bgeu => core.branch(it, |a, b| a >= b),
    Jal => core.call(it, slot, Flow::ToSlot(it.immediate)),
    JalFar => core.call(it, slot, Flow::ToAddress(it.immediate)),
    Jalr => core.call(it, slot, Flow::ToAddress(core.effective_address(it) & !1)),
    Link counts 0 => Flow::ToSlot(it.immediate),
    Leave counts 0 => Flow::ToAddress(it.immediate),
}}

#[inline(always)]
fn next_if(is_done: bool) -> Flow {
    if is_done { Flow::Next } else { Flow::Stop }
}

impl Core {
    #[inline(always)]
    fn with_immediate(&mut self, it: &Instruction, compute: impl Fn(u32, u32) -> u32) -> Flow {
        self.set(it.rd, compute(self.get(it.rs1), it.immediate));
        Flow::Next
    }

    #[inline(always)]
    fn with_registers(&mut self, it: &Instruction, compute: impl Fn(u32, u32) -> u32) -> Flow {
        self.set(it.rd, compute(self.get(it.rs1), self.get(it.rs2)));
        Flow::Next
    }

    #[inline(always)]
    fn branch(&self, it: &Instruction, is_taken: impl Fn(u32, u32) -> bool) -> Flow {
        let is_taken = is_taken(self.get(it.rs1), self.get(it.rs2));
        if is_taken { Flow::ToSlot(it.immediate) } else { Flow::Next }
    }

    /// The slot after a call is always that of its return address.
    #[inline(always)]
    fn call(&mut self, it: &Instruction, slot: usize, target: Flow) -> Flow {
        self.set(it.rd, self.address_of(slot.wrapping_add(1)));
        target
    }

    #[inline(always)]
    fn load<const LEN: usize>(&mut self, it: &Instruction, extend: fn([u8; LEN]) -> u32) -> Flow {
        let index = self.loads.lookup(self.effective_address(it), LEN as u32);
        let Some(index) = index.map(|index| index as usize) else { return Flow::Stop };
        let bytes = self.memory.bytes.get(index..index + LEN).and_then(<[u8]>::first_chunk);
        let Some(&bytes) = bytes else { return Flow::Stop };
        self.set(it.rd, extend(bytes));
        Flow::Next
    }

    #[inline(always)]
    fn store<const LEN: usize>(&mut self, it: &Instruction) -> Flow {
        let value = self.get(it.rs2).to_le_bytes();
        let index = self.stores.lookup(self.effective_address(it), LEN as u32);
        let Some(index) = index.map(|index| index as usize) else { return Flow::Stop };
        let Some(bytes) = self.memory.bytes.get_mut(index..index + LEN) else { return Flow::Stop };
        bytes.copy_from_slice(&value[..LEN]);
        Flow::Next
    }
}
