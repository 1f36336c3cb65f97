//! Arm's CMSDK watchdog. It interrupts when its count runs out, and resets the board if the count
//! runs out again.

use serde::{Deserialize, Serialize};

use super::{Context, Device, PowerRequest, Register, Write};
use crate::clock::{ClockTree, Cycles, Nanos, Oscillator};
use crate::irq::{IrqEvent, IrqState, RESET_LINE, Timer, line};

const LOAD: u32 = 0x00;
const COUNT: u32 = 0x04;
const CONTROL: u32 = 0x08;
/// Any write clears the interrupt, and starts the count again.
const FEED: u32 = 0x0c;
const HAS_EXPIRED: u32 = 0x10;
const IS_INTERRUPTING: u32 = 0x14;
const LOCK: u32 = 0xc00;

// In `CONTROL`.
const RUNS: u32 = 1;
const BITES: u32 = 2;
const UNLOCK_KEY: u32 = 0x1acc_e551;
const EXPIRED: IrqEvent = IrqEvent { line: 2, bit: 13 };

#[derive(Clone, Serialize, Deserialize)]
pub struct Watchdog {
    load: u32,
    control: u32,
    is_locked: bool,
    has_expired: bool,
    oscillator: Oscillator,
    /// When the count runs out: as a tick of `oscillator`, and by the CPU's clock.
    last_tick: u64,
    due: Cycles,
}

impl Default for Watchdog {
    fn default() -> Watchdog {
        Watchdog {
            load: u32::MAX,
            control: 0,
            is_locked: false,
            has_expired: false,
            oscillator: Oscillator::new(ClockTree::default().bus_hertz, Nanos(0)),
            last_tick: 0,
            due: Cycles(0),
        }
    }
}

impl Watchdog {
    fn period(&self) -> u64 {
        u64::from(self.load) + 1
    }

    fn tick(&self, context: &Context<'_>) -> u64 {
        self.oscillator.tick_at(context.clock.nanos(context.now))
    }

    fn run_out_at(&mut self, tick: u64, context: &Context<'_>) {
        self.oscillator.set_rate(context.clock_tree.bus_hertz, context.clock.nanos(context.now));
        (self.last_tick, self.due) = (tick, context.clock.cycle_of(self.oscillator.time_of(tick)));
    }

    fn is_interrupting(&self) -> bool {
        self.has_expired && self.control & RUNS != 0
    }
}

impl Device for Watchdog {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match register.offset {
            COUNT if self.control & RUNS != 0 => {
                let left = i128::from(self.last_tick) - i128::from(self.tick(context)) - 1;
                left.rem_euclid(self.period().into()) as u32
            }
            LOAD | COUNT => self.load,
            CONTROL => self.control,
            HAS_EXPIRED => self.has_expired.into(),
            IS_INTERRUPTING => self.is_interrupting().into(),
            LOCK => self.is_locked.into(),
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        let (was_running, was_interrupting) = (self.control & RUNS != 0, self.is_interrupting());
        let offset = write.register.offset;
        match offset {
            LOCK => return self.is_locked = write.value != UNLOCK_KEY,
            _ if self.is_locked => return,
            LOAD => self.load = write.value,
            CONTROL => self.control = write.value & (RUNS | BITES),
            FEED => self.has_expired = false,
            _ => return,
        }
        if offset != CONTROL || !was_running {
            self.run_out_at(self.tick(context) + self.period(), context);
        }
        if self.is_interrupting() != was_interrupting {
            context.interrupts.hold(EXPIRED, !was_interrupting);
        }
        context.effects.needs_update = true;
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        if self.control & RUNS == 0 {
            return None;
        }
        if self.oscillator.hertz() != context.clock_tree.bus_hertz {
            self.run_out_at(self.last_tick, context);
        }
        if context.now >= self.due && !std::mem::replace(&mut self.has_expired, true) {
            context.interrupts.hold(EXPIRED, true);
            self.run_out_at(self.last_tick + self.period(), context);
        }
        let bites = self.control & BITES != 0;
        if context.now >= self.due && bites {
            context.effects.request = Some(PowerRequest::WatchdogReset);
        }
        let lines = line(EXPIRED.line, !self.has_expired) | if bites { RESET_LINE } else { 0 };
        let timer =
            (lines != 0 && context.now < self.due).then_some(Timer { due: self.due, lines });
        Some(IrqState { lines: 0, timer })
    }
}
