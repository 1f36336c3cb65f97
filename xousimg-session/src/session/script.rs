//! Takes a script's steps on the board, and tells the script what the board has done.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_emulator::{
    Blocked, Cable, FlashWrite, Level, Pause, Picture, Pin, PinChange, Reading,
};

use super::Session;
use super::progress::BootPhase;
use crate::moment::Moment;
use crate::notice::Notice;
use crate::outcome::{Ending, Halt};
use crate::steps::{
    BoardState, LedPattern, Recording, ScreenMismatch, ScriptAction, Step, StepCause, StepFailure,
    Unmet, differences,
};

/// The state that steps need, besides the board and the script.
#[derive(Default)]
pub(super) struct StepState {
    /// The picture in the file of each `camera` and `expect-screen`.
    pub pictures: BTreeMap<PathBuf, Picture>,
    /// Whether a client gives more steps, once the run's own are done.
    pub awaits_client: bool,
    /// Whether the input is live once a script is done. A script types at the same pace whether or
    /// not anybody watches.
    pub is_attended: bool,
    pub recording: Option<Recording>,
    /// The screen that has come closest to the current step's picture, after its count of differing
    /// pixels.
    closest: Option<(usize, Picture)>,
    /// Whether the pin of the current step has had its level during the last slice.
    has_seen_level: bool,
    client_failure: Option<StepFailure>,
}

impl Session {
    /// Whether the run's own steps are done, and so is the last step of its client.
    pub fn awaits_step(&self) -> bool {
        self.script.is_open() && self.script.is_finished() && self.pending_ending.is_none()
    }

    /// Queues a client's step, in a run that [awaits one](Session::awaits_step). `picture` is from
    /// the step's file.
    pub fn push_step(&mut self, step: Step, picture: Option<Picture>) -> Result<()> {
        self.accept(&step, picture)?;
        self.script.push(step, Moment::of(&self.machine));
        self.script.take_rules(Moment::of(&self.machine));
        self.end_if_step_has_failed();
        Ok(())
    }

    /// The first failure of a client's step since the last call. The run goes on.
    pub fn take_step_failure(&mut self) -> Option<StepFailure> {
        self.step_state.client_failure.take()
    }

    /// Takes a person's step at once, since they can see when the board is ready. A step that only
    /// checks the board is recorded, and not taken.
    pub fn take_step_now(&mut self, step: Step, picture: Option<Picture>) -> Result<()> {
        self.accept(&step, picture)?;
        if step.acts() {
            self.act(step)
        } else {
            self.record(step)
        }
        Ok(())
    }

    /// The steps taken so far. Empty unless the controls have a page.
    pub fn recorded_steps(&self) -> Vec<Step> {
        self.step_state.recording.as_ref().map_or(Vec::new(), Recording::steps)
    }

    /// The picture in a step's file.
    pub fn picture_of(&self, path: &Path) -> Option<&Picture> {
        self.step_state.pictures.get(path)
    }

    /// How many of the script's steps are done.
    pub fn steps_done(&self) -> usize {
        self.script.position()
    }

    fn accept(&mut self, step: &Step, picture: Option<Picture>) -> Result<()> {
        self.step_state.pictures.extend(step.path().map(Path::to_owned).zip(picture));
        self.check_step(step)
    }

    /// Call this before each slice.
    pub(super) fn prepare_step(&mut self) {
        self.script.take_rules(Moment::of(&self.machine));
        self.machine.report_flash_writes(self.script.counts_writes());
        self.watch_also(self.expected_level().map(|(pin, _)| pin));
    }

    /// Call this after each slice. Returns whether the script or a key will yet move the board.
    pub(super) fn follow_script(&mut self, pause: Pause) -> bool {
        let is_moving = if self.keypad.is_busy() {
            self.script.on_keypad_busy(Moment::of(&self.machine));
            true
        } else {
            !self.script.is_finished() && self.take_step(pause)
        };
        self.keypad.operate(&mut self.machine);
        self.end_if_step_has_failed();
        is_moving
    }

