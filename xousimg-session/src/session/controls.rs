//! Applies a run's controls: the text that it waits for, its script and its keys.

use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Button, Cable, Pause};
use xousimg_model::text::quoted_list;

use super::Session;
use super::progress::Phase;
use crate::libtest::Libtest;
use crate::moment::Moment;
use crate::notice::Notice;
use crate::options::{Controls, Purpose, UsbUse};
use crate::outcome::{Ending, Goal, StopPolicy};
use crate::output::Router;
use crate::steps::{Action, BoardState, Script, Step};

impl Session {
    pub(super) fn attach(&mut self, purpose: &Purpose, controls: Controls) -> Result<()> {
        self.attach_pins(&controls)?;
        self.check(&controls)?;
        self.policy = StopPolicy::new(purpose, &controls);
        let libtest =
            Libtest::new(self.policy.subject.and_then(|pid| self.firmware.symbols_of(pid)));
        self.output.router = Router::new(purpose, &controls, libtest);
        if self.output.router.has_serial_port() {
            self.firmware.watch_files(&self.machine);
        }
        self.input.is_live = controls.attendant.is_live();
        self.attach_usb(purpose, &controls);
        if let Some(button) = controls.held {
            self.keypad.hold(button, &mut self.machine);
        }
        self.script = Script::new(controls.steps, Moment::of(&self.machine));
        self.pictures = controls.pictures;
        for address in self.own_breakpoints() {
            self.machine.set_breakpoint(address, true);
        }
        Ok(())
    }

    fn attach_usb(&mut self, purpose: &Purpose, controls: &Controls) {
        let is_checked = matches!(purpose, Purpose::BootCheck) && self.machine.board().has_usb();
        if self.usb.host.cable() != Cable::Plugged {
            self.usb.silent_since = Some(Moment::of(&self.machine));
        }
        self.set_cable(if controls.usb != UsbUse::None || is_checked {
            Cable::Plugged
        } else if controls.steps.contains(&Step::Plug) {
            Cable::Unplugged
        } else {
            Cable::Absent
        });
    }

    fn check_usb(&self, controls: &Controls) -> Result<()> {
        let first_step = controls.steps.iter().find(|it| matches!(it, Step::Plug | Step::Unplug));
        let (message, help) = match (controls.usb, first_step) {
            (UsbUse::None, None) => return Ok(()),
            _ if !self.machine.board().has_usb() => (
                format!("the emulated {} has no USB", self.firmware.board),
                "only a Dabao and a Baosec have USB here; to run an app on a board's own \
                 services, give `--system DIR`",
            ),
            (UsbUse::None, Some(Step::Unplug)) => {
                ("the step `unplug` finds no cable".to_owned(), "give `--usb`, or put `plug` first")
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::error("usb", message).help(help).into())
    }

    /// Fails now for what would fail later in the run.
    fn check(&self, controls: &Controls) -> Result<()> {
        self.check_usb(controls)?;
        let name = &self.firmware.board;
        let mut needs_screen =
            controls.saves_screen || controls.shows_board && !self.machine.has_added_parts();
        let mut buttons = Vec::from_iter(controls.held);
        for step in &controls.steps {
            match step {
                Step::Press(button) | Step::Hold(button, _) => buttons.push(*button),
                Step::Screenshot(_) => needs_screen = true,
                Step::Tilt(_) | Step::Camera(_) if !self.machine.board().has_sensors => {
                    let message =
                        format!("the emulated {name} has no sensor for the step `{step}`");
                    let help = "only a Baosec has a camera and an accelerometer";
                    return Err(Diagnostic::error("keys", message).help(help).into());
                }
                _ => {}
            }
        }
        if needs_screen && self.machine.picture().is_none() {
            let error = Diagnostic::error("screen", format!("a {name} has no screen"));
            let help = "leave out `--screen` and the screenshots, or wire a screen, such as \
                        `--part ssd1306`";
            return Err(error.help(help).into());
        }
        buttons.into_iter().try_for_each(|button| self.check_button(button))
    }

    fn check_button(&self, button: Button) -> Result<()> {
        let known = Vec::from_iter(self.machine.board().buttons.iter().map(Button::to_string));
        let help = match button {
            _ if self.machine.has_button(button) => return Ok(()),
            Button::On(pin) if !self.machine.board().free_pins.is_empty() => {
                format!("wire one with `--part button:{pin}`, or use the step `pin={pin}:low`")
            }
            _ if known.is_empty() => {
                "this board has no keys; type at its console instead".to_owned()
            }
            _ => format!("the board's keys are {}", quoted_list(known.iter().map(String::as_str))),
        };
        let message = format!("the emulated {} has no key `{button}`", self.firmware.board);
        Err(Diagnostic::error("keys", message).help(help).into())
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
        is_moving
    }

    /// Returns false if the passing of time alone will not get the script any further.
    fn take_step(&mut self, pause: Pause) -> bool {
        let is_in_boot1 = self.stage().is_some_and(|stage| stage.is_boot1);
        let board = BoardState {
            now: Moment::of(&self.machine),
            // So that a script never passes in place of a boot that fails.
            has_booted: self.progress.phase() == Phase::Running
                || is_in_boot1 && self.policy.may_stay_in_boot1,
            is_resting: (pause != Pause::Busy || !self.progress.has_kernel_started())
                && !self.usb.host.is_enumerating(),
        };
        match self.script.advance(board) {
            Action::AwaitGuest => return false,
            Action::LetTimePass => {}
            Action::Take(step) => self.act(step),
            Action::Finish => self.end_if_all_is_done(),
        }
        true
    }

    fn act(&mut self, step: Step) {
        match step {
            Step::Press(button) => self.keypad.press(button),
            Step::Hold(button, time) => self.keypad.press_for(button, time),
            Step::Plug => self.set_cable(Cable::Plugged),
            Step::Unplug => self.set_cable(Cable::Unplugged),
            Step::Pin(pin, millivolts) => self.machine.drive_pin(pin, millivolts),
            Step::Tilt(orientation) => self.machine.tilt(orientation),
            Step::Camera(path) => {
                if let Some(picture) = self.pictures.get(&path) {
                    self.machine.show_to_camera(picture.clone());
                }
            }
            Step::Screenshot(path) => {
                if let Some(picture) = self.machine.picture() {
                    self.notices.push(Notice::Screenshot(path, picture));
                }
            }
            Step::Wait(_) | Step::Until(_) => {}
        }
    }

    /// A run that has both a script and `--until` lasts until both are done.
    pub(super) fn end_if_all_is_done(&mut self) {
        let has_goal = self.policy.until.is_some() || self.policy.ends_after_steps;
        if has_goal && !self.output.router.awaits_text() && self.script.is_finished() {
            self.end_with(Ending::Done);
        }
    }

    pub(super) fn unreached_goal(&self) -> Option<Goal> {
        if let Some((number, step)) = self.script.unfinished_step() {
            return Some(Goal::Step { number, step: step.to_string() });
        }
        self.policy.until.clone().filter(|_| self.output.router.awaits_text()).map(Goal::Text)
    }
}
