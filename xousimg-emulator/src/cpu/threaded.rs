//! The fast path: decoded instructions, each of which calls the next.
//!
//! An optimised build turns those calls into jumps, so each kind of instruction has an indirect
//! branch of its own for the host to predict. Common pairs share one function, which halves the
//! branches. Anything unusual stops the chain, and is left to `slow_path`.

use super::instruction::{Instruction, Kind};
use super::tlb::Tlb;
use super::{aes, alu};
use crate::address::PAGE;
use crate::memory::Memory;

/// How many instructions can be decoded at once.
pub const SLOTS: usize = 1 << 18;
/// How many pages they can be from.
pub const CODE_PAGES: usize = 1 << 10;
pub const HALFWORDS_PER_PAGE: usize = PAGE as usize / 2;
/// Holds no instruction.
pub const NO_SLOT: usize = 0;

/// The arrays here have fixed lengths, so that a mask replaces each bounds check.
pub type Slots = [Slot; SLOTS + 2];

/// All that the fast path works on, but for the instructions.
pub struct Core {
    /// `x0` to `x31`, then `DISCARD`.
    pub registers: [u32; 256],
    pub pc: u32,
    pub memory: Memory,
    /// From virtual addresses to indexes of `memory.bytes`.
    pub loads: Tlb,
    /// The same, and never for a page that has decoded instructions.
    pub stores: Tlb,
    /// From virtual addresses to twice the indexes of `entries`.
    pub fetches: Tlb,
    /// For each halfword of each code page, the slot of the instruction that starts there.
    pub entries: Box<[u32; CODE_PAGES * HALFWORDS_PER_PAGE]>,
    /// The virtual address of each slot's instruction.
    pub addresses: Box<[u32; SLOTS + 2]>,
}

#[derive(Clone, Copy)]
pub struct Slot {
    /// Runs this slot, and perhaps the next with it.
    handler: Handler,
    pub instruction: Instruction,
}

/// Why the chain stopped.
pub struct Exit {
    /// The instruction that needs the slow path. With [`NO_SLOT`], go on at [`Core::pc`].
    pub slot: usize,
    /// What is left of the instructions that were allowed. Below 0 if more than those ran.
    pub fuel: isize,
}

/// Straight-line code counts nothing, since the fuel that is left is always `limit - slot`.
type Handler = fn(core: &mut Core, slots: &Slots, slot: usize, limit: isize) -> Exit;

/// Runs from `slot`, until the first jump after `fuel` instructions.
#[inline(always)]
pub fn run(core: &mut Core, slots: &Slots, slot: usize, fuel: isize) -> Exit {
    let slot = slot % SLOTS;
    (slots[slot].handler)(core, slots, slot, fuel.wrapping_add(slot as isize))
}

impl Slot {
    /// `next` is the kind of the slot after it.
    pub fn new(instruction: Instruction, next: Kind) -> Slot {
        let pair = pair_handler(instruction.kind, next);
        Slot { handler: pair.unwrap_or_else(|| single_handler(instruction.kind)), instruction }
    }
}

pub fn boxed<T: Clone, const LEN: usize>(value: T) -> Box<[T; LEN]> {
    vec![value; LEN].try_into().ok().expect("the length is LEN")
}

/// Where an instruction sends the CPU.
enum Flow {
    Next,
    /// It has done nothing, and needs the slow path.
    Stop,
    ToSlot(u32),
    ToAddress(u32),
}

trait Operation {
    /// 0 for a slot that only joins others.
    const INSTRUCTIONS: isize = 1;

    fn run(core: &mut Core, instruction: &Instruction, slot: usize) -> Flow;
}

/// Runs `slot`. Returns from the handler unless the slot after it comes next.
macro_rules! step {
    ($operation:ty, $core:ident, $slots:ident, $slot:expr, $limit:ident) => {
        let fuel = $limit.wrapping_sub($slot as isize);
        let fuel_after = fuel.wrapping_sub(<$operation>::INSTRUCTIONS);
        match <$operation>::run($core, &$slots[$slot].instruction, $slot) {
            Flow::Next => {}
            Flow::Stop => return Exit { slot: $slot, fuel },
            Flow::ToSlot(target) => return go_to_slot($core, $slots, target as usize, fuel_after),
            Flow::ToAddress(target) => return go_to_address($core, $slots, target, fuel_after),
        }
    };
}

