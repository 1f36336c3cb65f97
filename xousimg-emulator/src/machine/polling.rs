//! Detects a loop that does nothing but read a register, so that its time can be skipped.

use serde::{Deserialize, Serialize};

use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::registers::set_bits;

const WATCHED: usize = 32;
/// Two equal reads could be chance.
const MIN_REPEATS: u32 = 2;

/// The address of the load instruction, and the address that it reads.
type ReadSite = (u32, Physical);

/// A read of a device, once it has finished.
pub(crate) struct DeviceRead<'a> {
    pub pc: u32,
    pub address: Physical,
    pub peripheral: Option<usize>,
    /// The registers include the value that was read. A loop that makes progress changes them.
    pub registers: &'a [u32; 32],
    pub instructions: u64,
    pub now: Cycles,
}

impl DeviceRead<'_> {
    fn fingerprint(&self) -> u64 {
        let site = [self.pc, self.address.0];
        let pairs = self.registers.as_chunks().0.iter().chain([&site]);
        pairs.fold(0, |hash: u64, &[low, high]| {
            let pair = u64::from(high) << 32 | u64::from(low);
            (hash.rotate_left(26) ^ pair).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        })
    }
}

/// A read that repeats an earlier one exactly.
pub(crate) struct Poll<'a> {
    /// The instructions since the previous read.
    pub loop_len: u64,
    /// The time of the first read. The caller may advance it.
    pub since: &'a mut Cycles,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct WatchedRead {
    site: ReadSite,
    fingerprint: u64,
    peripheral: Option<usize>,
    repeats: u32,
    first: Cycles,
    instructions: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct PollDetector {
    watches: [Option<WatchedRead>; WATCHED],
    /// A bit for each watch that is set. This keeps writes fast: a console makes one for each byte.
    in_use: u32,
    /// The device whose poll has last skipped time, and the count of instructions then.
    last_skip: Option<(Option<usize>, u64)>,
}

impl PollDetector {
    pub fn on_read(&mut self, read: &DeviceRead<'_>) -> Option<Poll<'_>> {
        let fingerprint = read.fingerprint();
        let DeviceRead { peripheral, instructions, now: first, .. } = *read;
        let site = (read.pc, read.address);
        let index = self.slot_for(site);
        self.in_use |= 1 << index;
        let slot = &mut self.watches[index];
        if slot.is_none_or(|watch| watch.fingerprint != fingerprint) {
            *slot = Some(WatchedRead {
                site,
                fingerprint,
                peripheral,
                repeats: 0,
                first,
                instructions,
            });
            return None;
        }
        let watch = slot.as_mut()?;
        let loop_len = instructions - std::mem::replace(&mut watch.instructions, instructions);
        watch.repeats = watch.repeats.saturating_add(1);
        // A loop may read several registers of one device, such as both halves of a time. If each
        // of those reads skipped, the loop would see a change only after several.
        let has_loop_skipped = self.last_skip.is_some_and(|(device, skipped)| {
            device == peripheral && skipped > instructions - loop_len
        });
        let is_poll = watch.repeats >= MIN_REPEATS && !has_loop_skipped;
        is_poll.then_some(Poll { loop_len, since: &mut watch.first })
    }

    pub fn on_skip(&mut self, peripheral: Option<usize>, instructions: u64) {
        self.last_skip = Some((peripheral, instructions));
    }

    /// The site's own slot, or else a free slot, so that two reads in a loop do not evict each
    /// other.
    fn slot_for(&self, site: ReadSite) -> usize {
        let is_own = |&index: &usize| self.watches[index].is_some_and(|watch| watch.site == site);
        let free = Some(self.in_use.trailing_ones() as usize).filter(|&index| index < WATCHED);
        let any = ((site.0 / 2) ^ (site.1.0 / 4)) as usize % WATCHED;
        set_bits(self.in_use).find(is_own).or(free).unwrap_or(any)
    }

    /// Software that writes to a device is doing more than waiting for it.
    pub fn on_write(&mut self, peripheral: Option<usize>) {
        for index in set_bits(self.in_use) {
            if self.watches[index].take_if(|watch| watch.peripheral == peripheral).is_some() {
                self.in_use &= !(1 << index);
            }
        }
    }

    /// A CPU that sleeps is not held by a loop.
    pub fn on_sleep(&mut self) {
        *self = PollDetector::default();
    }
}
