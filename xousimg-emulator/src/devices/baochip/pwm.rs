//! Four PWM timers of four channels each. A channel is a waveform, so it costs nothing as it runs.

use serde::{Deserialize, Serialize};

use crate::clock::{Nanos, Oscillator};
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Level;
use crate::irq::{IrqEvent, IrqState, Timer, line};
use crate::pins::{Function, Pattern, Waveform};

const TIMER_LEN: u32 = 0x40;
// Of each timer.
const COMMAND: u32 = 0x00;
const CONFIG: u32 = 0x04;
/// The first count, and above it the last.
const LIMITS: u32 = 0x08;
/// For each channel: a count, and above it what the output does there.
const CHANNELS: u32 = 0x0c;
const COUNT: u32 = 0x2c;
/// Four bits to choose each event's channel, and from bit 16 a bit to enable each.
const EVENTS: u32 = 0x100;
const CLOCK_GATES: u32 = 0x104;
const SLOW_DIVIDERS: u32 = 0x140;

// In `COMMAND`.
const START: u32 = 1;
const STOP: u32 = 2;
const RESET: u32 = 8;
// In `CONFIG`.
const COUNTS_A_PIN: u32 = 7 << 8;
const USES_SLOW_CLOCK: u32 = 1 << 11;
const IS_SAWTOOTH: u32 = 1 << 12;

const SLOW_HERTZ: u64 = 48_000_000;
const FIRST_EVENT: IrqEvent = IrqEvent { line: 9, bit: 12 };
/// After this many periods, an output repeats every this many.
const PERIODS: u64 = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Pwm {
    registers: Registers,
    is_started: [bool; 4],
    runs: [Option<RunningTimer>; 4],
    /// When each event's channel next rises.
    events_due: [Option<Nanos>; 4],
}

/// A timer that counts. Times are ticks of `oscillator`.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct RunningTimer {
    oscillator: Oscillator,
    /// When the first period with these settings begins.
    start: u64,
    ticks_per_count: u64,
    first: u16,
    /// The last count, less the first.
    span: u16,
    is_sawtooth: bool,
}

impl RunningTimer {
    fn period(&self) -> u64 {
        let span = u64::from(self.span);
        self.ticks_per_count * if self.is_sawtooth { span + 1 } else { (2 * span).max(1) }
    }

    /// The first start of a period that is later than `now`.
    fn next_period(&self, now: Nanos) -> u64 {
        let ticks = (self.oscillator.tick_at(now) + 1).saturating_sub(self.start);
        self.start + ticks.next_multiple_of(self.period())
    }

    fn count(&self, now: Nanos) -> u32 {
        let ticks = self.oscillator.tick_at(now).saturating_sub(self.start);
        let (counts, span) = (ticks % self.period() / self.ticks_per_count, u64::from(self.span));
        self.first
            .wrapping_add(if counts > span { 2 * span - counts } else { counts } as u16)
            .into()
    }

    /// `setting` is the register of a channel, whose output is `level` as the run starts.
    fn draw(&self, setting: u32, mut level: Level, waveform: &mut Waveform) {
        let (span, mode) = (u64::from(self.span), setting >> 16 & 7);
        let threshold = u64::from((setting as u16).wrapping_sub(self.first));
        // The counts into a period at which the comparator acts, and whether each is a match.
        let mut moments = Vec::from_iter((threshold <= span).then_some((threshold, true)));
        if self.is_sawtooth && threshold != span {
            moments.push((span, false));
        } else if !self.is_sawtooth && (1..span).contains(&threshold) {
            moments.push((2 * span - threshold, true));
        }
        let (period, mut is_second_match) = (PERIODS * self.period(), false);
        let mut pattern = Pattern {
            oscillator: self.oscillator,
            start: self.start + period,
            period,
            steps: Vec::new(),
        };
        for index in 0..2 * PERIODS {
            for &(counts, is_match) in &moments {
                let next = compare(mode, is_match && !is_second_match, is_match, level);
                is_second_match ^= !self.is_sawtooth;
                let offset = index * self.period() + counts * self.ticks_per_count;
                if std::mem::replace(&mut level, next) == next {
                    continue;
                }
                match offset.checked_sub(period) {
                    Some(offset) => pattern.steps.push((offset, level)),
                    None => waveform.push(self.oscillator.time_of(self.start + offset), level),
                }
            }
        }
        waveform.repeat(pattern);
    }
}

/// The output after a comparator in `mode` has acted. Four of the modes do one thing at their first
/// moment of a period, and another at the second.
fn compare(mode: u32, is_first: bool, is_match: bool, level: Level) -> Level {
    let toggled = Level::of_bit(level != Level::High);
    match mode {
        0 if is_match => Level::High,
        3 if is_match => toggled,
        4 if is_match => Level::Low,
        1 | 5 if is_first => toggled,
        2 => Level::of_bit(is_first),
        6 => Level::of_bit(!is_first),
        1 => Level::Low,
        5 => Level::High,
        _ => level,
    }
}

