//! Detects a loop in which a BIO core only waits, so that its iterations can be skipped exactly.

use serde::{Deserialize, Serialize};

use super::operation::{BioOperation, FIRST_FIFO, PINS, QUANTUM};
use crate::cpu::instruction::OpKind;

/// In bytes.
const MAX_LOOP_LEN: u32 = 256;
/// The first iteration may start anywhere, and the second out of step with the quanta.
const ITERATIONS_TO_MEASURE: u8 = 3;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum LoopShape {
    /// The loop may do work.
    #[default]
    Busy,
    /// The loop adds `step` to the register `counter` until that equals the register `limit`.
    Delay { counter: u8, step: u32, limit: u8 },
    /// The loop reads nothing but its own registers and the pins.
    Poll,
}

/// The loop that a core is in.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LoopWatch {
    /// The address of the jump that closes the loop.
    end: u32,
    iterations: u8,
    shape: LoopShape,
    /// The tick and the registers at the end of the last iteration.
    tick: u64,
    registers: [u32; 16],
}

/// An iteration that has just ended.
pub struct Iteration<'a> {
    pub start: u32,
    pub end: u32,
    pub tick: u64,
    pub registers: &'a [u32; 16],
    pub has_even_quanta: bool,
}

/// Each iteration from here on takes `loop_ticks`.
pub enum IdleLoop {
    /// The next `iterations` only add `step` to `counter`.
    Delay { counter: u8, step: u32, iterations: u32, loop_ticks: u64 },
    /// No iteration changes anything until a pin does.
    Poll { loop_ticks: u64 },
}

impl LoopWatch {
    /// The core has left its loop, or its timing has changed.
    pub fn forget(&mut self) {
        self.iterations = 0;
    }

    pub fn on_fall_through(&mut self, branch: u32) {
        if branch == self.end {
            self.forget();
        }
    }

    /// The caller has skipped iterations, up to `tick`.
    pub fn on_skip(&mut self, tick: u64) {
        self.tick = tick;
    }

    pub fn on_iteration(
        &mut self,
        iteration: &Iteration<'_>,
        decode: impl Fn(u32) -> BioOperation,
    ) -> Option<IdleLoop> {
        if std::mem::replace(&mut self.end, iteration.end) != iteration.end {
            self.iterations = 0;
        }
        self.iterations = self.iterations.saturating_add(1);
        let loop_ticks =
            iteration.tick - std::mem::replace(&mut self.tick, iteration.tick).min(iteration.tick);
        if self.iterations == ITERATIONS_TO_MEASURE - 1 {
            self.shape = shape_of(iteration, decode);
        }
        let is_measured = self.iterations >= ITERATIONS_TO_MEASURE && loop_ticks > 0;
        match self.shape {
            LoopShape::Delay { counter, step, limit } if is_measured => {
                let [from, to] = [counter, limit].map(|it| iteration.registers[usize::from(it)]);
                let (distance, stride) = match step.cast_signed() {
                    ..0 => (from.wrapping_sub(to), step.wrapping_neg()),
                    _ => (to.wrapping_sub(from), step),
                };
                let iterations = (distance / stride).checked_sub(1)?;
                Some(IdleLoop::Delay { counter, step, iterations, loop_ticks })
            }
            LoopShape::Poll => {
                let before = std::mem::replace(&mut self.registers, *iteration.registers);
                (is_measured && before == *iteration.registers)
                    .then_some(IdleLoop::Poll { loop_ticks })
            }
            _ => None,
        }
    }
}

fn shape_of(iteration: &Iteration<'_>, decode: impl Fn(u32) -> BioOperation) -> LoopShape {
    if iteration.end - iteration.start > MAX_LOOP_LEN {
        return LoopShape::Busy;
    }
    // The instructions that do more than wait.
    let (mut pc, mut others, mut last_other) = (iteration.start, 0, None);
    while pc < iteration.end {
        let operation = decode(pc);
        let stays_inside = match operation.kind {
            OpKind::Jal | OpKind::Jalr | OpKind::Spin | OpKind::Illegal => true,
            _ => {
                operation.kind.is_branch()
                    && (iteration.start..=iteration.end).contains(&operation.immediate)
            }
        };
        if stays_inside || !is_passive(&operation, iteration) {
            return LoopShape::Busy;
        }
        if operation.kind.is_branch() || !matches!(operation.rd, 0 | QUANTUM) {
            (others, last_other) = (others + 1, Some(operation));
        }
        pc += u32::from(operation.len);
    }
    let jump = decode(iteration.end);
    if pc != iteration.end || jump.rd != 0 || !is_passive(&jump, iteration) {
        return LoopShape::Busy;
    }
    last_other
        .filter(|_| others == 1)
        .and_then(|it| delay_of(&it, &jump))
        .unwrap_or(LoopShape::Poll)
}

/// Whether nothing outside the core's registers could tell that `operation` has run.
fn is_passive(operation: &BioOperation, iteration: &Iteration<'_>) -> bool {
    let is_own = |register: u8| register < FIRST_FIFO || register == QUANTUM;
    let sources = [operation.rs1, operation.rs2, operation.phantom];
    is_own(operation.rd)
        && sources.into_iter().all(|source| is_own(source) || source == PINS)
        && !operation.uses_memory()
        && (iteration.has_even_quanta || !operation.awaits_quantum)
}

fn delay_of(count: &BioOperation, jump: &BioOperation) -> Option<LoopShape> {
    let (counter, step) = (count.rd, count.immediate);
    let limit = match jump.kind {
        OpKind::Bne if jump.rs2 == counter => jump.rs1,
        OpKind::Bne if jump.rs1 == counter => jump.rs2,
        OpKind::Blt | OpKind::Bltu if jump.rs1 == counter && step == 1 => jump.rs2,
        _ => return None,
    };
    let counts = count.kind == OpKind::Addi && count.rs1 == counter && step != 0;
    (counts && limit != counter && limit < FIRST_FIFO).then_some(LoopShape::Delay {
        counter,
        step,
        limit,
    })
}
