//! A sampling profiler, which adds each sample's call stack to a tree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contexts::{ThreadContexts, Trap};
use crate::cpu::{CallFrame, CodeOwner};
use crate::xous::threads::INTERRUPT_TID;

/// In instructions, on average. A short run gets its detail, and a long one stays fast.
const FIRST_INTERVAL: u64 = 256;
const LAST_INTERVAL: u64 = 8192;
/// Between those limits, the interval is the length of the run so far divided by this.
const PARTS: u64 = 4096;
/// Once the tree is full, a sample counts towards its deepest existing node.
const MAX_NODES: usize = 1 << 18;
/// Of a deeper stack, the calls in the middle are left out.
const MAX_CALLS: usize = 128;

/// One step from the root of a [`CallTree`] towards an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum CallStep {
    /// The addresses of the later steps are in this code.
    Into(CodeOwner),
    /// A handler runs for this reason.
    Trap(Trap),
    /// A call.
    Call {
        /// The address after the instruction.
        return_address: u32,
        /// The address of the function.
        callee: u32,
    },
    /// The instruction at this address has run, or has raised the next step's trap.
    At(u32),
}

/// A node of a [`CallTree`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallNode {
    /// The index of an earlier node.
    pub parent: Option<usize>,
    /// The step from the parent to this node.
    pub step: CallStep,
    /// An estimate of the instructions run in this node, without its children.
    pub instructions: u64,
}

/// Each node comes after its parent.
pub type CallTree = [CallNode];

#[derive(Clone, Serialize, Deserialize)]
pub struct Sampler {
    pub nodes: Vec<CallNode>,
    children: BTreeMap<(Option<usize>, CallStep), usize>,
    /// The nodes of the last sample, which the next one mostly shares.
    path: Vec<usize>,
    /// The count of instructions at the first sample, and at the next.
    first: u64,
    pub next: u64,
    random: u64,
}

impl Sampler {
    pub fn new(instructions: u64) -> Sampler {
        let (nodes, children, path) = Default::default();
        Sampler { nodes, children, path, first: instructions, next: instructions, random: 1 }
    }

    pub fn add(&mut self, contexts: &ThreadContexts, calls: &[CallFrame], pc: u32) {
        let mut depth = 0;
        // An interrupt is not the work of the thread that it has stopped.
        let interrupt = contexts.traps.iter().rposition(|trap| trap.kind == Trap::Interrupt);
        let mut owner = interrupt.map_or(contexts.thread.owner, |it| contexts.traps[it].handler);
        self.follow(&mut depth, CallStep::Into(owner));
        if interrupt.is_some() || contexts.thread.tid == INTERRUPT_TID {
            self.follow(&mut depth, CallStep::Trap(Trap::Interrupt));
        }
        for trap in &contexts.traps[interrupt.map_or(0, |index| index + 1)..] {
            self.follow_calls(&mut depth, trap.calls.calls(), trap.pc);
            self.follow(&mut depth, CallStep::Trap(trap.kind));
            if std::mem::replace(&mut owner, trap.handler) != owner {
                self.follow(&mut depth, CallStep::Into(owner));
            }
        }
        self.follow_calls(&mut depth, calls, pc);
        let interval = self.next_interval();
        self.next += interval;
        if let Some(&node) = self.path[..depth.min(self.path.len())].last() {
            self.nodes[node].instructions += interval;
        }
    }

    /// A fixed interval would keep in step with a loop, and see only one part of it.
    fn next_interval(&mut self) -> u64 {
        let mean = (self.next - self.first) / PARTS;
        let mean = mean.clamp(FIRST_INTERVAL, LAST_INTERVAL);
        self.random = self.random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        mean / 2 + (((self.random >> 32) * mean) >> 32)
    }

    fn follow_calls(&mut self, depth: &mut usize, calls: &[CallFrame], pc: u32) {
        let (outer, inner) = calls.split_at(calls.len().min(MAX_CALLS / 2));
        let inner = &inner[inner.len().saturating_sub(MAX_CALLS / 2)..];
        for &CallFrame { return_address, callee, .. } in outer.iter().chain(inner) {
            self.follow(depth, CallStep::Call { return_address, callee });
        }
        self.follow(depth, CallStep::At(pc));
    }

    /// Makes `step` the one at `depth` of the path, unless the tree is full.
    fn follow(&mut self, depth: &mut usize, step: CallStep) {
        let index = std::mem::replace(depth, *depth + 1);
        if self.path.get(index).is_some_and(|&node| self.nodes[node].step == step)
            || index > self.path.len()
        {
            return;
        }
        self.path.truncate(index);
        let parent = self.path.last().copied();
        if let Some(&node) = self.children.get(&(parent, step)) {
            self.path.push(node);
        } else if self.nodes.len() < MAX_NODES || parent.is_none() {
            self.children.insert((parent, step), self.nodes.len());
            self.path.push(self.nodes.len());
            self.nodes.push(CallNode { parent, step, instructions: 0 });
        }
    }
}
