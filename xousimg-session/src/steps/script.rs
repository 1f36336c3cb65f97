//! The interpreter: says when each step is due, and follows the console and the restarts, without
//! touching a board.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::failure::{StepCause, StepFailure, StepRef, Unmet};
use super::settling::{BoardState, LONG_SETTLE_LIMIT, SHORT_SETTLE_LIMIT};
use super::step::Step;
use super::until::{Until, skip_past};
use crate::moment::Moment;

// How long a step may take, unless `timeout` says.
const EXPECT_TIMEOUT: Duration = Duration::from_secs(10);
pub const WAIT_TIMEOUT: Duration = Duration::from_secs(60);
/// Longer than all the time limits of a boot together.
const BOOT_TIMEOUT: Duration = Duration::from_secs(120);
const MAX_UNMATCHED_LEN: usize = 64 << 10;
/// A script whose board has printed more than this has no bookmarks.
const MAX_TRANSCRIPT_LEN: usize = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Strictness {
    /// For `--press`: `until` waits for good, the board may restart, and it settles after a `wait`.
    #[default]
    Lenient,
    Strict,
}

#[derive(Default)]
pub struct Script {
    steps: Vec<Step>,
    strictness: Strictness,
    /// The index of the step that is next. After the last, the board settles once more.
    next: usize,
    is_finished: bool,
    /// Whether a client gives the steps, one at a time.
    is_open: bool,
    /// Whether the next step has typed its text, or has had its first look at the screen.
    has_begun: bool,
    writes_seen: u32,
    timeout: Option<Duration>,
    /// Each `never` so far, with its index.
    forbidden: Vec<(usize, Until)>,
    /// A restart between two steps of a client, which the second step may yet expect.
    has_restarted: bool,
    failure: Option<StepFailure>,
    seen: Bookmark,
}

/// A script's state between two steps. Another script with the same first steps can resume from it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Bookmark {
    step_began: Moment,
    last_activity: Moment,
    /// The console's text since the last key, and since the last `until` was matched.
    unmatched: Vec<u8>,
    /// All of the console's text, up to `MAX_TRANSCRIPT_LEN`.
    transcript: Option<Vec<u8>>,
}

/// The front end's next action for a script.
#[derive(Debug, PartialEq, Eq)]
pub enum ScriptAction {
    /// Something that the passing of time alone will not bring: a text, or the end of the boot.
    AwaitGuest,
    LetTimePass,
    /// A step that does something to the board, or takes a picture.
    Take(Step),
    /// Call `pass` if the board is as this step expects, and else `miss`.
    Check(Step),
    Finish,
}