fn single<A: Operation>(core: &mut Core, slots: &Slots, slot: usize, limit: isize) -> Exit {
    let slot = slot % SLOTS;
    step!(A, core, slots, slot, limit);
    (slots[slot + 1].handler)(core, slots, slot + 1, limit)
}

fn pair<A: Operation, B: Operation>(
    core: &mut Core,
    slots: &Slots,
    slot: usize,
    limit: isize,
) -> Exit {
    let slot = slot % SLOTS;
    step!(A, core, slots, slot, limit);
    step!(B, core, slots, slot + 1, limit);
    (slots[slot + 2].handler)(core, slots, slot + 2, limit)
}

#[inline(always)]
fn go_to_slot(core: &mut Core, slots: &Slots, slot: usize, fuel: isize) -> Exit {
    if fuel > 0 {
        return run(core, slots, slot, fuel);
    }
    core.pc = core.addresses[slot % SLOTS];
    Exit { slot: NO_SLOT, fuel }
}

#[inline(always)]
fn go_to_address(core: &mut Core, slots: &Slots, address: u32, fuel: isize) -> Exit {
    core.pc = address;
    match core.slot_at_pc() {
        // The handler of `NO_SLOT` stops at once, so it needs no test here.
        Some(slot) if fuel > 0 => run(core, slots, slot, fuel),
        _ => Exit { slot: NO_SLOT, fuel },
    }
}

impl Core {
    /// `None` if the page is not in the TLB, and [`NO_SLOT`] if the instruction is not decoded.
    #[inline(always)]
    pub fn slot_at_pc(&self) -> Option<usize> {
        let index = self.fetches.lookup(self.pc, 1)? as usize / 2;
        Some(self.entries[index % self.entries.len()] as usize)
    }

    #[inline(always)]
    pub fn get(&self, register: u8) -> u32 {
        self.registers[usize::from(register)]
    }

    #[inline(always)]
    pub fn set(&mut self, register: u8, value: u32) {
        self.registers[usize::from(register)] = value;
    }

    /// `rs1` plus the immediate.
    #[inline(always)]
    pub fn effective_address(&self, instruction: &Instruction) -> u32 {
        self.get(instruction.rs1).wrapping_add(instruction.immediate)
    }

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
        self.set(it.rd, self.addresses[slot + 1]);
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

/// Makes a type for each kind of instruction, and `single_handler`.
macro_rules! operations {
    (|$core:ident, $it:ident, $slot:ident| $($kind:ident $(counts $count:literal)? => $body:expr,)*) => {
        $(
            struct $kind;

            impl Operation for $kind {
                $(const INSTRUCTIONS: isize = $count;)?

                #[inline(always)]
                #[allow(unused_variables)]
                fn run($core: &mut Core, $it: &Instruction, $slot: usize) -> Flow {
                    $body
                }
            }
        )*

        fn single_handler(kind: Kind) -> Handler {
            match kind {
                $(Kind::$kind => single::<$kind>,)*
            }
        }
    };
}

operations! { |core, it, slot|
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
    Spin => Flow::Stop,
    Atomic => Flow::Stop,
    System => Flow::Stop,
    Illegal => Flow::Stop,
    Breakpoint => Flow::Stop,
}

/// Makes `pair_handler`, with a function for each of `first` followed by each of both lists.
macro_rules! pairs {
    (first: $($first:ident)*; only second: $($second:ident)*) => {
        fn pair_handler(first: Kind, second: Kind) -> Option<Handler> {
            match first {
                $(Kind::$first => followed_by::<$first>(second),)*
                _ => None,
            }
        }

        fn followed_by<A: Operation>(second: Kind) -> Option<Handler> {
            match second {
                $(Kind::$first => Some(pair::<A, $first>),)*
                $(Kind::$second => Some(pair::<A, $second>),)*
                _ => None,
            }
        }
    };
}

pairs! {
    first: Addi Andi Slli Srli Add Sub Sltu Xor Or And Mul Mulhu Aes Lw Lbu Sw Sb Beq Bne Bltu Bgeu;
    only second: Jal JalFar Jalr Link
}
