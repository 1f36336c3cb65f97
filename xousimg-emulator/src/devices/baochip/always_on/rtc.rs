//! Arm's PL031 real-time clock: a counter, and an alarm for when it reaches a count.

use serde::{Deserialize, Serialize};

use crate::clock::Cycles;
use crate::devices::{Context, Write};

const COUNT: u32 = 0x00;
const MATCH: u32 = 0x04;
const LOAD: u32 = 0x08;
const IS_RUNNING: u32 = 0x0c;
const IS_UNMASKED: u32 = 0x10;
const HAS_MATCHED: u32 = 0x14;
const IS_RINGING: u32 = 0x18;
const CLEAR: u32 = 0x1c;

/// This gives one count a second.
const MAX_DIVIDER: u32 = 0x3fff;

#[derive(Clone, Serialize, Deserialize)]
pub struct Rtc {
    divider: u32,
    is_running: bool,
    loaded: u32,
    /// The count was `count_at_start` at `started`.
    started: Cycles,
    count_at_start: u32,
    target: u32,
    /// When the count next reaches the target.
    due: Option<Cycles>,
    has_matched: bool,
    is_unmasked: bool,
}

impl Default for Rtc {
    fn default() -> Rtc {
        Rtc {
            divider: MAX_DIVIDER,
            is_running: false,
            loaded: 0,
            started: Cycles(0),
            count_at_start: 0,
            target: 0,
            due: None,
            has_matched: false,
            is_unmasked: false,
        }
    }
}

impl Rtc {
    fn ticks_per_count(&self) -> u64 {
        2 * (u64::from(self.divider) + 1)
    }

    fn counts(&self, context: &Context<'_>) -> u64 {
        let ticks = context.clock.count_in(context.now.since(self.started), super::HERTZ);
        ticks / self.ticks_per_count() * u64::from(self.is_running)
    }

    fn count(&self, context: &Context<'_>) -> u32 {
        self.count_at_start.wrapping_add(self.counts(context) as u32)
    }

    /// When the count will have risen by `counts`.
    fn time_after(&self, counts: u64, context: &Context<'_>) -> Option<Cycles> {
        let ticks = (self.counts(context) + counts).saturating_mul(self.ticks_per_count());
        self.is_running.then(|| self.started + context.clock.cycles_for(ticks, super::HERTZ))
    }

    fn restart_from(&mut self, count: u32, context: &Context<'_>) {
        (self.count_at_start, self.started) = (count, context.now);
    }

    fn set_alarm(&mut self, context: &Context<'_>) {
        let counts = self.target.wrapping_sub(self.count(context)).wrapping_sub(1);
        self.due = self.time_after(u64::from(counts) + 1, context);
    }

    pub fn set_divider(&mut self, divider: u32, context: &Context<'_>) {
        self.restart_from(self.count(context), context);
        self.divider = divider & MAX_DIVIDER;
        self.set_alarm(context);
    }

    /// When the alarm next rings.
    pub fn alarm(&self) -> Option<Cycles> {
        self.due.filter(|_| self.is_unmasked && !self.has_matched)
    }

    pub fn is_ringing(&mut self, now: Cycles) -> bool {
        self.has_matched |= self.due.take_if(|due| *due <= now).is_some();
        self.has_matched && self.is_unmasked
    }

    pub fn read(&mut self, offset: u32, context: &mut Context<'_>) -> u32 {
        let is_ringing = self.is_ringing(context.now);
        (context.effects.is_clock, context.effects.next_change) =
            (true, self.time_after(1, context));
        match offset {
            COUNT => self.count(context),
            MATCH => self.target,
            LOAD => self.loaded,
            IS_RUNNING => self.is_running.into(),
            IS_UNMASKED => self.is_unmasked.into(),
            HAS_MATCHED => self.has_matched.into(),
            IS_RINGING => is_ringing.into(),
            _ => 0,
        }
    }

    pub fn write(&mut self, write: Write, context: &Context<'_>) {
        self.is_ringing(context.now);
        match write.register.offset {
            MATCH => self.target = write.value,
            LOAD => {
                self.loaded = write.value;
                self.restart_from(write.value, context);
            }
            IS_RUNNING if write.has(1) != self.is_running => {
                self.restart_from(self.count(context), context);
                self.is_running = write.has(1);
            }
            IS_UNMASKED => self.is_unmasked = write.has(1),
            CLEAR => self.has_matched &= !write.has(1),
            _ => {}
        }
        self.set_alarm(context);
    }
}