impl Default for Pwm {
    fn default() -> Pwm {
        let mut registers = Registers::default();
        (0..4).for_each(|timer| registers.set(timer * TIMER_LEN + CONFIG, IS_SAWTOOTH));
        Pwm { registers, is_started: [false; 4], runs: [None; 4], events_due: [None; 4] }
    }
}

impl Pwm {
    /// The rate of the timer's clock, and how many of its ticks make a count.
    fn clock_of(&self, timer: u32, context: &Context<'_>) -> (u64, u64) {
        let config = self.registers.get(timer * TIMER_LEN + CONFIG);
        let prescaler = u64::from(config >> 16 & 0xff) + 1;
        let divider = u64::from(self.registers.get(SLOW_DIVIDERS + 4 * timer) & 0x3ff) + 1;
        match config & USES_SLOW_CLOCK {
            0 => (context.clock_tree.bus_hertz, prescaler),
            _ => (SLOW_HERTZ, prescaler * divider),
        }
    }

    /// New settings wait for the period to end, unless the timer `restarts`.
    fn plan(&mut self, timer: u32, restarts: bool, context: &mut Context<'_>) {
        let (index, now) = (timer as usize, context.pins.now());
        let register = |offset: u32| self.registers.get(timer * TIMER_LEN + offset);
        let is_running = self.is_started[index] && self.registers.has(CLOCK_GATES, 1 << timer);
        context.effects.is_unemulated |= is_running && register(CONFIG) & COUNTS_A_PIN != 0;
        let (hertz, ticks_per_count) = self.clock_of(timer, context);
        let (oscillator, start) = match self.runs[index].filter(|_| is_running && !restarts) {
            Some(run) if run.oscillator.hertz() == hertz => (run.oscillator, run.next_period(now)),
            _ => (Oscillator::new(hertz, now), 1),
        };
        let (first, last) = (register(LIMITS) as u16, (register(LIMITS) >> 16) as u16);
        let (span, is_sawtooth) = (last.wrapping_sub(first), register(CONFIG) & IS_SAWTOOTH != 0);
        let run = RunningTimer { oscillator, start, ticks_per_count, first, span, is_sawtooth };
        let run = Some(run).filter(|_| is_running);
        for channel in 0..4 {
            let setting = register(CHANNELS + 4 * u32::from(channel));
            context.pins.draw(Function::Pwm(timer as u8, channel), |waveform| {
                if restarts {
                    *waveform = Waveform::steady(Level::Low);
                }
                let level = waveform.cut(now, oscillator.time_of(start));
                run.inspect(|run| run.draw(setting, level, waveform));
            });
        }
        self.runs[index] = run;
    }

    fn next_rise(&self, event: u32, after: Nanos, context: &Context<'_>) -> Option<Nanos> {
        let events = Some(self.registers.get(EVENTS)).filter(|it| it & 1 << (16 + event) != 0)?;
        let source = (events >> (4 * event)) as u8 & 15;
        let waveform = context.pins.waveform(Function::Pwm(source / 4, source % 4))?;
        let (time, level) = waveform.next_step(after)?;
        if level == Level::High { Some(time) } else { waveform.next_step(time).map(|it| it.0) }
    }
}

impl Device for Pwm {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        let timer = self.runs.get((register.offset / TIMER_LEN) as usize);
        match (timer, register.offset % TIMER_LEN) {
            (Some(Some(run)), COUNT) => {
                context.effects.next_change = Some(context.now);
                run.count(context.pins.now())
            }
            _ => self.registers.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        let timer = write.register.offset / TIMER_LEN;
        match (self.is_started.get_mut(timer as usize), write.register.offset % TIMER_LEN) {
            (Some(is_started), COMMAND) => {
                let restarts = write.has(RESET) || write.has(START) && !*is_started;
                *is_started = write.has(START) || *is_started && !write.has(STOP);
                self.plan(timer, restarts, context);
            }
            (Some(_), _) => {
                self.registers.write(write);
                self.plan(timer, false, context);
            }
            (None, _) => {
                self.registers.write(write);
                (0..4).for_each(|timer| self.plan(timer, false, context));
            }
        }
        let now = context.pins.now();
        self.events_due = [0, 1, 2, 3].map(|event| self.next_rise(event, now, context));
        context.effects.needs_update = true;
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        for timer in 0..4 {
            let run = self.runs[timer as usize];
            if run.is_some_and(|run| run.oscillator.hertz() != self.clock_of(timer, context).0) {
                self.plan(timer, false, context);
            }
        }
        for event in 0..4 {
            let due = self.events_due[event as usize];
            if due.is_some_and(|due| context.clock.cycle_of(due) <= context.now) {
                context.interrupts.pulse(IrqEvent { bit: FIRST_EVENT.bit + event, ..FIRST_EVENT });
                let now = context.clock.nanos(context.now);
                self.events_due[event as usize] = self.next_rise(event, now, context);
            }
        }
        let due = self.events_due.into_iter().flatten().min().map(|it| context.clock.cycle_of(it));
        let timer = due.map(|due| Timer { due, lines: line(FIRST_EVENT.line, true) });
        self.runs.iter().any(Option::is_some).then_some(IrqState { lines: 0, timer })
    }
}