    /// A pulse may be over before the slice is.
    pub(super) fn on_pin_changes(&mut self, changes: &[PinChange]) {
        self.step_state.has_seen_level = self.expected_level().is_some_and(|(pin, level)| {
            changes.iter().any(|change| change.pin == pin && change.to == Reading::Level(level))
        });
    }

    pub(super) fn on_flash_write(&mut self, write: &FlashWrite) {
        if self.script.on_flash_write(self.board_state(Pause::Busy)) {
            self.machine.tear(write);
            self.record(Step::PowerCycle(None));
            let (len, address) = (write.before.len(), write.address);
            self.power_cycle(&format!(" in the middle of a write of {len} bytes at {address}"));
        }
    }

    /// Software has restarted the board. boot1 or a loader may do that as a part of the boot.
    pub(super) fn tell_script_of_restart(&mut self) {
        let board = self.board_state(Pause::Busy);
        if self.progress.phase() != BootPhase::Booting
            || board.has_booted && self.script.expects_restart(board)
        {
            self.script.on_restart(board);
            self.record(Step::ExpectRestart);
        }
    }

    pub(super) fn has_booted(&self) -> bool {
        let is_in_boot1 = self.stage().is_some_and(|stage| stage.is_boot1);
        self.progress.phase() == BootPhase::Running || is_in_boot1 && self.policy.may_stay_in_boot1
    }

    pub(super) fn board_state(&self, pause: Pause) -> BoardState {
        let has_kernel = self.progress.has_kernel_started();
        BoardState {
            now: Moment::of(&self.machine),
            powered_on: self.progress.powered_on,
            has_booted: self.has_booted(),
            has_kernel,
            is_resting: (pause != Pause::Busy || !has_kernel) && !self.usb.host.is_enumerating(),
            is_typing: self.input.has_untyped(),
        }
    }

    /// Returns false if the passing of time alone will not get the script any further.
    fn take_step(&mut self, pause: Pause) -> bool {
        let board = self.board_state(pause);
        match self.script.advance(board) {
            ScriptAction::AwaitGuest => return false,
            ScriptAction::LetTimePass => {}
            ScriptAction::Take(step) => self.act(step),
            ScriptAction::Check(step) => {
                self.check_board(&step, board);
                return board.has_booted;
            }
            ScriptAction::Finish => match self.silent_failure(pause) {
                Some(failure) => self.end_with(failure),
                None => self.finish_script(),
            },
        }
        true
    }

    fn finish_script(&mut self) {
        // This comes first, since a failure in an open script would not end the run.
        self.end_if_all_is_done();
        self.input.is_live = self.step_state.is_attended;
        if self.step_state.awaits_client {
            self.script.open();
        }
    }

    /// Time passes for a script even once software has stopped, so a script could outlast a panic.
    fn silent_failure(&self, pause: Pause) -> Option<Ending> {
        let thread = self.trace(&self.machine.running_thread());
        if self.progress.has_kernel_started() {
            let is_stuck = pause == Pause::Blocked(Blocked::Spinning)
                && !self.machine.can_be_interrupted_by_input();
            return is_stuck.then_some(Ending::Stuck { thread });
        }
        let has_failed = thread.is_panicking()
            || matches!(pause, Pause::Blocked(_)) && self.machine.open_fault().is_some();
        has_failed.then(|| self.boot_code_has_ended(Halt::Stopped))
    }

    pub(super) fn end_if_step_has_failed(&mut self) {
        let Some(mut failure) = self.script.take_failure() else { return };
        self.step_state.closest = None;
        if let StepCause::Overdue(_, Unmet::Boot | Unmet::Text(_) | Unmet::Typing) = failure.cause {
            failure.threads = self.threads();
            failure.threads.retain(|thread| thread.has_elf);
        }
        if self.script.is_open() {
            self.script.give_up(Moment::of(&self.machine));
            self.step_state.client_failure.get_or_insert(failure);
        } else {
            self.end_with(Ending::StepFailed(Box::new(failure)));
        }
    }

