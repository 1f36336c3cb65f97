//! Carries out the steps of `--press`, each once the board is ready for it.

use std::time::Duration;

use xousimg::{Result, Role};
use xousimg_emulator::Pause;
use xousimg_session::Step;
use xousimg_session::until::skip_past;

use super::Session;
use super::progress::Phase;
use crate::emulator::ending::Ending;
use crate::emulator::keyboard::Moment;
use crate::emulator::screenshot;

// A key and a screenshot wait for the board to settle. These times are the board's own.
/// Its CPU has been idle for this long since the last key and the last output;
const SETTLED_WHEN_IDLE_FOR: Duration = Duration::from_millis(500);
/// or the step has waited this long, whatever the board does.
const SETTLED_ANYWAY_AFTER: Duration = Duration::from_secs(10);
const MAX_UNMATCHED_LEN: usize = 64 << 10;

#[derive(Default)]
pub struct Script {
    /// The index of the step that is next. After the last, the board settles once more.
    next: usize,
    is_finished: bool,
    step_began: Moment,
    last_activity: Moment,
    /// The console's text since the last key, and since the last `until` was matched.
    unmatched: Vec<u8>,
}

impl Script {
    pub fn new(steps: &[Step]) -> Script {
        Script { is_finished: steps.is_empty(), ..Script::default() }
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub fn note_output(&mut self, text: &[u8], now: Moment) {
        if !self.is_finished {
            self.last_activity = now;
            self.unmatched.extend(text);
        }
    }
}

impl Session<'_> {
    /// Call this after each slice. Returns whether the script or a key will yet move the board.
    pub(super) fn follow_script(&mut self, pause: Pause) -> Result<bool> {
        while let Some(button) = self.keyboard.take_press() {
            self.keypad.press(button);
        }
        let is_moving = if self.keypad.is_busy() {
            self.script.step_began = Moment::of(&self.machine);
            true
        } else {
            !self.script.is_finished && self.take_step(pause)?
        };
        self.keypad.operate(&mut self.machine);
        let unmatched = &mut self.script.unmatched;
        unmatched.drain(..unmatched.len().saturating_sub(MAX_UNMATCHED_LEN));
        Ok(is_moving)
    }

    /// Returns false if the step waits for text, which the passing of time alone will not bring.
    fn take_step(&mut self, pause: Pause) -> Result<bool> {
        let (now, step) =
            (Moment::of(&self.machine), self.plan.attachments.script.get(self.script.next));
        match step {
            Some(Step::Until(text)) if !skip_past(text, &mut self.script.unmatched) => {
                return Ok(false);
            }
            Some(Step::Until(_)) => {}
            Some(Step::Wait(time)) if now.uptime - self.script.step_began.uptime >= *time => {}
            Some(Step::Wait(_)) => return Ok(true),
            _ if !self.has_settled(now, pause) => return Ok(self.has_booted()),
            Some(Step::Press(button)) => {
                self.keypad.press(*button);
                self.script.unmatched.clear();
                self.script.last_activity = now;
            }
            Some(Step::Screenshot(path)) => screenshot::write(path, &self.machine, self.terminal)?,
            None => {
                self.script.is_finished = true;
                self.end_if_all_is_done();
            }
        }
        self.script.next += 1;
        self.script.step_began = now;
        Ok(true)
    }

    /// So that a script never passes in place of a boot that fails. A held key asks boot1 to wait.
    fn has_booted(&self) -> bool {
        let is_in_boot1 = self.progress.stage().is_some_and(|stage| stage.role() == Role::Boot1);
        self.progress.phase() == Phase::Running
            || is_in_boot1 && self.plan.attachments.held.is_some()
    }

    fn has_settled(&mut self, now: Moment, pause: Pause) -> bool {
        if !self.has_booted() {
            (self.script.step_began, self.script.last_activity) = (now, now);
            return false;
        }
        // A program that is at work may be halfway through a frame.
        let is_resting = pause != Pause::Busy || !self.progress.has_kernel_started();
        is_resting && now.waited - self.script.last_activity.waited >= SETTLED_WHEN_IDLE_FOR
            || now.uptime - self.script.step_began.uptime >= SETTLED_ANYWAY_AFTER
    }

    /// A run that has both a script and `--until` lasts until both are done.
    pub(super) fn end_if_all_is_done(&mut self) {
        let has_its_text = match self.plan.until() {
            Some(_) => self.has_shown_until,
            None => !self.plan.attachments.is_interactive(),
        };
        if has_its_text && self.script.is_finished {
            self.end_with(Ending::Done);
        }
    }

    /// The step that the run has not got past.
    pub(super) fn unfinished_step(&self) -> Option<String> {
        let step = self.plan.attachments.script.get(self.script.next)?;
        Some(format!("step {} of `--press`, `{step}`", self.script.next + 1))
    }
}
