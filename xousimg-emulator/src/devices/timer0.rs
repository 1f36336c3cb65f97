//! LiteX's timer, which counts down and reloads. Xous ends time slices with it.

use serde::{Deserialize, Serialize};

use super::random::Random;
use super::registers::Registers;
use super::{Context, Device, Register, Write};
use crate::clock::Cycles;
use crate::irq::{IrqState, Timer, line};
use crate::start::Start;

const LOAD: u32 = 0x00;
const RELOAD: u32 = 0x04;
const RUN: u32 = 0x08;

/// The timer's differences between boards.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Timer0Wiring {
    pub hertz: u64,
    pub line: u32,
    /// A write here copies the count to the next register.
    pub latch: Option<u32>,
    pub pending: u32,
    pub enable: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Timer0 {
    wiring: Timer0Wiring,
    registers: Registers,
    next_zero: Option<Cycles>,
    random_slices: Option<RandomSlices>,
}

/// A test is over within one real time slice, and so would seldom meet a race.
#[derive(Clone, Serialize, Deserialize)]
struct RandomSlices {
    random: Random,
    /// In cycles. Each seed has its own, since races differ in how long they stay open.
    spread: u32,
}

impl RandomSlices {
    /// In cycles. The kernel needs about half of this to change threads.
    const SHORTEST: u32 = 4_000;

    fn new(seed: u64) -> RandomSlices {
        // Not the numbers that the guest gets.
        let mut random = Random(!seed);
        RandomSlices { spread: 8_000 << (random.next() % 6), random }
    }

    fn next(&mut self) -> Cycles {
        Cycles((RandomSlices::SHORTEST + self.random.next() % self.spread).into())
    }
}

impl Timer0 {
    pub fn new(wiring: Timer0Wiring, start: &Start) -> Timer0 {
        let random_slices = start.has_random_slices.then(|| RandomSlices::new(start.seed));
        Timer0 { wiring, registers: Registers::default(), next_zero: None, random_slices }
    }

    /// `None` for a count of 0, which stops the timer.
    fn time_for(&mut self, count: u32, context: &Context<'_>) -> Option<Cycles> {
        let time =
            (count > 0).then(|| context.clock.cycles_for(count.into(), self.wiring.hertz))?;
        Some(self.random_slices.as_mut().map_or(time, |slices| slices.next().min(time)))
    }

    fn catch_up(&mut self, context: &Context<'_>) {
        let Some(zero) = self.next_zero.filter(|&zero| zero <= context.now) else { return };
        self.registers.raise(self.wiring.pending, 1);
        let period = self.time_for(self.registers.get(RELOAD), context);
        let late = context.now.since(zero);
        self.next_zero = period.map(|period| context.now + Cycles(period.0 - late.0 % period.0));
    }
}

impl Device for Timer0 {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.is_clock = true;
        self.catch_up(context);
        self.registers.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.catch_up(context);
        let offset = write.register.offset;
        if offset == self.wiring.pending {
            return self.registers.acknowledge(write);
        }
        let was_running = self.registers.has(RUN, 1);
        self.registers.write(write);
        let [load, reload] = [LOAD, RELOAD].map(|offset| self.registers.get(offset));
        if !self.registers.has(RUN, 1) {
            self.next_zero = None;
        } else if !was_running || offset == RELOAD && self.next_zero.is_none() {
            let count = if was_running || load == 0 { reload } else { load };
            self.next_zero = self.time_for(count, context).map(|time| context.now + time);
        }
        if Some(offset) == self.wiring.latch {
            let left = self.next_zero.unwrap_or_default().since(context.now);
            let count = context.clock.count_in(left, self.wiring.hertz) as u32;
            self.registers.set(offset + 4, if was_running { count } else { load });
        }
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        self.catch_up(context);
        let lines = line(self.wiring.line, self.registers.has(self.wiring.enable, 1));
        Some(if self.registers.has(self.wiring.pending, 1) {
            IrqState { lines, timer: None }
        } else {
            IrqState { lines: 0, timer: self.next_zero.map(|due| Timer { due, lines }) }
        })
    }
}