    fn act(&mut self, step: Step) {
        if step.acts() {
            self.record(step.clone());
        }
        match step {
            Step::Press(button) => self.keypad.press(button),
            Step::Hold(button, Some(time)) => self.keypad.press_for(button, time),
            Step::Hold(button, None) => self.machine.set_button(button, true),
            Step::Release(button) => self.machine.set_button(button, false),
            Step::Type(line) => {
                self.input.add_text((line + "\n").as_bytes(), self.machine.board().enter_key);
            }
            Step::Send(bytes) => self.input.add_keys(&bytes),
            Step::Plug => self.set_cable(Cable::Plugged),
            Step::Unplug => self.set_cable(Cable::Unplugged),
            Step::Pin(pin, millivolts) => self.machine.drive_pin(pin, millivolts),
            Step::Tilt(orientation) => self.machine.tilt(orientation),
            Step::PowerCycle(_) => self.power_cycle(""),
            Step::Camera(path) => {
                if let Some(picture) = self.step_state.pictures.get(&path) {
                    self.machine.show_to_camera(picture.clone());
                }
            }
            Step::Screenshot(path) => {
                if let Some(picture) = self.machine.picture() {
                    self.notices.push(Notice::Screenshot(path, picture));
                }
            }
            _ => {}
        }
    }

    /// `when` completes "a cut of its power".
    fn power_cycle(&mut self, when: &str) {
        self.notices.push(Notice::Status(
            "Restarting",
            format!("the board, after a cut of its power{when}"),
        ));
        self.policy.may_stay_in_boot1 |= self.machine.is_any_button_held();
        self.output.has_wiped = false;
        self.begin_boot();
        self.progress.on_power_cycle(&self.machine);
        if self.machine.power_cycle().is_err() {
            self.end_with(Ending::RestartedWithoutLoader);
        }
    }

    fn record(&mut self, step: Step) {
        if let Some(recording) = &mut self.step_state.recording {
            recording.add(step, self.machine.uptime());
        }
    }

    fn expected_level(&self) -> Option<(Pin, Level)> {
        match self.script.current() {
            Some(&Step::ExpectPin(pin, level)) if !self.keypad.is_busy() => Some((pin, level)),
            _ => None,
        }
    }

    fn check_board(&mut self, step: &Step, board: BoardState) {
        match step {
            Step::ExpectPin(pin, wanted) => match self.machine.pin_level(*pin) {
                level if level == *wanted || self.step_state.has_seen_level => {
                    self.script.pass(board.now)
                }
                level => self.script.miss(board, || Unmet::Pin(level)),
            },
            Step::ExpectLeds(pattern) => match self.machine.lights() {
                lights if pattern.fits(&lights) => self.script.pass(board.now),
                lights => self.script.miss(board, || {
                    let steps = lights.iter().map(LedPattern::exactly).map(Step::ExpectLeds);
                    Unmet::Leds(steps.map(|step| step.line()).collect())
                }),
            },
            Step::ExpectScreen(path) => self.check_screen(path, board),
            _ => {}
        }
    }

    fn check_screen(&mut self, path: &Path, board: BoardState) {
        let Some(shown) = self.machine.picture() else { return };
        let StepState { pictures, closest, .. } = &mut self.step_state;
        // Only `--bless` leaves a picture out.
        let expected = pictures.entry(path.to_owned()).or_insert_with(|| {
            self.notices.push(Notice::Blessed(path.to_owned(), shown.clone()));
            shown.clone()
        });
        let count = differences(expected, &shown).count();
        if count == 0 {
            *closest = None;
            return self.script.pass(board.now);
        }
        closest.take_if(|(least, _)| count < *least);
        let (_, actual) = closest.get_or_insert((count, shown));
        self.script.miss(board, || {
            let (expected, actual) = (expected.clone(), actual.clone());
            Unmet::Screen(ScreenMismatch { path: path.to_owned(), expected, actual })
        });
    }
}
