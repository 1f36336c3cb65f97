//! Counts milliseconds, and interrupts for as long as it is at or past its target.

use serde::{Deserialize, Serialize};

use super::registers::Registers;
use super::{Context, Device, Register, Write};
use crate::clock::Cycles;
use crate::irq::{Activity, Timer, line};
use crate::start::Start;

const CONTROL: u32 = 0x00;
const TIME_HIGH: u32 = 0x04;
const TIME_LOW: u32 = 0x08;
const TARGET_HIGH: u32 = 0x0c;
const TARGET_LOW: u32 = 0x10;
const STATUS: u32 = 0x14;
const PENDING: u32 = 0x18;
const ENABLE: u32 = 0x1c;
/// Only a Baochip's software sets this.
const CLOCKS_PER_TICK: u32 = 0x20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ticktimer {
    hertz: u64,
    line: u32,
    registers: Registers,
    /// The count was `ticks_at_start` at `started`.
    started: Cycles,
    ticks_at_start: u64,
}

impl Ticktimer {
    pub fn new(hertz: u64, line: u32, start: &Start) -> Ticktimer {
        let mut registers = Registers::default();
        registers.set(CLOCKS_PER_TICK, (hertz / 1000) as u32);
        let ticks_at_start = start.uptime.as_millis() as u64;
        Ticktimer { hertz, line, registers, started: Cycles(0), ticks_at_start }
    }

    fn clocks_per_tick(&self) -> u64 {
        self.registers.get(CLOCKS_PER_TICK).max(1).into()
    }

    fn ticks(&self, context: &Context<'_>) -> u64 {
        let clocks = context.clock.count_in(context.now.since(self.started), self.hertz);
        self.ticks_at_start.wrapping_add(clocks / self.clocks_per_tick())
    }

    fn target(&self) -> u64 {
        u64::from(self.registers.get(TARGET_HIGH)) << 32 | u64::from(self.registers.get(TARGET_LOW))
    }
}

impl Device for Ticktimer {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_clock = true;
        match register.offset {
            TIME_HIGH => (self.ticks(context) >> 32) as u32,
            TIME_LOW => self.ticks(context) as u32,
            STATUS | PENDING => (self.ticks(context) >= self.target()).into(),
            offset => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset {
            CONTROL if write.has(1) => (self.ticks_at_start, self.started) = (0, context.now),
            CLOCKS_PER_TICK => {
                (self.ticks_at_start, self.started) = (self.ticks(context), context.now);
                self.registers.keep(write);
            }
            _ => self.registers.keep(write),
        }
    }

    fn on_reset(&mut self, now: Cycles) {
        (self.ticks_at_start, self.started) = (0, now);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<Activity> {
        if !self.registers.has(ENABLE, 1) {
            return Some(Activity::default());
        }
        let lines = line(self.line, true);
        if self.ticks(context) >= self.target() {
            return Some(Activity { lines, timer: None });
        }
        let ticks = self.target().saturating_sub(self.ticks_at_start);
        let wait = match ticks.checked_mul(self.clocks_per_tick()) {
            Some(clocks) => context.clock.cycles_for(clocks, self.hertz),
            None => Cycles::HORIZON,
        };
        Some(Activity { lines: 0, timer: Some(Timer { due: self.started + wait, lines }) })
    }
}
