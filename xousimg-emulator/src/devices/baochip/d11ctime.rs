//! A heartbeat: one bit that flips after every so many clocks. Boot code times delays with it.

use serde::{Deserialize, Serialize};

use crate::clock::Cycles;
use crate::devices::{Context, Device, Register, Write};

const CLOCKS_PER_BEAT: u32 = 0;
const BEAT: u32 = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct D11ctime {
    hertz: u64,
    clocks_per_beat: u32,
    started: Cycles,
}

impl D11ctime {
    pub fn new(hertz: u64) -> D11ctime {
        D11ctime { hertz, clocks_per_beat: 400_000, started: Cycles(0) }
    }
}

impl Device for D11ctime {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_clock = true;
        match register.offset {
            CLOCKS_PER_BEAT => self.clocks_per_beat,
            BEAT => {
                let (clock, period) = (context.clock, u64::from(self.clocks_per_beat.max(1)));
                let beats = clock.count_in(context.now.since(self.started), self.hertz) / period;
                let next = clock.cycles_for((beats + 1).saturating_mul(period), self.hertz);
                context.effects.next_change = Some(self.started + next);
                beats as u32 & 1
            }
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if write.register.offset == CLOCKS_PER_BEAT {
            (self.clocks_per_beat, self.started) = (write.value, context.now);
        }
    }

    fn on_reset(&mut self, now: Cycles) {
        self.started = now;
    }
}
