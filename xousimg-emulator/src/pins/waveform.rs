//! The levels that a controller will put on a pin. A level is computed only when it is needed.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::clock::{Nanos, Oscillator};
use crate::host_ports::Level;

/// Further steps are dropped, which bounds the memory. This is enough for the SPI clock of 64 KiB
/// of data.
const MAX_STEPS: usize = 1 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Waveform {
    /// Before the first of the steps.
    level: Level,
    steps: VecDeque<(Nanos, Level)>,
    /// Repeats for ever after the steps.
    pattern: Option<Pattern>,
}

/// The repeating part of a waveform. Times are ticks of `oscillator`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pattern {
    pub oscillator: Oscillator,
    pub start: u64,
    /// Never 0.
    pub period: u64,
    /// Each change of level, in order, by its offset into the period.
    pub steps: Vec<(u64, Level)>,
}

impl Pattern {
    /// `None` before the first step.
    fn level_at(&self, time: Nanos) -> Option<Level> {
        let ticks = self.oscillator.tick_at(time).checked_sub(self.start)?;
        let earlier = self.steps.iter().rfind(|&&(offset, _)| offset <= ticks % self.period);
        let step = earlier.or(self.steps.last().filter(|_| ticks >= self.period));
        step.map(|&(_, level)| level)
    }

    fn next_step(&self, after: Nanos) -> Option<(Nanos, Level)> {
        let ticks = (self.oscillator.tick_at(after) + 1).saturating_sub(self.start);
        let mut period_start = self.start + ticks - ticks % self.period;
        let later = self.steps.iter().find(|&&(offset, _)| offset >= ticks % self.period);
        if later.is_none() {
            period_start += self.period;
        }
        let &(offset, level) = later.or(self.steps.first())?;
        Some((self.oscillator.time_of(period_start + offset), level))
    }

    fn duty_at(&self, level: Level) -> f64 {
        let ends = self.steps.iter().cycle().skip(1);
        let spans = self.steps.iter().zip(ends).filter(|(step, _)| step.1 == level);
        let ticks: u64 = spans.map(|(from, to)| (to.0 + self.period - from.0) % self.period).sum();
        ticks as f64 / self.period as f64
    }
}

impl Waveform {
    pub fn steady(level: Level) -> Waveform {
        Waveform { level, steps: VecDeque::new(), pattern: None }
    }

    /// `time` is not before that of the last step.
    pub fn push(&mut self, time: Nanos, level: Level) {
        if self.steps.len() >= MAX_STEPS {
            self.steps.pop_back();
        }
        if self.steps.back().map_or(self.level, |step| step.1) != level {
            self.steps.push_back((time, level));
        }
    }

    pub fn repeat(&mut self, pattern: Pattern) {
        self.pattern = Some(pattern).filter(|pattern| !pattern.steps.is_empty());
    }

    /// Keeps only what happens before `end`, which is at most a few steps after `now`. Returns the
    /// level that then stays.
    pub fn cut(&mut self, now: Nanos, end: Nanos) -> Level {
        let mut kept = Waveform::steady(self.advance_to(now));
        let mut time = now;
        while let Some((next, level)) = self.next_step(time).filter(|step| step.0 < end) {
            kept.push(next, level);
            time = next;
        }
        *self = kept;
        self.steps.back().map_or(self.level, |step| step.1)
    }

    /// Forgets what is past, and returns the level at `time`.
    pub fn advance_to(&mut self, time: Nanos) -> Level {
        while let Some(&(_, level)) = self.steps.front().filter(|step| step.0 <= time) {
            self.level = level;
            self.steps.pop_front();
        }
        self.pattern.as_ref().and_then(|pattern| pattern.level_at(time)).unwrap_or(self.level)
    }

    /// The first step that is later than `after`.
    pub fn next_step(&self, after: Nanos) -> Option<(Nanos, Level)> {
        let step = self.steps.iter().find(|step| step.0 > after).copied();
        step.or_else(|| self.pattern.as_ref()?.next_step(after)).filter(|step| step.0 > after)
    }

    /// How much of its time a waveform that repeats is at `level`, from 0 to 1.
    pub fn duty_at(&self, level: Level) -> Option<f64> {
        self.pattern.as_ref().map(|pattern| pattern.duty_at(level))
    }
}
