//! Writes down what is done to a board, as steps that would do the same at the same times.

use std::time::Duration;

use super::script::WAIT_TIMEOUT;
use super::step::Step;
use crate::input::Keypad;

/// A key that was down for longer than this was held on purpose.
const LONGEST_PRESS: Duration = Duration::from_millis(400);
const MAX_ENTRIES: usize = 100_000;

#[derive(Default)]
pub struct Recording {
    /// Each step, with the board's uptime.
    entries: Vec<(Duration, Step)>,
}

impl Recording {
    pub fn add(&mut self, step: Step, uptime: Duration) {
        let uptime = Duration::from_millis(uptime.as_millis() as u64);
        if let (Step::Release(key), Some((since, last))) = (&step, self.entries.last_mut())
            && *last == Step::Hold(*key, None)
        {
            let time = uptime - *since;
            *last =
                if time > LONGEST_PRESS { Step::Hold(*key, Some(time)) } else { Step::Press(*key) };
        } else if self.entries.len() < MAX_ENTRIES {
            self.entries.push((uptime, step));
        }
    }

    pub fn steps(&self) -> Vec<Step> {
        let (mut steps, mut clock) = (Vec::new(), Duration::ZERO);
        for (uptime, step) in &self.entries {
            let gap = uptime.saturating_sub(clock);
            clock = clock.max(*uptime);
            match step {
                // The step that waits for a restart must be the current one when the restart comes.
                Step::ExpectRestart if gap >= WAIT_TIMEOUT => {
                    steps.push(Step::Timeout(Duration::from_secs(gap.as_secs()) + WAIT_TIMEOUT));
                }
                Step::ExpectRestart => {}
                _ => steps.push(Step::Wait(gap)),
            }
            clock += match step {
                Step::Press(key) => Keypad::time_busy(Keypad::stroke_of(*key)),
                Step::Hold(_, Some(time)) => Keypad::time_busy(*time),
                _ => Duration::ZERO,
            };
            steps.push(step.clone());
        }
        steps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_keeps_its_time_and_a_short_hold_is_a_press() {
        let mut recording = Recording::default();
        for (milliseconds, line) in [
            (1000, "hold up"),
            (1120, "release up"),
            (2000, "hold down"),
            (3500, "release down"),
            (4000, "hold left"),
            (4100, "type reboot"),
            (4200, "release left"),
            (90_000, "expect-restart"),
            (91_000, "plug"),
        ] {
            recording.add(Step::from_line(line).unwrap(), Duration::from_millis(milliseconds));
        }
        let lines = Vec::from_iter(recording.steps().iter().map(Step::line)).join("; ");
        let expected = "wait 1; press up; wait 0.9; hold down 1.5; wait 0.45; hold left; wait 0.1; \
                        type reboot; wait 0.1; release left; timeout 145; expect-restart; \
                        wait 1; plug";
        assert_eq!(lines, expected);
    }
}
