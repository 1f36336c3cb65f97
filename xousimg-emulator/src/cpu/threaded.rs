//! The fast path: decoded instructions, each of which calls the next.
//!
//! An optimised build turns those calls into jumps, so each kind of instruction has an indirect
//! branch of its own for the host to predict. Common pairs and triples share one function, which
//! saves most of the branches. Anything unusual stops the chain, and is left to `slow_path`.

use std::marker::PhantomData;

use super::instruction::{Instruction, OpKind};
use super::operations::{self, Flow, FromOperation, Operation};
use super::state::{Core, NO_SLOT, SLOTS};

pub type CodeSlots = [CodeSlot; SLOTS];

#[derive(Clone, Copy)]
pub struct CodeSlot {
    /// Runs this slot, and perhaps the next one or two with it.
    handler: Handler,
    pub instruction: Instruction,
}

/// `rest` are the slots from the handler's own to the last. Straight-line code counts nothing,
/// since the fuel that is left is always `bias + rest.len()`. The result is that of [`run`].
type Handler = fn(core: &mut Core, slots: &CodeSlots, rest: &[CodeSlot], bias: isize) -> usize;

/// Runs from `slot`, until the first jump after `fuel` instructions, and sets [`Core::fuel`].
/// Returns the slot that needs the slow path. With [`NO_SLOT`], go on at [`Core::pc`].
#[inline(always)]
pub fn run(core: &mut Core, slots: &CodeSlots, slot: usize, fuel: isize) -> usize {
    let rest = &slots[slot % SLOTS..];
    (rest[0].handler)(core, slots, rest, fuel.wrapping_sub(rest.len() as isize))
}

impl CodeSlot {
    /// `next` are the kinds of the two slots after it.
    pub fn new(instruction: Instruction, next: [OpKind; 2], is_counted: bool) -> CodeSlot {
        let choose = if is_counted { handler_for::<Counted> } else { handler_for::<Uncounted> };
        CodeSlot { handler: choose(instruction.kind, next), instruction }
    }
}

/// Chooses between the two sets of handlers.
trait Mode {
    type Op<A: Operation>: Operation;
}

struct Uncounted;
struct Counted;

impl Mode for Uncounted {
    type Op<A: Operation> = A;
}

impl Mode for Counted {
    type Op<A: Operation> = A::Counted;
}

fn handler_for<M: Mode>(first: OpKind, [second, third]: [OpKind; 2]) -> Handler {
    triple_handler::<M>(first, second, third)
        .or_else(|| probe_handler::<M>(first, second, third))
        .or_else(|| pair_handler::<M>(first, second))
        .unwrap_or_else(|| operations::choose::<Single<M>>(first))
}

/// Makes a [`Handler`] that runs one slot for each of its type parameters.
macro_rules! handler {
    ($name:ident, $len:literal: $($operation:ident at $index:literal),*) => {
        fn $name<$($operation: Operation),*>(
            core: &mut Core,
            slots: &CodeSlots,
            rest: &[CodeSlot],
            mut bias: isize,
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
                    // A probe's slot takes no fuel.
                    Flow::Next => bias = bias.wrapping_add(1 - $operation::INSTRUCTIONS),
                    Flow::Stop => return stop(core, slot, fuel),
                    // A link is not a jump of the guest's, so the chain must not end there.
                    Flow::ToSlot(to) if $operation::INSTRUCTIONS == 0 || fuel_after > 0 => {
                        return go_on::<$operation>(core, slots, slot, to as usize, fuel_after);
                    }
                    Flow::ToSlot(to) => return stop_at_slot(core, slot, to as usize, fuel_after),
                    Flow::ToAddress(to) => {
                        return go_to_address::<$operation>(core, slots, slot, to, fuel_after);
                    }
                }
            )*
            (rest[$len].handler)(core, slots, &rest[$len..], bias)
        }
    };
}

handler!(single, 1: A at 0);
handler!(pair, 2: A at 0, B at 1);
handler!(triple, 3: A at 0, B at 1, C at 2);

/// Every handler must end in a call whose result the compiler cannot know. Otherwise the compiler
/// merges the exits, and stops turning the tail calls into jumps.
#[cold]
#[inline(never)]
fn stop(core: &mut Core, slot: usize, fuel: isize) -> usize {
    core.fuel = fuel;
    std::hint::black_box(slot)
}

#[cold]
#[inline(never)]
fn stop_after_jump(core: &mut Core, from: usize, fuel: isize) -> usize {
    core.last_jump = from;
    stop(core, NO_SLOT, fuel)
}

#[cold]
#[inline(never)]
fn stop_at_slot(core: &mut Core, from: usize, to: usize, fuel: isize) -> usize {
    core.pc = core.address_of(to);
    stop_after_jump(core, from, fuel)
}

