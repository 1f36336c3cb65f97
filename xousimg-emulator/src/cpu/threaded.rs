//! The fast path: decoded instructions, each of which calls the next.
//!
//! An optimised build turns those calls into jumps, so each kind of instruction has an indirect
//! branch of its own for the host to predict. Common pairs and triples share one function, which
//! saves most of the branches. Anything unusual stops the chain, and is left to `slow_path`.

use super::instruction::{Instruction, Kind};
use super::operations::{self, Choice, Flow, Operation};
use super::state::{Core, NO_SLOT, SLOTS};

pub type Slots = [Slot; SLOTS];

#[derive(Clone, Copy)]
pub struct Slot {
    /// Runs this slot, and perhaps the next one or two with it.
    handler: Handler,
    pub instruction: Instruction,
}

/// `rest` are the slots from the handler's own to the last. Straight-line code counts nothing,
/// since the fuel that is left is always `bias + rest.len()`. The result is that of [`run`].
type Handler = fn(core: &mut Core, slots: &Slots, rest: &[Slot], bias: isize) -> usize;

/// Runs from `slot`, until the first jump after `fuel` instructions, and sets [`Core::fuel`].
/// Returns the slot that needs the slow path. With [`NO_SLOT`], go on at [`Core::pc`].
#[inline(always)]
pub fn run(core: &mut Core, slots: &Slots, slot: usize, fuel: isize) -> usize {
    let rest = &slots[slot % SLOTS..];
    (rest[0].handler)(core, slots, rest, fuel.wrapping_sub(rest.len() as isize))
}

impl Slot {
    /// `next` are the kinds of the two slots after it.
    pub fn new(instruction: Instruction, [second, third]: [Kind; 2]) -> Slot {
        let first = instruction.kind;
        let shared = triple_handler(first, second, third).or_else(|| pair_handler(first, second));
        Slot { handler: shared.unwrap_or_else(|| operations::choose::<Single>(first)), instruction }
    }
}

/// Makes a [`Handler`] that runs one slot for each of its type parameters.
macro_rules! handler {
    ($name:ident, $len:literal: $($operation:ident at $index:literal),*) => {
        fn $name<$($operation: Operation),*>(
            core: &mut Core,
            slots: &Slots,
            rest: &[Slot],
            bias: isize,
        ) -> usize {
            // The cache never uses its last slots. This check only replaces all the others.
            if rest.len() <= $len {
                return stop(core, NO_SLOT, 0);
            }
            $(
                let left = rest.len() - $index;
                let (slot, fuel) = (SLOTS.wrapping_sub(left), bias.wrapping_add(left as isize));
                let fuel_after = fuel.wrapping_sub($operation::INSTRUCTIONS);
                match $operation::run(core, &rest[$index].instruction, slot) {
                    Flow::Next => {}
                    Flow::Stop => return stop(core, slot, fuel),
                    // A link is no jump of the guest's, so the chain must not end there.
                    Flow::ToSlot(to) if $operation::INSTRUCTIONS == 0 => {
                        return run(core, slots, to as usize, fuel_after);
                    }
                    Flow::ToSlot(to) => return go_to_slot(core, slots, to as usize, fuel_after),
                    Flow::ToAddress(to) => return go_to_address(core, slots, to, fuel_after),
                }
            )*
            (rest[$len].handler)(core, slots, &rest[$len..], bias)
        }
    };
}

handler!(single, 1: A at 0);
handler!(pair, 2: A at 0, B at 1);
handler!(triple, 3: A at 0, B at 1, C at 2);

/// Every handler must end in a call whose result the compiler cannot know. Otherwise it joins the
/// ways out, and no longer makes jumps of the calls.
#[cold]
#[inline(never)]
fn stop(core: &mut Core, slot: usize, fuel: isize) -> usize {
    core.fuel = fuel;
    std::hint::black_box(slot)
}

#[inline(always)]
fn go_to_slot(core: &mut Core, slots: &Slots, slot: usize, fuel: isize) -> usize {
    if fuel > 0 {
        return run(core, slots, slot, fuel);
    }
    core.pc = core.address_of(slot);
    stop(core, NO_SLOT, fuel)
}

#[inline(always)]
fn go_to_address(core: &mut Core, slots: &Slots, address: u32, fuel: isize) -> usize {
    core.pc = address;
    match core.slot_at_pc() {
        // The handler of `NO_SLOT` stops at once, so it needs no test here.
        Some(slot) if fuel > 0 => run(core, slots, slot, fuel),
        _ => stop(core, NO_SLOT, fuel),
    }
}

struct Single;

impl Choice for Single {
    type Output = Handler;

    fn of<A: Operation>() -> Handler {
        single::<A>
    }
}

/// Makes `pair_handler`, with a function for each of `first` followed by each of both lists.
macro_rules! pairs {
    (first: $($first:ident)*; only second: $($second:ident)*) => {
        fn pair_handler(first: Kind, second: Kind) -> Option<Handler> {
            fn after<A: Operation>(second: Kind) -> Option<Handler> {
                match second {
                    $(Kind::$first => Some(pair::<A, operations::$first>),)*
                    $(Kind::$second => Some(pair::<A, operations::$second>),)*
                    _ => None,
                }
            }
            match first {
                $(Kind::$first => after::<operations::$first>(second),)*
                _ => None,
            }
        }
    };
}

/// The same for `triple_handler`.
macro_rules! triples {
    (anywhere: $($kind:ident)*; only third: $($third:ident)*) => {
        fn triple_handler(first: Kind, second: Kind, third: Kind) -> Option<Handler> {
            fn after_two<A: Operation, B: Operation>(third: Kind) -> Option<Handler> {
                match third {
                    $(Kind::$kind => Some(triple::<A, B, operations::$kind>),)*
                    $(Kind::$third => Some(triple::<A, B, operations::$third>),)*
                    _ => None,
                }
            }
            fn after<A: Operation>(second: Kind, third: Kind) -> Option<Handler> {
                match second {
                    $(Kind::$kind => after_two::<A, operations::$kind>(third),)*
                    _ => None,
                }
            }
            match first {
                $(Kind::$kind => after::<operations::$kind>(second, third),)*
                _ => None,
            }
        }
    };
}

pairs! {
    first: Addi Andi Slli Srli Add Sub Sltu Xor Or And Mul Mulhu Aes Lw Lbu Sw Sb Beq Bne Blt Bltu Bgeu;
    only second: Jal JalFar Jalr Link
}

triples! {
    anywhere: Addi Slli Srli Add Sltu Xor Or Lw Sw;
    only third: Beq Bne Bltu Jalr
}
