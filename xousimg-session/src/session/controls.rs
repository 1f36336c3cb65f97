//! Applies a run's controls: the text that it waits for, its steps and its keys.

use std::path::Path;

use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Button, Cable, Measures, Picture};
use xousimg_model::text::quoted_list;

use super::Session;
use crate::libtest::Libtest;
use crate::moment::Moment;
use crate::options::{Controls, Purpose, UsbUse};
use crate::outcome::{Ending, Goal, StopPolicy};
use crate::output::Router;
use crate::steps::{Recording, Script, Step, Strictness, step_subject};

impl Session {
    pub(super) fn attach(&mut self, purpose: &Purpose, controls: Controls) -> Result<()> {
        let (cable, held) = (self.cable_for(purpose, &controls), controls.held);
        let memory = controls.measures.memory || controls.has_page;
        self.machine.measure(Measures { memory, ..controls.measures }, self.progress.stage());
        self.attach_pins(&controls)?;
        self.follow(purpose, controls)?;
        if self.usb.host.cable() != Cable::Plugged {
            self.usb.silent_since = Some(Moment::of(&self.machine));
        }
        self.set_cable(cable);
        if let Some(button) = held {
            self.keypad.hold(button, &mut self.machine);
        }
        Ok(())
    }

    /// Applies the controls that do not change the board.
    pub(super) fn follow(&mut self, purpose: &Purpose, mut controls: Controls) -> Result<()> {
        self.step_state.pictures = std::mem::take(&mut controls.pictures);
        self.check(&controls)?;
        self.policy = StopPolicy::new(purpose, &controls);
        let libtest =
            Libtest::new(self.policy.subject.and_then(|pid| self.firmware.symbols_of(pid)));
        self.output.router = Router::new(purpose, &controls, libtest);
        if self.output.router.has_serial_port() {
            self.firmware.watch_files(&self.machine);
        }
        self.step_state.is_attended = controls.attendant.is_live();
        self.input.is_live =
            self.step_state.is_attended && controls.strictness == Strictness::Lenient;
        self.script = Script::new(controls.steps, controls.strictness, Moment::of(&self.machine));
        self.step_state.awaits_client = controls.has_client;
        self.step_state.recording = controls.has_page.then(Recording::default);
        if controls.has_client && self.script.is_finished() {
            self.script.open();
        }
        for address in self.own_breakpoints() {
            self.machine.set_breakpoint(address, true);
        }
        Ok(())
    }

    fn cable_for(&self, purpose: &Purpose, controls: &Controls) -> Cable {
        let may_be_plugged =
            controls.has_client || controls.has_page || controls.steps.contains(&Step::Plug);
        match controls.usb {
            _ if !self.machine.board().has_usb() => Cable::Absent,
            UsbUse::Console | UsbUse::Shared => Cable::Plugged,
            UsbUse::None if matches!(purpose, Purpose::BootCheck) => Cable::Plugged,
            UsbUse::None if may_be_plugged => Cable::Unplugged,
            UsbUse::None => Cable::Absent,
        }
    }

    /// Rejects up front the controls that would fail later in the run.
    fn check(&self, controls: &Controls) -> Result<()> {
        if controls.usb != UsbUse::None {
            self.check_step(&Step::Plug)?;
        }
        if controls.saves_screen || controls.shows_board && !self.machine.has_added_parts() {
            self.screen()?;
        }
        controls.held.map_or(Ok(()), |button| self.check_button(button))?;
        let mut has_cable = controls.usb != UsbUse::None;
        for (index, step) in controls.steps.iter().enumerate() {
            has_cable |= *step == Step::Plug;
            let mut checked = self.check_step(step);
            if *step == Step::Unplug && !has_cable && checked.is_ok() {
                let error = Diagnostic::error("usb", "the step `unplug` finds no cable");
                checked = Err(error.help("give `--usb`, or put `plug` first").into());
            }
            checked.map_err(|problems| problems.map(|it| it.about(step_subject(index))))?;
        }
        Ok(())
    }

    /// Fails if the board lacks what `step` needs.
    pub(super) fn check_step(&self, step: &Step) -> Result<()> {
        let (name, board) = (&self.firmware.board, self.machine.board());
        let error = match step {
            Step::Press(button) | Step::Hold(button, _) | Step::Release(button) => {
                return self.check_button(*button);
            }
            Step::Pin(..) | Step::ExpectPin(..) | Step::ExpectLeds(_) => return self.check_pins(),
            Step::Screenshot(_) => return self.screen().map(drop),
            Step::ExpectScreen(path) => return self.check_screen_size(path),
            Step::Plug | Step::Unplug if !board.has_usb() => {
                Diagnostic::error("usb", format!("the emulated {name} has no USB")).help(
                    "only a Dabao and a Baosec have USB here; to run an app on a board's own \
                     services, give `--system DIR`",
                )
            }
            Step::Tilt(_) | Step::Camera(_) if !board.has_sensors => {
                let message = format!("the emulated {name} has no sensor for the step `{step}`");
                Diagnostic::error("keys", message)
                    .help("only a Baosec has a camera and an accelerometer")
            }
            _ => return Ok(()),
        };
        Err(error.into())
    }

    /// The picture on the screen. Fails for a board that has no screen.
    pub fn screen(&self) -> Result<Picture> {
        self.machine.picture().ok_or_else(|| {
            let message = format!("a {} has no screen", self.firmware.board);
            let help = "leave out `--screen` and the screenshots, or wire a screen, such as \
                        `--part ssd1306`";
            Diagnostic::error("screen", message).help(help).into()
        })
    }

    fn check_screen_size(&self, path: &Path) -> Result<()> {
        let size = |picture: &Picture| format!("{} × {}", picture.width, picture.height);
        let screen = size(&self.screen()?);
        match self.picture_of(path).map(size) {
            Some(expected) if expected != screen => {
                let message = format!("the picture has {expected} pixels, and the screen {screen}");
                Err(Diagnostic::error("screen", message).help("`--bless` writes it anew").into())
            }
            _ => Ok(()),
        }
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

    /// A run that has both a script and `--until` lasts until both are done.
    pub(super) fn end_if_all_is_done(&mut self) {
        // The slice that reaches the goal may also have shown a forbidden text.
        self.end_if_step_has_failed();
        let has_goal = self.policy.until.is_some() || self.policy.ends_after_steps;
        if has_goal && !self.output.router.awaits_text() && self.script.is_finished() {
            self.end_with(Ending::Done);
        }
    }

    pub(super) fn unreached_goal(&self) -> Option<Goal> {
        if let Some(step) = self.script.current_ref().filter(|_| !self.script.is_open()) {
            return Some(Goal::Step(step));
        }
        self.policy.until.clone().filter(|_| self.output.router.awaits_text()).map(Goal::Text)
    }
}
