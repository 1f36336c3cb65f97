//! Takes the steps of a script, each once the board is ready for it.

mod step;
pub mod until;

use std::time::Duration;

pub use self::step::{Step, parse_button};
use self::until::skip_past;
use crate::moment::Moment;

// A step that acts or looks waits for the board to settle. These times are the board's own.
/// The CPU has been idle for this long since the last key and the last output;
const SETTLED_WHEN_IDLE_FOR: Duration = Duration::from_millis(500);
/// or the step has waited this long, whatever the board does.
const SETTLED_ANYWAY_AFTER: Duration = Duration::from_secs(10);
const MAX_UNMATCHED_LEN: usize = 64 << 10;

#[derive(Default)]
pub struct Script {
    steps: Vec<Step>,
    /// The index of the step that is next. After the last, the board settles once more.
    next: usize,
    is_finished: bool,
    step_began: Moment,
    last_activity: Moment,
    /// The console's text since the last key, and since the last `until` was matched.
    unmatched: Vec<u8>,
}

/// What a script needs to know of the board.
#[derive(Clone, Copy)]
pub struct BoardState {
    pub now: Moment,
    pub has_booted: bool,
    /// A program that is at work may be halfway through a frame.
    pub is_resting: bool,
}

/// What a script wants next.
#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    /// Something that the passing of time alone will not bring: a text, or the end of the boot.
    AwaitGuest,
    LetTimePass,
    /// A step that does something to the board, or looks at it.
    Take(Step),
    Finish,
}

impl Script {
    pub fn new(steps: Vec<Step>, now: Moment) -> Script {
        let is_finished = steps.is_empty();
        Script { steps, is_finished, step_began: now, last_activity: now, ..Script::default() }
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The step that the run has not got past, and its number from 1.
    pub fn unfinished_step(&self) -> Option<(usize, &Step)> {
        self.steps.get(self.next).map(|step| (self.next + 1, step))
    }

    /// Whether the passing of time alone will get the script further.
    pub fn will_act(&self) -> bool {
        !self.is_finished && !matches!(self.steps.get(self.next), Some(Step::Until(_)))
    }

    /// Whether the step at `index` drives a pin at an exact time: after a wait or another pin.
    fn is_timed(&self, index: usize) -> bool {
        let pair = index.checked_sub(1).and_then(|before| self.steps.get(before..=index));
        matches!(pair, Some([Step::Wait(_) | Step::Pin(..), Step::Pin(..)]))
    }

    /// The uptime at which the board must stop for a step that is timed exactly.
    pub fn alarm(&self) -> Option<Duration> {
        match self.steps.get(self.next)? {
            Step::Wait(time) if self.is_timed(self.next + 1) => {
                self.step_began.uptime.checked_add(*time)
            }
            _ => self.is_timed(self.next).then_some(self.step_began.uptime),
        }
    }

    pub fn on_output(&mut self, text: &[u8], now: Moment) {
        if !self.is_finished {
            self.last_activity = now;
            self.unmatched.drain(..self.unmatched.len().saturating_sub(MAX_UNMATCHED_LEN));
            self.unmatched.extend(text);
        }
    }

    /// The next step begins only once the keys are up.
    pub fn on_keypad_busy(&mut self, now: Moment) {
        self.step_began = now;
    }

    /// Call this after each slice, until the script is finished.
    pub fn advance(&mut self, board: BoardState) -> Action {
        let now = board.now;
        let action = match self.steps.get(self.next) {
            Some(Step::Until(text)) if !skip_past(text, &mut self.unmatched) => {
                return Action::AwaitGuest;
            }
            Some(Step::Wait(time)) if now.uptime - self.step_began.uptime < *time => {
                return Action::LetTimePass;
            }
            Some(Step::Until(_) | Step::Wait(_)) => Action::LetTimePass,
            Some(step) if self.is_timed(self.next) => self.act(step.clone(), now),
            _ if !board.has_booted => {
                (self.step_began, self.last_activity) = (now, now);
                return Action::AwaitGuest;
            }
            _ if !self.has_settled(board) => return Action::LetTimePass,
            Some(step @ Step::Screenshot(_)) => Action::Take(step.clone()),
            Some(step) => self.act(step.clone(), now),
            None => {
                self.is_finished = true;
                Action::Finish
            }
        };
        (self.next, self.step_began) = (self.next + 1, now);
        action
    }

    /// No earlier text is an answer to `step`.
    fn act(&mut self, step: Step, now: Moment) -> Action {
        self.unmatched.clear();
        self.last_activity = now;
        Action::Take(step)
    }

    fn has_settled(&self, BoardState { now, is_resting, .. }: BoardState) -> bool {
        is_resting && now.waited - self.last_activity.waited >= SETTLED_WHEN_IDLE_FOR
            || now.uptime - self.step_began.uptime >= SETTLED_ANYWAY_AFTER
    }
}

#[cfg(test)]
mod tests {
    use xousimg_emulator::Button;

