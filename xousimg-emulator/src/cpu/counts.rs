//! How often each instruction has run.
//!
//! Only jumps are counted. Straight-line code runs through consecutive slots, so a slot has run as
//! often as the one before it, plus the jumps to it, less the jumps out of that one.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::state::HALFWORDS_PER_PAGE;
use crate::address::PAGE;

/// More code than any board holds. A guest could map one page at every address.
const MAX_PAGES: usize = 1 << 15;

/// Whose code an address is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum CodeOwner {
    /// The stage of boot code with this index. The first to run has 0.
    Stage(usize),
    /// The process with this PID. The kernel has 1.
    Process(u32),
}

/// How often each instruction has run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct InstructionCounts {
    /// A count for each halfword.
    pages: BTreeMap<(CodeOwner, u32), Vec<u64>>,
}

impl InstructionCounts {
    /// Each address from which `owner` has run an instruction, in order, and how often.
    pub fn of(&self, owner: CodeOwner) -> impl Iterator<Item = (u32, u64)> {
        let pages = self.pages.range((owner, 0)..=(owner, u32::MAX));
        let counts = pages.flat_map(|(&(_, page), counts)| {
            (0..PAGE).step_by(2).map(move |offset| page + offset).zip(counts.iter().copied())
        });
        counts.filter(|&(_, count)| count != 0)
    }

    pub(super) fn add(&mut self, owner: CodeOwner, address: u32, count: u64) {
        let key = (owner, address & !(PAGE - 1));
        if self.pages.len() == MAX_PAGES && !self.pages.contains_key(&key) {
            return;
        }
        self.pages.entry(key).or_insert_with(|| vec![0; HALFWORDS_PER_PAGE])
            [(address % PAGE / 2) as usize] += count;
    }
}
