//! The pins in a run: the parts that are wired, the probes, and software that waits for a pin.

use std::time::Duration;

use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Actor, PartSpec, Pin, PinSet, Unanswered};

use super::{MAX_SCRIPTED_SLEEP, Session};
use crate::moment::Moment;
use crate::notice::Notice;
use crate::options::{Controls, Probes};
use crate::outcome::Ending;
use crate::output::PinLog;
use crate::wording::pins;

/// A failure this soon after an unanswered transfer may be caused by it. The time allows for the
/// delay in which the console prints its last lines.
const MAX_UNANSWERED_AGE: Duration = Duration::from_secs(2);
/// A pin's log line waits for the console to finish its line, unless the console pauses this long.
const LINE_END_GRACE: Duration = Duration::from_millis(50);

/// The front end's probes on the pins.
#[derive(Default)]
pub(super) struct PinWatch {
    pins: PinSet,
    log: Option<PinLog>,
    last_logged: Duration,
    records: bool,
    /// Whether anybody sees the pins, so that the run should go on while they change.
    is_followed: bool,
}

impl Session {
    pub(super) fn attach_pins(&mut self, controls: &Controls) -> Result<()> {
        let Probes { pins, logs, records } = controls.probes;
        if logs || records || !controls.parts.is_empty() {
            self.check_pins()?;
        }
        controls.parts.iter().try_for_each(|part| self.wire(part))?;
        let pins = if logs || records { pins.unwrap_or(PinSet::package()) } else { PinSet::NONE };
        let is_followed = logs || records || controls.shows_board;
        let log = logs.then(PinLog::default);
        self.pin_watch = PinWatch { pins, log, records, is_followed, ..PinWatch::default() };
        self.machine.watch_pins(pins);
        Ok(())
    }

    pub(super) fn check_pins(&self) -> Result<()> {
        if !self.machine.board().free_pins.is_empty() {
            return Ok(());
        }
        let message = format!("the emulated {} has no pins", self.firmware.board);
        let help = "only a Dabao and a Baosec have pins here; to run an app on a board's own \
                    services, give `--system DIR`";
        Err(Diagnostic::error("pins", message).help(help).into())
    }

    /// Watches a step's pin as well as the front end's pins.
    pub(super) fn watch_also(&mut self, pin: Option<Pin>) {
        let pins = self.pin_watch.pins | PinSet::from_iter(pin);
        if pins != self.machine.watched_pins() {
            self.machine.watch_pins(pins);
        }
    }

    fn wire(&mut self, part: &PartSpec) -> Result<()> {
        self.machine.add_part(part).map_err(|cause| {
            let error = Diagnostic::error("pins", format!("cannot wire `{part}`: {cause}"));
            error.help("leave out one of the two parts").into()
        })
    }

    /// Call this after each slice, and once more when the run `is_over`.
    pub(super) fn report_pins(&mut self, is_over: bool) {
        let mut changes = self.machine.take_pin_changes();
        self.on_pin_changes(&changes);
        changes.retain(|change| self.pin_watch.pins.has(change.pin));
        if let Some(log) = &mut self.pin_watch.log {
            changes.iter().for_each(|change| log.add(change));
            let now = self.machine.uptime();
            let is_within_line = self.output.router.is_within_line
                && now - self.findings.last_output.uptime < LINE_END_GRACE
                && now - self.pin_watch.last_logged < 10 * LINE_END_GRACE;
            if is_over || !is_within_line {
                self.pin_watch.last_logged = now;
                for line in log.take_lines((!is_over).then_some(now)) {
                    self.notices.push(Notice::Status("Pin", line));
                }
            }
        }
        if self.pin_watch.records && !changes.is_empty() {
            self.notices.push(Notice::PinChanges(changes));
        }
    }

    /// After the CPU has stopped, lets time pass if a watched pin may still change. Returns whether
    /// time passed.
    pub(super) fn outlasts_cpu(&mut self) -> bool {
        let watched = self.machine.watched_pins();
        let pins = if watched.is_empty() { PinSet::package() } else { watched };
        let goes_on = self.pin_watch.is_followed && self.machine.may_change(pins);
        if goes_on {
            self.machine.wait(MAX_SCRIPTED_SLEEP);
            self.progress.time_slept += MAX_SCRIPTED_SLEEP;
        }
        goes_on
    }

    /// A bare-metal program that only reads pins has come to a stop, unless something may yet move.
    pub(super) fn on_pin_poll(&mut self, actor: Actor) {
        let is_program = self.stage().is_some_and(|stage| stage.is_bare_metal);
        if actor == Actor::BootCode
            && is_program
            && self.is_silent_for_good()
            && !self.script.will_act()
            && !self.keypad.is_busy()
            && !self.input.is_live
            && !self.policy.outlasts_software
            && !self.machine.may_change(self.machine.watched_pins())
            && self.machine.toggling_pins().is_empty()
            && !self.policy.ends_once_booted
            && !self.machine.awaited_pins().is_empty()
        {
            self.end_with(Ending::Stopped { thread: self.trace(&self.machine.running_thread()) });
        }
    }

    pub(super) fn on_unanswered(&mut self, transfer: Unanswered) {
        self.findings.unanswered = Some((transfer, Moment::of(&self.machine)));
    }

    /// Adds an awaited pin or an unanswered transfer to the explanation of `ending`.
    pub(super) fn explain_by_pins(&mut self, ending: Ending) -> Ending {
        let uptime = self.machine.uptime();
        let recent =
            self.findings.unanswered.filter(|(_, when)| uptime - when.uptime <= MAX_UNANSWERED_AGE);
        match (&ending, recent) {
            (Ending::Stopped { .. } | Ending::Idle { .. }, _) => {
                let awaited = self.machine.awaited_pins();
                if !awaited.is_empty() {
                    self.notices.push(Notice::Status("Note", pins::waits_for(&awaited)));
                }
                ending
            }
            (
                Ending::Crash(_) | Ending::OtherExit { .. } | Ending::BootFailed(_),
                Some((transfer, _)),
            ) => Ending::AfterNoAnswer { transfer, failure: Box::new(ending) },
            _ => ending,
        }
    }
}
