//! The rules that end a run. Only this module derives them from the run's purpose.

use xousimg_emulator::Actor;

use crate::options::{Controls, Purpose, UsbUse};

#[derive(Default)]
pub struct StopPolicy {
    /// The run lasts as long as the process with this PID.
    pub subject: Option<u32>,
    /// The run succeeds once every program has started, and has had time to settle.
    pub ends_once_booted: bool,
    /// A peripheral that is not emulated gives no verdict: its use gets no warning, and neither a
    /// program's wait for it nor a later failure of that program ends the run.
    pub excuses_unemulated_devices: bool,
    /// The run succeeds once the console has shown this text, and the steps are done.
    pub until: Option<String>,
    /// Without `until`, the run succeeds once the steps are done.
    pub ends_after_steps: bool,
    /// Software that has come to a stop does not end the run, since a step may yet restart it.
    pub outlasts_software: bool,
    /// A board that has enumerated is never idle for good, since a USB client may yet come.
    pub awaits_usb_clients: bool,
    /// A held key asks boot1 to wait, so steps may start at its prompt.
    pub may_stay_in_boot1: bool,
    /// A run that has reached its goal waits for the frame that is being drawn.
    pub waits_for_frame: bool,
    /// Skipped sleeps count towards an image's timeout, so that skipping does not change the
    /// result. A test's timeout counts only host time.
    pub counts_skipped_sleeps: bool,
}

impl StopPolicy {
    pub fn new(purpose: &Purpose, controls: &Controls) -> StopPolicy {
        let is_boot_check = matches!(purpose, Purpose::BootCheck);
        let awaits_usb_clients = controls.usb == UsbUse::Shared;
        StopPolicy {
            subject: purpose.subject_pid(),
            ends_once_booted: is_boot_check,
            excuses_unemulated_devices: is_boot_check,
            until: controls.until.clone(),
            ends_after_steps: !controls.attendant.ends_the_run()
                && !awaits_usb_clients
                && !controls.has_client,
            outlasts_software: controls.has_client || controls.has_page,
            awaits_usb_clients,
            may_stay_in_boot1: controls.held.is_some(),
            waits_for_frame: controls.saves_screen || controls.shows_board,
            counts_skipped_sleeps: matches!(purpose, Purpose::Console),
        }
    }

    pub fn is_subject(&self, actor: Actor) -> bool {
        self.subject.is_some_and(|pid| actor == Actor::Program(pid))
    }
}