#[inline(always)]
fn go_on<A: Operation>(
    core: &mut Core,
    slots: &CodeSlots,
    from: usize,
    to: usize,
    fuel: isize,
) -> usize {
    if A::COUNTS_JUMPS {
        core.count_exit(from);
        core.count_entry(to);
    }
    run(core, slots, to, fuel)
}

#[inline(always)]
fn go_to_address<A: Operation>(
    core: &mut Core,
    slots: &CodeSlots,
    from: usize,
    address: u32,
    fuel: isize,
) -> usize {
    core.pc = address;
    match core.slot_at_pc() {
        // The handler of `NO_SLOT` stops at once, so it needs no test here.
        Some(to) if fuel > 0 => go_on::<A>(core, slots, from, to, fuel),
        _ => stop_after_jump(core, from, fuel),
    }
}

struct Single<M>(PhantomData<M>);

impl<M: Mode> FromOperation for Single<M> {
    type Output = Handler;

    fn of<A: Operation>() -> Handler {
        single::<M::Op<A>>
    }
}

/// A probe shares a handler with its instruction, and with the `addi` or `auipc` before that.
fn probe_handler<M: Mode>(first: OpKind, second: OpKind, third: OpKind) -> Option<Handler> {
    use operations::{Addi, CallProbe, Jal, JalFar, Jalr, Lw, ReturnProbe, StackProbe, Sw};
    Some(match (first, second, third) {
        (OpKind::Addi, OpKind::StackProbe, OpKind::Sw) => triple::<Addi, StackProbe, Sw>,
        (OpKind::Addi, OpKind::StackProbe, _) => pair::<Addi, StackProbe>,
        (OpKind::Addi, OpKind::CallProbe, OpKind::Jal) => triple::<Addi, CallProbe, M::Op<Jal>>,
        (OpKind::Addi, OpKind::CallProbe, OpKind::JalFar) => {
            triple::<Addi, CallProbe, M::Op<JalFar>>
        }
        (OpKind::Addi, OpKind::CallProbe, OpKind::Jalr) => triple::<Addi, CallProbe, M::Op<Jalr>>,
        (OpKind::Addi, OpKind::ReturnProbe, _) => triple::<Addi, ReturnProbe, M::Op<Jalr>>,
        (OpKind::Lw, OpKind::ReturnProbe, _) => triple::<Lw, ReturnProbe, M::Op<Jalr>>,
        (OpKind::CallProbe, OpKind::Jal, _) => pair::<CallProbe, M::Op<Jal>>,
        (OpKind::CallProbe, OpKind::JalFar, _) => pair::<CallProbe, M::Op<JalFar>>,
        (OpKind::CallProbe, OpKind::Jalr, _) => pair::<CallProbe, M::Op<Jalr>>,
        (OpKind::ReturnProbe, _, _) => pair::<ReturnProbe, M::Op<Jalr>>,
        _ => return None,
    })
}

/// Makes `pair_handler`, with a function for each of `first` followed by each of both lists.
macro_rules! pairs {
    (first: $($first:ident)*; only second: $($second:ident)*) => {
        fn pair_handler<M: Mode>(first: OpKind, second: OpKind) -> Option<Handler> {
            fn after<M: Mode, A: Operation>(second: OpKind) -> Option<Handler> {
                match second {
                    $(OpKind::$first => Some(pair::<A, M::Op<operations::$first>>),)*
                    $(OpKind::$second => Some(pair::<A, M::Op<operations::$second>>),)*
                    _ => None,
                }
            }
            match first {
                $(OpKind::$first => after::<M, M::Op<operations::$first>>(second),)*
                _ => None,
            }
        }
    };
}

/// Makes `triple_handler`, as `pairs!` makes `pair_handler`.
macro_rules! triples {
    (anywhere: $($kind:ident)*; only third: $($third:ident)*) => {
        fn triple_handler<M: Mode>(first: OpKind, second: OpKind, third: OpKind) -> Option<Handler> {
            fn after_two<M: Mode, A: Operation, B: Operation>(third: OpKind) -> Option<Handler> {
                match third {
                    $(OpKind::$kind => Some(triple::<A, B, operations::$kind>),)*
                    $(OpKind::$third => Some(triple::<A, B, M::Op<operations::$third>>),)*
                    _ => None,
                }
            }
            fn after<M: Mode, A: Operation>(second: OpKind, third: OpKind) -> Option<Handler> {
                match second {
                    $(OpKind::$kind => after_two::<M, A, operations::$kind>(third),)*
                    _ => None,
                }
            }
            match first {
                $(OpKind::$kind => after::<M, operations::$kind>(second, third),)*
                _ => None,
            }
        }
    };
}

pairs! {
    first: Addi Andi Slli Srli Add Sub Sltu Xor Or And Mul Mulhu Aes Lw Lbu Sw Sb
        Beq Bne Blt Bltu Bgeu;
    only second: Jal JalFar Jalr Link
}

triples! {
    anywhere: Addi Slli Srli Add Sltu Xor Or Lw Sw;
    only third: Beq Bne Bltu Jalr
}
