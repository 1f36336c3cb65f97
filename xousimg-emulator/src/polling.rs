//! Notices a loop that does nothing but read a register, so that its time can be skipped.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::address::Physical;
use crate::clock::Cycles;

const WATCHED: usize = 32;
/// Two equal reads could be chance.
const MIN_REPEATS: u32 = 2;

/// A read of a device, once it has finished.
pub(crate) struct Read<'a> {
    pub pc: u32,
    pub address: Physical,
    pub peripheral: Option<usize>,
    /// They hold the value that was read. A loop that counts, or gets anywhere, changes them.
    pub registers: &'a [u32; 32],
    pub instructions: u64,
    pub now: Cycles,
}

/// A read that repeats an earlier one exactly.
pub(crate) struct Poll<'a> {
    /// The instructions since that one.
    pub loop_len: u64,
    /// When the first was. The caller may move this on.
    pub since: &'a mut Cycles,
}

#[derive(Clone, Copy)]
struct Watch {
    fingerprint: u64,
    peripheral: Option<usize>,
    repeats: u32,
    first: Cycles,
    instructions: u64,
}

#[derive(Default)]
pub(crate) struct Polls {
    watches: [Option<Watch>; WATCHED],
}

impl Polls {
    pub fn note_read(&mut self, read: &Read<'_>) -> Option<Poll<'_>> {
        let mut hasher = DefaultHasher::new();
        (read.pc, read.address.0, read.registers).hash(&mut hasher);
        let fingerprint = hasher.finish();
        let Read { peripheral, instructions, now: first, .. } = *read;
        let slot = &mut self.watches[((read.pc / 2) ^ (read.address.0 / 4)) as usize % WATCHED];
        if slot.is_none_or(|watch| watch.fingerprint != fingerprint) {
            *slot = Some(Watch { fingerprint, peripheral, repeats: 0, first, instructions });
            return None;
        }
        let watch = slot.as_mut()?;
        let loop_len = instructions - std::mem::replace(&mut watch.instructions, instructions);
        watch.repeats = watch.repeats.saturating_add(1);
        (watch.repeats >= MIN_REPEATS).then_some(Poll { loop_len, since: &mut watch.first })
    }

    /// Software that writes to a device is doing more than waiting for it.
    pub fn note_write(&mut self, peripheral: Option<usize>) {
        for watch in &mut self.watches {
            watch.take_if(|watch| watch.peripheral == peripheral);
        }
    }

    /// A CPU that sleeps is not held by a loop.
    pub fn note_sleep(&mut self) {
        self.watches = Default::default();
    }
}
