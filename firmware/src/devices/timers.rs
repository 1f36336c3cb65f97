//! The Precursor's two timers. Registers are numbered in words.

use crate::hardware::Ticks;

/// Counts down at 12 MHz and reloads. Xous preempts threads with it.
#[derive(Debug, Default)]
pub struct Timer0 {
    load: u32,
    reload: u32,
    is_running: bool,
    next_zero: Option<Ticks>,
    is_pending: bool,
    is_enabled: bool,
}

impl Timer0 {
    const LOAD: u32 = 0;
    const RELOAD: u32 = 1;
    const RUN: u32 = 2;
    const PENDING: u32 = 4;
    const ENABLE: u32 = 5;

    pub fn read(&self, register: u32) -> u32 {
        match register {
            Self::LOAD => self.load,
            Self::RELOAD => self.reload,
            Self::RUN => self.is_running.into(),
            Self::PENDING => self.is_pending.into(),
            Self::ENABLE => self.is_enabled.into(),
            _ => 0,
        }
    }

    pub fn write(&mut self, register: u32, value: u32, now: Ticks) {
        let is_set = value & 1 != 0;
        match register {
            Self::LOAD => self.load = value,
            Self::RELOAD => self.reload = value,
            Self::RUN if is_set != self.is_running => {
                self.is_running = is_set;
                let count = if self.load > 0 { self.load } else { self.reload };
                self.next_zero = zero_after(count, now).filter(|_| is_set);
            }
            Self::PENDING if is_set => self.is_pending = false,
            Self::ENABLE => self.is_enabled = is_set,
            _ => {}
        }
    }

    /// Zeros that were missed are dropped, so that a slow host still gets work done between two.
    pub fn advance(&mut self, now: Ticks) {
        if self.next_zero.is_some_and(|zero| zero <= now) {
            self.is_pending = true;
            self.next_zero = zero_after(self.reload, now);
        }
    }

    pub fn is_interrupting(&self) -> bool {
        self.is_pending && self.is_enabled
    }

    pub fn next_event(&self) -> Option<Ticks> {
        self.next_zero
    }
}

fn zero_after(count: u32, now: Ticks) -> Option<Ticks> {
    const COUNTS_PER_MS: u64 = 12_000;
    (count > 0).then(|| Ticks(now.0 + u64::from(count) * Ticks::PER_MS / COUNTS_PER_MS))
}

/// Counts milliseconds, and interrupts for as long as it is at or past its target.
#[derive(Debug, Default)]
pub struct Ticktimer {
    started: Ticks,
    elapsed_ms: u64,
    target_ms: u64,
    is_enabled: bool,
}

impl Ticktimer {
    const CONTROL: u32 = 0;
    const TIME_HIGH: u32 = 1;
    const TIME_LOW: u32 = 2;
    const TARGET_HIGH: u32 = 3;
    const TARGET_LOW: u32 = 4;
    const STATUS: u32 = 5;
    const PENDING: u32 = 6;
    const ENABLE: u32 = 7;

    pub fn read(&self, register: u32) -> u32 {
        match register {
            Self::TIME_HIGH => (self.elapsed_ms >> 32) as u32,
            Self::TIME_LOW => self.elapsed_ms as u32,
            Self::TARGET_HIGH => (self.target_ms >> 32) as u32,
            Self::TARGET_LOW => self.target_ms as u32,
            Self::STATUS | Self::PENDING => self.is_due().into(),
            Self::ENABLE => self.is_enabled.into(),
            _ => 0,
        }
    }

    pub fn write(&mut self, register: u32, value: u32, now: Ticks) {
        match register {
            Self::CONTROL if value & 1 != 0 => {
                self.started = now;
                self.elapsed_ms = 0;
            }
            Self::TARGET_HIGH => {
                self.target_ms = u64::from(value) << 32 | self.target_ms << 32 >> 32
            }
            Self::TARGET_LOW => self.target_ms = self.target_ms >> 32 << 32 | u64::from(value),
            Self::ENABLE => self.is_enabled = value & 1 != 0,
            _ => {}
        }
    }

    pub fn advance(&mut self, now: Ticks) {
        self.elapsed_ms = (now.0 - self.started.0) / Ticks::PER_MS;
    }

    pub fn is_interrupting(&self) -> bool {
        self.is_enabled && self.is_due()
    }

    /// When the alarm will ring, if it is set and has not yet.
    pub fn next_event(&self) -> Option<Ticks> {
        let wait = self.target_ms.saturating_mul(Ticks::PER_MS);
        (self.is_enabled && !self.is_due()).then_some(Ticks(self.started.0.saturating_add(wait)))
    }

    fn is_due(&self) -> bool {
        self.elapsed_ms >= self.target_ms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ms(count: u64) -> Ticks {
        Ticks(count * Ticks::PER_MS)
    }

    #[test]
    fn timer0_interrupts_once_a_period_until_acknowledged() {
        let mut timer = Timer0::default();
        for (register, value) in [(0, 120_000), (1, 120_000), (2, 1), (5, 1)] {
            timer.write(register, value, ms(1));
        }
        timer.advance(ms(10));
        assert!(!timer.is_interrupting() && timer.next_event() == Some(ms(11)));
        timer.advance(ms(50));
        assert!(timer.is_interrupting() && timer.next_event() == Some(ms(60)));
        timer.write(Timer0::PENDING, 1, ms(51));
        timer.write(Timer0::RUN, 0, ms(51));
        assert!(!timer.is_interrupting() && timer.next_event().is_none());
    }

    #[test]
    fn the_ticktimer_rings_from_its_target_on() {
        let mut timer = Ticktimer::default();
        for (register, value) in [(0, 1), (3, 0), (4, 20), (7, 1)] {
            timer.write(register, value, ms(5));
        }
        timer.advance(ms(24));
        assert_eq!((timer.read(2), timer.next_event()), (19, Some(ms(25))));
        timer.advance(ms(25));
        assert!(timer.is_interrupting() && timer.next_event().is_none());
        timer.write(Ticktimer::TARGET_HIGH, u32::MAX, ms(25));
        assert_eq!((timer.read(4), timer.next_event()), (20, Some(Ticks(u64::MAX))));
    }
}