impl Script {
    pub fn new(steps: Vec<Step>, strictness: Strictness, now: Moment) -> Script {
        let transcript = (strictness == Strictness::Strict).then(Vec::new);
        let seen = Bookmark { step_began: now, last_activity: now, unmatched: vec![], transcript };
        Script { is_finished: steps.is_empty(), steps, strictness, seen, ..Script::default() }
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub(crate) fn is_open(&self) -> bool {
        self.is_open
    }

    /// How many steps are done.
    pub fn position(&self) -> usize {
        self.next
    }

    /// The step that the run has not got past.
    pub fn current(&self) -> Option<&Step> {
        self.steps.get(self.next)
    }

    pub(crate) fn current_ref(&self) -> Option<StepRef> {
        self.current().map(|_| self.ref_to(self.next))
    }

    /// The first failure since the last call.
    pub fn take_failure(&mut self) -> Option<StepFailure> {
        self.failure.take()
    }

    /// Whether the passing of time alone will get the script further.
    pub(crate) fn will_act(&self) -> bool {
        !self.is_finished && !matches!(self.current(), Some(Step::Until(_)))
    }

    /// Whether a write to flash could now be one that a `power-cycle` counts.
    pub(crate) fn counts_writes(&self) -> bool {
        counts_writes(&self.steps[self.next..])
    }

    /// Lets a finished script take more steps from [`Script::push`].
    pub(crate) fn open(&mut self) {
        (self.is_open, self.strictness, self.seen.transcript) = (true, Strictness::Strict, None);
    }

    /// Adds a step to an open script that is finished.
    pub(crate) fn push(&mut self, step: Step, now: Moment) {
        self.steps.push(step);
        (self.is_finished, self.seen.step_began) = (false, now);
        if !self.steps[self.next].is_rule() && std::mem::take(&mut self.has_restarted) {
            self.judge_restart(now);
        }
    }

    /// Each count of steps after which scripts with the same first steps can diverge.
    pub fn bookmark_positions(steps: &[Step]) -> impl Iterator<Item = usize> {
        let shared = steps.iter().take_while(|step| !matches!(step, Step::Screenshot(_)));
        let can_diverge = |&(count, step): &(usize, &Step)| {
            // A restart comes in the middle of a slice, and the next step begins in the same one.
            !step.is_rule() && *step != Step::ExpectRestart && !counts_writes(&steps[count - 1..])
        };
        (1..).zip(shared).filter(can_diverge).map(|(count, _)| count)
    }

    /// Call this when the script has just reached one of its [`Script::bookmark_positions`].
    pub(crate) fn bookmark(&self) -> Option<Bookmark> {
        (self.seen.transcript.is_some() && self.failure.is_none()).then(|| self.seen.clone())
    }

    /// Skips the first `count` steps of a new script. Apart from any `never`, the same steps led
    /// another script to `bookmark`. Returns false if a `never` might have failed.
    pub(crate) fn skip_to(&mut self, count: usize, bookmark: Bookmark) -> bool {
        let transcript = bookmark.transcript.as_deref().unwrap_or_default();
        let is_clean = (0..count).all(|index| !self.adopt_rule(index, transcript));
        (self.next, self.seen) = (count, bookmark);
        is_clean
    }

    /// The uptime at which the board must stop for a step that is timed exactly.
    pub(crate) fn alarm(&self, has_booted: bool) -> Option<Duration> {
        let began = self.seen.step_began.uptime;
        match self.current()? {
            Step::Wait(time) => {
                let is_before_pin = matches!(self.steps.get(self.next + 1), Some(Step::Pin(..)));
                (is_before_pin || self.is_strict()).then(|| began + *time)
            }
            _ => self.is_timed(has_booted).then_some(began),
        }
    }

    pub fn on_output(&mut self, text: &[u8], now: Moment) {
        let mut shown = self
            .forbidden
            .iter_mut()
            .filter_map(|(index, forbidden)| forbidden.is_completed_by(text).then_some(*index));
        if let Some(index) = shown.next() {
            self.fail_never(index, now);
        }
        if self.is_finished && !self.is_open {
            return;
        }
        let Bookmark { last_activity, unmatched, transcript, .. } = &mut self.seen;
        *last_activity = now;
        unmatched.drain(..unmatched.len().saturating_sub(MAX_UNMATCHED_LEN));
        unmatched.extend(text);
        transcript.iter_mut().for_each(|all| all.extend(text));
        transcript.take_if(|all| all.len() > MAX_TRANSCRIPT_LEN);
    }

    /// The next step begins only once the keys are up.
    pub(crate) fn on_keypad_busy(&mut self, now: Moment) {
        self.seen.step_began = now;
    }

    /// Whether the step that is due, given all that the console has shown, is `expect-restart`.
    pub(crate) fn expects_restart(&mut self, board: BoardState) -> bool {
        self.catch_up(board);
        self.current() == Some(&Step::ExpectRestart)
    }

    /// Software has restarted a board that had booted.
    pub fn on_restart(&mut self, board: BoardState) {
        if self.expects_restart(board) || self.is_strict() && (!self.is_finished || self.is_open) {
            self.seen.unmatched.clear();
            if !self.is_finished {
                self.judge_restart(board.now);
            } else if std::mem::replace(&mut self.has_restarted, true) {
                self.fail(self.next, StepCause::Restarted, board.now);
            }
        }
    }

    /// Returns whether the power is to fail in the middle of this write.
    pub(crate) fn on_flash_write(&mut self, board: BoardState) -> bool {
        self.catch_up(board);
        let Some(&Step::PowerCycle(Some(number))) = self.current() else { return false };
        self.writes_seen += 1;
        let is_cut = self.writes_seen == number.get();
        if is_cut {
            self.forget_text(board.now);
            self.pass(board.now);
        }
        is_cut
    }

    /// Takes the steps that need no time. Call this before each slice.
    pub fn take_rules(&mut self, now: Moment) {
        while self.current().is_some_and(Step::is_rule) {
            // What has followed the text of an `until` came after that step.
            let is_after_text = matches!(self.previous(), Some(Step::Until(_)));
            let text = if is_after_text { self.seen.unmatched.clone() } else { Vec::new() };
            if self.adopt_rule(self.next, &text) {
                self.fail_never(self.next, now);
            }
            self.pass(self.seen.step_began);
        }
    }

    /// Call this after each slice, until the script is finished.
    pub fn advance(&mut self, board: BoardState) -> ScriptAction {
        let now = board.now;
        let Some(step) = self.current().cloned() else { return self.finish(board) };
        let unmet = match &step {
            Step::Never(_) | Step::Timeout(_) => return ScriptAction::LetTimePass,
            Step::Wait(time) if self.time_taken(now) < *time => return ScriptAction::LetTimePass,
            Step::Wait(_) => None,
            Step::Until(text) => {
                (!skip_past(text, &mut self.seen.unmatched)).then(|| Unmet::Text(text.clone()))
            }
            // The console has its own rules for when software is ready.
            Step::Type(_) | Step::Send(_) if !self.has_begun => {
                self.has_begun = true;
                self.forget_text(now);
                return ScriptAction::Take(step);
            }
            Step::Type(_) | Step::Send(_) => board.is_typing.then_some(Unmet::Typing),
            Step::ExpectRestart => Some(Unmet::Restart),
            Step::PowerCycle(Some(_)) => Some(Unmet::FlashWrite(self.writes_seen)),
            Step::ExpectPin(..) | Step::ExpectLeds(_) => return ScriptAction::Check(step),
            _ => return self.when_ready(step, board),
        };
        match unmet {
            None => self.pass(now),
            Some(unmet) => {
                self.miss(board, || unmet);
                return ScriptAction::AwaitGuest;
            }
        }
        ScriptAction::LetTimePass
    }

    /// The current step is done.
    pub(crate) fn pass(&mut self, now: Moment) {
        (self.next, self.seen.step_began) = (self.next + 1, now);
        (self.has_begun, self.writes_seen) = (false, 0);
        self.is_finished |= self.is_open;
    }

    /// The current step has not got what it waits for. The step fails once its time is up.
    pub(crate) fn miss(&mut self, board: BoardState, unmet: impl FnOnce() -> Unmet) {
        let limit = match self.current() {
            Some(Step::ExpectPin(..) | Step::ExpectLeds(_)) if !board.has_booted => {
                self.await_boot(board);
                None
            }
            _ if self.timeout.is_some() => self.timeout,
            Some(Step::ExpectPin(..) | Step::ExpectLeds(_) | Step::ExpectScreen(_)) => {
                Some(EXPECT_TIMEOUT)
            }
            Some(Step::Until(_)) if !self.is_strict() => None,
            _ => Some(WAIT_TIMEOUT),
        };
        if let Some(limit) = limit.filter(|&limit| self.time_taken(board.now) >= limit) {
            self.fail(self.next, StepCause::Overdue(limit, unmet()), board.now);
        }
    }

    /// Abandons the failed step of an open script, so that the client may give another.
    pub(crate) fn give_up(&mut self, now: Moment) {
        if !self.is_finished {
            self.pass(now);
        }
    }

    /// Waits until the board is ready for a step that acts on it or looks at it.
    fn when_ready(&mut self, step: Step, board: BoardState) -> ScriptAction {
        let is_ready = match step.acts() {
            _ if self.has_begun || self.is_timed(board.has_booted) => true,
            _ if !board.has_booted => return self.await_boot(board),
            true if self.is_strict() || !board.has_kernel => {
                self.has_settled(board, SHORT_SETTLE_LIMIT)
            }
            false if self.is_strict() && board.is_resting && self.follows_a_pause() => true,
            _ => self.has_settled(board, LONG_SETTLE_LIMIT),
        };
        if !is_ready {
            return ScriptAction::LetTimePass;
        }
        if let Step::ExpectScreen(_) = step {
            if !std::mem::replace(&mut self.has_begun, true) {
                self.seen.step_began = board.now;
            }
            return ScriptAction::Check(step);
        }
        if step.acts() {
            self.forget_text(board.now);
        }
        self.pass(board.now);
        ScriptAction::Take(step)
    }

    fn finish(&mut self, board: BoardState) -> ScriptAction {
        if !board.has_booted {
            return self.await_boot(board);
        }
        self.is_finished = self.has_settled(
            board,
            if self.is_strict() { SHORT_SETTLE_LIMIT } else { LONG_SETTLE_LIMIT },
        );
        if self.is_finished { ScriptAction::Finish } else { ScriptAction::LetTimePass }
    }

    /// Waits for the boot, so that a script cannot pass when the boot fails.
    fn await_boot(&mut self, board: BoardState) -> ScriptAction {
        if self.is_strict() && board.now.uptime - board.powered_on >= BOOT_TIMEOUT {
            self.fail(self.next, StepCause::Overdue(BOOT_TIMEOUT, Unmet::Boot), board.now);
        }
        (self.seen.step_began, self.seen.last_activity) = (board.now, board.now);
        ScriptAction::AwaitGuest
    }

    /// Passes the steps that the slice has completed before its latest event.
    fn catch_up(&mut self, board: BoardState) {
        loop {
            self.take_rules(board.now);
            let is_done = match self.steps.get(self.next) {
                Some(Step::Until(text)) => skip_past(text, &mut self.seen.unmatched),
                Some(step) => step.types() && self.has_begun && !board.is_typing,
                None => false,
            };
            if !is_done {
                return;
            }
            self.pass(board.now);
        }
    }

    fn judge_restart(&mut self, now: Moment) {
        match self.current() {
            Some(Step::ExpectRestart) => self.pass(now),
            _ => self.fail(self.next, StepCause::Restarted, now),
        }
    }

    /// Returns whether the step at `index` forbids a part of `text`.
    fn adopt_rule(&mut self, index: usize, text: &[u8]) -> bool {
        match &self.steps[index] {
            Step::Timeout(time) => self.timeout = Some(*time),
            Step::Never(forbidden) => {
                let mut forbidden = Until::new(forbidden);
                let is_shown = forbidden.is_completed_by(text);
                self.forbidden.push((index, forbidden));
                return is_shown;
            }
            _ => {}
        }
        false
    }

    fn fail_never(&mut self, index: usize, now: Moment) {
        if let Step::Never(text) = &self.steps[index] {
            self.fail(index, StepCause::Forbidden(text.clone()), now);
        }
    }

    /// After the last step, that step is blamed.
    fn fail(&mut self, index: usize, cause: StepCause, now: Moment) {
        let step = self.ref_to(index.min(self.steps.len().saturating_sub(1)));
        self.failure.get_or_insert(StepFailure { step, cause, time: now.uptime, threads: vec![] });
    }

    fn ref_to(&self, index: usize) -> StepRef {
        let is_in_press = !self.is_strict();
        let written = |step: &Step| if is_in_press { step.to_string() } else { step.line() };
        StepRef { index, text: self.steps.get(index).map(written).unwrap_or_default(), is_in_press }
    }

    /// Earlier text must not match an `until` that follows this step.
    fn forget_text(&mut self, now: Moment) {
        self.seen.unmatched.clear();
        self.seen.last_activity = now;
    }

    fn is_strict(&self) -> bool {
        self.strictness == Strictness::Strict
    }

    fn previous(&self) -> Option<&Step> {
        self.steps[..self.next].iter().rfind(|step| !step.is_rule())
    }

    /// Whether the user has chosen the time of the next step, or the board has just been looked at.
    fn follows_a_pause(&self) -> bool {
        matches!(self.previous(), Some(Step::Wait(_) | Step::Look))
    }

    /// Whether the next step acts at an exact time, whatever the board does.
    fn is_timed(&self, has_booted: bool) -> bool {
        match (self.previous(), self.current()) {
            (Some(Step::Wait(_) | Step::Pin(..)), Some(Step::Pin(..))) => true,
            (Some(Step::Wait(_)), Some(Step::PowerCycle(None))) => self.is_strict(),
            (Some(Step::Wait(_)), Some(step)) => {
                step.acts() && !step.types() && self.is_strict() && has_booted
            }
            _ => false,
        }
    }

    fn time_taken(&self, now: Moment) -> Duration {
        now.uptime - self.seen.step_began.uptime
    }

    fn has_settled(&self, board: BoardState, limit: Duration) -> bool {
        board.has_settled(self.seen.step_began, self.seen.last_activity, limit)
    }
}

/// Whether `steps` could pass within one slice as far as a `power-cycle` that counts writes.
fn counts_writes(steps: &[Step]) -> bool {
    let may_pass = |step: &&Step| step.is_rule() || step.types() || matches!(step, Step::Until(_));
    matches!(steps.iter().find(|step| !may_pass(step)), Some(Step::PowerCycle(Some(_))))
}
