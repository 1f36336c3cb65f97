//! `--pins`: a line for each change of a pin, and a summary in place of changes that come too fast.

use std::collections::BTreeMap;
use std::time::Duration;

use xousimg_emulator::{Colour, Level, Pin, PinChange, Reading};

/// A change is fast if it comes sooner than this after the last,
const FAST: Duration = Duration::from_millis(20);
/// and this many fast changes in a row start a summary,
const FAST_IN_A_ROW: u32 = 3;
/// which ends once the pin has rested this long.
const REST: Duration = Duration::from_millis(100);
const SUMMARY_INTERVAL: Duration = Duration::from_secs(1);
/// An animation would otherwise fill the terminal.
const COLOURS_INTERVAL: Duration = Duration::from_millis(100);
const MAX_COLOURS_SHOWN: usize = 32;

#[derive(Default)]
pub struct PinLog {
    pins: BTreeMap<Pin, History>,
    lines: Vec<(Duration, String)>,
}

#[derive(Default)]
struct History {
    /// The pin's level, and since when it has had that. `None` before its first change.
    last: Option<(Level, Duration)>,
    fast_changes: u32,
    burst: Option<Burst>,
    /// The last summary's description of the signal, which is not repeated.
    last_signal: String,
    colours_shown_at: Option<Duration>,
    unshown_colours: Option<(Duration, Vec<Colour>)>,
}

/// Fast changes that no line has reported yet.
struct Burst {
    start: Duration,
    changes: u64,
    /// The first and the last rise, and how long the pin was high between those.
    rises: Option<(Duration, Duration)>,
    periods: u32,
    time_high: Duration,
    last_pulse: Duration,
    shortest: Duration,
    longest: Duration,
}

impl Burst {
    fn new(start: Duration) -> Burst {
        Burst {
            start,
            changes: 0,
            rises: None,
            periods: 0,
            time_high: Duration::ZERO,
            last_pulse: Duration::ZERO,
            shortest: Duration::MAX,
            longest: Duration::ZERO,
        }
    }

    fn add(&mut self, time: Duration, level: Level) {
        self.changes += 1;
        let Some((_, last_rise)) = &mut self.rises else {
            self.rises = (level == Level::High).then_some((time, time));
            return;
        };
        if level != Level::High {
            self.last_pulse = time - *last_rise;
            return;
        }
        let period = time - std::mem::replace(last_rise, time);
        (self.shortest, self.longest) = (self.shortest.min(period), self.longest.max(period));
        (self.periods, self.time_high) = (self.periods + 1, self.time_high + self.last_pulse);
    }

    fn signal(&self) -> String {
        let is_regular = self.periods >= 2 && self.longest <= self.shortest.mul_f64(1.25);
        match self.rises.map(|(first, last)| (last - first).as_secs_f64()) {
            Some(seconds) if is_regular && seconds > 0.0 => {
                let hertz = with_prefix(f64::from(self.periods) / seconds, "Hz");
                let percent = 100.0 * self.time_high.as_secs_f64() / seconds;
                format!("pulses at {hertz}, high {percent:.0}% of the time")
            }
            _ => "pulses unevenly".to_owned(),
        }
    }
}

