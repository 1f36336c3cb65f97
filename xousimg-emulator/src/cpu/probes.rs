//! Probes: extra slots in the decoded code that follow calls and the stack pointer.
//!
//! A probe is not an instruction, so it takes none of the guest's time. A run that measures nothing
//! has no probes, and pays nothing.

use serde::{Deserialize, Serialize};

use super::SP;
use super::instruction::{DISCARD, Instruction, OpKind};
use crate::address::PAGE;

/// `ra`, and `t0`, which outlined code is called with.
const LINK_REGISTERS: [u8; 2] = [1, 5];
/// Deeper than this, the outer half of the calls is forgotten.
const MAX_DEPTH: usize = 1 << 16;

/// The probes that are turned on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Probes {
    pub follow_calls: bool,
    pub follow_stack: bool,
    pub count_instructions: bool,
}

/// A call that has not returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CallFrame {
    pub return_address: u32,
    pub callee: u32,
    /// The caller's.
    pub stack_pointer: u32,
}

/// The calls of one thread, kept as a shadow stack so that no symbols are needed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CallStack {
    /// The calls from `depth` on have returned.
    calls: Vec<CallFrame>,
    depth: usize,
    /// Where the stack pointer has been before: from this address, for `known_len` bytes.
    known_start: u32,
    known_len: u32,
}

impl Probes {
    /// The probe that runs before `it`.
    pub fn before(self, it: &Instruction) -> Option<Instruction> {
        let is_jump = matches!(it.kind, OpKind::Jal | OpKind::Jalr);
        let rs1 = if it.kind == OpKind::Jalr { it.rs1 } else { 0 };
        let kind = match it.rd {
            _ if !self.follow_calls || !is_jump => return None,
            DISCARD if LINK_REGISTERS.contains(&rs1) && it.immediate == 0 => OpKind::ReturnProbe,
            rd if LINK_REGISTERS.contains(&rd) => OpKind::CallProbe,
            _ => return None,
        };
        Some(Instruction { rs1, ..Instruction::bare(kind, it.immediate) })
    }

    /// The probe that runs after `it`, if `it` may make a frame. `rs1 - rs2 + immediate` of the
    /// probe is how far the stack pointer has moved, at most.
    pub fn after(self, it: &Instruction, previous: &Instruction) -> Option<Instruction> {
        let sp = SP as u8;
        if !self.follow_stack || it.rd != sp {
            return None;
        }
        // `li sp` and `la sp` are two instructions, which choose another stack.
        let ends_a_constant = (previous.kind, previous.rd, previous.rs1) == (OpKind::Addi, sp, 0);
        let (rs1, rs2, immediate) = match it.kind {
            OpKind::Addi | OpKind::Andi
                if it.rs1 == sp && it.immediate.cast_signed() < 0 && !ends_a_constant =>
            {
                (0, 0, it.immediate)
            }
            OpKind::Add if it.rs1 == sp => (it.rs2, 0, 0),
            OpKind::Sub if it.rs1 == sp => (0, it.rs2, 0),
            // LLVM aligns a frame to a page with two shifts.
            OpKind::Slli => (0, 0, PAGE.wrapping_neg()),
            _ => return None,
        };
        Some(Instruction { rs1, rs2, ..Instruction::bare(OpKind::StackProbe, immediate) })
    }
}

impl CallStack {
    /// Outermost first.
    pub fn calls(&self) -> &[CallFrame] {
        &self.calls[..self.depth]
    }

    /// The calls as they were before a probe of this kind, which was the last to run.
    pub(super) fn calls_before(&self, probe: OpKind) -> &[CallFrame] {
        let depth = match probe {
            OpKind::CallProbe => self.depth.saturating_sub(1),
            OpKind::ReturnProbe => self.calls.len().min(self.depth + 1),
            _ => self.depth,
        };
        &self.calls[..depth]
    }

    /// Forgets every call, for a new thread.
    pub fn clear(&mut self) {
        (self.depth, self.known_len) = (0, 0);
    }

    /// A frame within `start..=end` needs no report.
    pub fn set_known(&mut self, start: u32, end: u32) {
        (self.known_start, self.known_len) = (start, end.wrapping_sub(start).wrapping_add(1));
    }

    #[inline(always)]
    pub(super) fn is_known(&self, stack_pointer: u32) -> bool {
        stack_pointer.wrapping_sub(self.known_start) < self.known_len
    }

    /// Returns false if there is no room.
    #[inline(always)]
    pub(super) fn try_push(&mut self, call: CallFrame) -> bool {
        let Some(free) = self.calls.get_mut(self.depth) else { return false };
        *free = call;
        self.depth += 1;
        true
    }

    /// Returns false unless the last call returns to `address`.
    #[inline(always)]
    pub(super) fn try_pop(&mut self, address: u32) -> bool {
        let last = self.depth.wrapping_sub(1);
        let is_last = self.calls.get(last).is_some_and(|call| call.return_address == address);
        if is_last {
            self.depth = last;
        }
        is_last
    }

    pub(super) fn make_room_and_push(&mut self, call: CallFrame) {
        if self.depth == MAX_DEPTH {
            self.calls.drain(..MAX_DEPTH / 2);
            self.depth = self.calls.len();
        }
        self.calls.resize((2 * self.depth).clamp(16, MAX_DEPTH), CallFrame::default());
        self.try_push(call);
    }

    /// For a return that leaves several functions, as at the end of a panic's unwinding.
    pub(super) fn unwind_to(&mut self, stack_pointer: u32) {
        let live = self.calls().iter().rposition(|call| call.stack_pointer > stack_pointer);
        self.depth = live.map_or(0, |index| index + 1);
    }
}
