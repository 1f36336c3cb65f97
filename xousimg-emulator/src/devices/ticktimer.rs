//! Counts milliseconds, and interrupts for as long as it is at or past its target.
//!
//! A Baochip's second window is `susres`, which stops the count for a suspend.

use serde::{Deserialize, Serialize};

use super::registers::Registers;
use super::{Context, Device, Register, Write};
use crate::clock::Cycles;
use crate::irq::{IrqState, Timer, line};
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

const SUSRES: usize = 1;
const SUSRES_CONTROL: u32 = 0x00;
const RESUME_TIME_HIGH: u32 = 0x04;
const RESUME_TIME_LOW: u32 = 0x08;
const SUSRES_TIME_HIGH: u32 = 0x0c;
const SUSRES_TIME_LOW: u32 = 0x10;
const IS_PAUSED: u32 = 0x14;
const SOFTWARE_INTERRUPT: u32 = 0x1c;
// In `SUSRES_CONTROL`.
const PAUSE: u32 = 1;
const LOAD: u32 = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ticktimer {
    hertz: u64,
    line: u32,
    registers: Registers,
    susres: Registers,
    /// The count was `ticks_at_start` at `started`.
    started: Cycles,
    ticks_at_start: u64,
}

impl Ticktimer {
    pub fn new(hertz: u64, line: u32, start: &Start) -> Ticktimer {
        let mut registers = Registers::default();
        registers.set(CLOCKS_PER_TICK, (hertz / 1000) as u32);
        let ticks_at_start = start.uptime.as_millis() as u64;
        Ticktimer {
            hertz,
            line,
            registers,
            susres: Registers::default(),
            started: Cycles(0),
            ticks_at_start,
        }
    }

    fn clocks_per_tick(&self) -> u64 {
        self.registers.get(CLOCKS_PER_TICK).max(1).into()
    }

    fn ticks(&self, context: &Context<'_>) -> u64 {
        let clocks = context.clock.count_in(context.now.since(self.started), self.hertz);
        let ticks = if self.is_paused() { 0 } else { clocks / self.clocks_per_tick() };
        self.ticks_at_start.wrapping_add(ticks)
    }

    /// The time at which `ticks` have passed since `started`.
    fn time_of(&self, ticks: u64, context: &Context<'_>) -> Cycles {
        self.started
            + match ticks.checked_mul(self.clocks_per_tick()) {
                Some(clocks) => context.clock.cycles_for(clocks, self.hertz),
                None => Cycles::HORIZON,
            }
    }

    fn is_paused(&self) -> bool {
        self.susres.has(SUSRES_CONTROL, PAUSE)
    }

    fn write_susres(&mut self, write: Write, context: &mut Context<'_>) {
        let (ticks, was_paused) = (self.ticks(context), self.is_paused());
        self.susres.write(write);
        match write.register.offset {
            SUSRES_CONTROL if write.has(LOAD) => {
                let [high, low] = [RESUME_TIME_HIGH, RESUME_TIME_LOW].map(|it| self.susres.get(it));
                self.susres.set(SUSRES_CONTROL, write.value & PAUSE);
                self.ticks_at_start = u64::from(high) << 32 | u64::from(low);
            }
            SUSRES_CONTROL if was_paused != self.is_paused() => self.ticks_at_start = ticks,
            offset => {
                context.effects.is_unemulated = offset == SOFTWARE_INTERRUPT && write.has(1);
                return;
            }
        }
        self.started = context.now;
    }

    fn target(&self) -> u64 {
        u64::from(self.registers.get(TARGET_HIGH)) << 32 | u64::from(self.registers.get(TARGET_LOW))
    }
}

impl Device for Ticktimer {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_clock = true;
        if !self.is_paused() {
            let ticks = self.ticks(context).wrapping_sub(self.ticks_at_start).saturating_add(1);
            context.effects.next_change = Some(self.time_of(ticks, context));
        }
        match (register.window == SUSRES, register.offset) {
            (false, TIME_HIGH) | (true, SUSRES_TIME_HIGH) => (self.ticks(context) >> 32) as u32,
            (false, TIME_LOW) | (true, SUSRES_TIME_LOW) => self.ticks(context) as u32,
            (false, STATUS | PENDING) => (self.ticks(context) >= self.target()).into(),
            (false, offset) => self.registers.get(offset),
            (true, IS_PAUSED) => self.is_paused().into(),
            (true, offset) => self.susres.get(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset {
            _ if write.register.window == SUSRES => self.write_susres(write, context),
            CONTROL if write.has(1) => (self.ticks_at_start, self.started) = (0, context.now),
            CLOCKS_PER_TICK => {
                (self.ticks_at_start, self.started) = (self.ticks(context), context.now);
                self.registers.write(write);
            }
            _ => self.registers.write(write),
        }
    }

    fn on_reset(&mut self, now: Cycles) {
        (self.ticks_at_start, self.started) = (0, now);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        if !self.registers.has(ENABLE, 1) {
            return Some(IrqState::default());
        }
        let lines = line(self.line, true);
        if self.ticks(context) >= self.target() {
            return Some(IrqState { lines, timer: None });
        }
        if self.is_paused() {
            return Some(IrqState::default());
        }
        let due = self.time_of(self.target().saturating_sub(self.ticks_at_start), context);
        Some(IrqState { lines: 0, timer: Some(Timer { due, lines }) })
    }
}