/// Rounds to three significant digits.
fn with_prefix(value: f64, unit: &str) -> String {
    let prefixes = [(1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ")];
    let fitting = prefixes.into_iter().find(|&(scale, _)| value >= 0.9995 * scale);
    let (scale, prefix) = fitting.unwrap_or((1e-9, "n"));
    let value = value / scale;
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {prefix}{unit}")
}

fn describe(time: Duration) -> String {
    with_prefix(time.as_secs_f64(), "s")
}

impl History {
    /// Returns the lines that are due at `now`. `None` means that the run is over, so every line is
    /// due.
    fn due_lines(&mut self, now: Option<Duration>) -> Vec<(Duration, String)> {
        let has_passed = |since: Duration, time: Duration| now.is_none_or(|it| it >= since + time);
        let mut lines = Vec::new();
        if let Some((level, changed)) = self.last
            && let Some(burst) = self.burst.take_if(|burst| {
                has_passed(changed, REST) || changed >= burst.start + SUMMARY_INTERVAL
            })
        {
            let (signal, len) = (burst.signal(), describe(changed - burst.start));
            if burst.changes > 1
                && std::mem::replace(&mut self.last_signal, signal) != self.last_signal
            {
                let text =
                    format!("{}: {} changes in the last {len}", self.last_signal, burst.changes);
                lines.push((changed, text));
            }
            if !has_passed(changed, REST) {
                self.burst = Some(Burst::new(changed));
            } else if now.is_some() {
                lines.push((changed, format!("rests {level}")));
                (self.fast_changes, self.last_signal) = (0, String::new());
            }
        }
        if self.colours_shown_at.is_none_or(|shown| has_passed(shown, COLOURS_INTERVAL))
            && let Some((time, colours)) = self.unshown_colours.take()
        {
            let shown = colours.iter().take(MAX_COLOURS_SHOWN).map(Colour::to_string);
            let more = if colours.len() > MAX_COLOURS_SHOWN { " …" } else { "" };
            lines.push((time, format!("lights {}{more}", Vec::from_iter(shown).join(" "))));
            self.colours_shown_at = now;
        }
        lines
    }

    fn on_level(&mut self, time: Duration, level: Level) -> Option<String> {
        let Some((before, since)) = self.last.replace((level, time)) else {
            return Some(level.to_string());
        };
        self.fast_changes =
            if time - since < FAST { self.fast_changes.saturating_add(1) } else { 0 };
        if self.burst.is_some() || self.fast_changes >= FAST_IN_A_ROW {
            self.burst.get_or_insert_with(|| Burst::new(time)).add(time, level);
            return None;
        }
        Some(format!("{level}, after {} {before}", describe(time - since)))
    }
}

impl PinLog {
    pub fn add(&mut self, PinChange { time, pin, to }: &PinChange) {
        let history = self.pins.entry(*pin).or_default();
        let mut lines = history.due_lines(Some(*time));
        match to {
            Reading::Level(level) => {
                lines.extend(history.on_level(*time, *level).map(|it| (*time, it)))
            }
            Reading::Colours(colours) => history.unshown_colours = Some((*time, colours.clone())),
        }
        self.lines.extend(lines.into_iter().map(|(time, text)| (time, format!("{pin} {text}"))));
    }

    /// `now` is the board's uptime, or `None` once the run is over.
    pub fn take_lines(&mut self, now: Option<Duration>) -> Vec<String> {
        for (pin, history) in &mut self.pins {
            let lines = history.due_lines(now).into_iter();
            self.lines.extend(lines.map(|(time, text)| (time, format!("{pin} {text}"))));
        }
        self.lines.sort_by_key(|&(time, _)| time);
        let lines = self.lines.drain(..);
        lines.map(|(time, text)| format!("{:.6} s  {text}", time.as_secs_f64())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PIN: Pin = Pin::new('B', 1);

    /// The pin rises at each of the first microseconds, and falls at each of the second.
    fn lines(pulses: impl Iterator<Item = (u64, u64)>, now: Option<u64>) -> Vec<String> {
        let mut log = PinLog::default();
        for (rise, fall) in pulses {
            for (time, level) in [(rise, Level::High), (fall, Level::Low)] {
                let (time, to) = (Duration::from_micros(time), Reading::Level(level));
                log.add(&PinChange { time, pin: PIN, to });
            }
        }
        log.take_lines(now.map(Duration::from_micros))
    }

    #[test]
    fn a_slow_pin_has_a_line_for_each_change() {
        assert_eq!(
            lines([(0, 500_000), (2_000_000, 2_000_010)].into_iter(), None),
            [
                "0.000000 s  PB1 high",
                "0.500000 s  PB1 low, after 500 ms high",
                "2.000000 s  PB1 high, after 1.50 s low",
                "2.000010 s  PB1 low, after 10.0 µs high",
            ]
        );
    }

    #[test]
    fn a_fast_signal_is_summed_up_once_and_again_when_it_differs() {
        let wave = |second: u64, high| {
            (0..3000).map(move |it| 1000 * (1000 * second + it)).map(move |it| (it, it + high))
        };
        let lines = lines(wave(0, 250).chain(wave(3, 750)), Some(7_000_000));
        assert_eq!(
            lines[3..],
            [
                "1.001250 s  PB1 pulses at 1.00 kHz, high 25% of the time: \
                 2001 changes in the last 1.00 s",
                "4.001750 s  PB1 pulses at 1.00 kHz, high 75% of the time: \
                 2000 changes in the last 1.00 s",
                "5.999750 s  PB1 rests low",
            ]
        );
    }

    #[test]
    fn an_animation_is_thinned_out_and_its_last_frame_is_shown() {
        let mut log = PinLog::default();
        for frame in 0..50 {
            let to = Reading::Colours(vec![Colour([frame, 0, 0])]);
            log.add(&PinChange {
                time: Duration::from_millis(10 * u64::from(frame)),
                pin: PIN,
                to,
            });
        }
        let lines = log.take_lines(None);
        assert_eq!((lines.len(), lines[5].as_str()), (6, "0.490000 s  PB1 lights #310000"));
    }
}