    use super::*;

    const UP: Action = Action::Take(Step::Press(Button::Up));

    fn script(steps: &str) -> Script {
        Script::new(steps.split(',').map(|step| step.parse().unwrap()).collect(), Moment::default())
    }

    /// A board that has booted, and has been on and idle for so many milliseconds.
    fn after(uptime: u64, waited: u64) -> BoardState {
        let [uptime, waited] = [uptime, waited].map(Duration::from_millis);
        let now = Moment { uptime, waited, ..Moment::default() };
        BoardState { now, has_booted: true, is_resting: true }
    }

    #[test]
    fn a_key_waits_for_the_boot_and_then_for_silence() {
        let mut script = script("up");
        let booting = BoardState { has_booted: false, ..after(20_000, 20_000) };
        assert_eq!(script.advance(booting), Action::AwaitGuest);
        script.on_output(b"more", after(20_400, 20_400).now);
        assert_eq!(script.advance(after(20_800, 20_800)), Action::LetTimePass);
        assert_eq!(script.advance(after(20_900, 20_900)), UP);
        assert_eq!(script.advance(after(21_400, 21_400)), Action::Finish);
    }

    #[test]
    fn a_board_that_never_rests_gets_its_key_all_the_same() {
        let mut script = script("up");
        assert_eq!(script.advance(after(9_999, 0)), Action::LetTimePass);
        assert_eq!(script.advance(after(10_000, 0)), UP);
    }

    #[test]
    fn a_pin_after_a_wait_or_a_pin_does_not_wait_for_the_board() {
        let mut script = script("pin=PB2:low,wait=0.02,pin=PB2:1.5V,pin=PB3:float");
        let pin = |text: &str| Action::Take(text.parse().unwrap());
        assert_eq!((script.alarm(), script.advance(after(10, 10))), (None, Action::LetTimePass));
        assert_eq!(script.advance(after(500, 500)), pin("pin=pb02:0v"));
        assert_eq!(script.alarm(), Some(Duration::from_millis(520)));
        assert_eq!(script.advance(after(520, 500)), Action::LetTimePass);
        assert_eq!(script.advance(after(520, 500)), pin("pin=PB2:1.5V"));
        assert_eq!(script.alarm(), Some(Duration::from_millis(520)));
        assert_eq!(script.advance(after(520, 500)), pin("pin=PB3:float"));
    }

    #[test]
    fn a_text_from_before_a_key_is_no_answer_to_it() {
        let mut script = script("up,until=menu");
        script.on_output(b"menu", Moment::default());
        assert_eq!(script.advance(after(500, 500)), UP);
        script.on_output(b"me", after(600, 600).now);
        assert_eq!(script.advance(after(600, 600)), Action::AwaitGuest);
        assert_eq!(script.unfinished_step(), Some((2, &Step::Until("menu".to_owned()))));
        script.on_output(b"nu", after(700, 700).now);
        assert_eq!(script.advance(after(700, 700)), Action::LetTimePass);
        assert_eq!(script.unfinished_step(), None);
    }
}
