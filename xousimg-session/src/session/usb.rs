//! Connects the USB host to the run: its events, its text, and the warning when no text comes.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Blocked, Cable, Pause};

use super::Session;
use crate::moment::{Moment, RunLimit};
use crate::notice::Notice;
use crate::output::OutputEvent;
use crate::usb::{Clients, HostEvent, UsbHost, UsbStatus};
use crate::wording::usb as wording;

/// A keyboard's line is shown once it ends, or once no key has followed for this long.
const TYPING_PAUSE: Duration = Duration::from_secs(1);
const MAX_TYPING_LEN: usize = 1024;
/// A console that stays silent this long gets a warning. The badge first formats a database.
const SILENCE_LIMIT: RunLimit =
    RunLimit { time: Duration::from_secs(12), instructions: 2_000_000_000 };

#[derive(Default, Serialize, Deserialize)]
pub struct UsbLink {
    pub host: UsbHost,
    /// The keyboard's unfinished line, and the uptime of its last key.
    typing: String,
    last_key: Duration,
    /// Set from the start of the run or of a kernel, until the user has seen something from USB, or
    /// has been told why not.
    pub silent_since: Option<Moment>,
}

impl UsbLink {
    /// The uptime at which something is next due.
    pub fn alarm(&self) -> Option<Duration> {
        self.host.next_due().into_iter().chain(self.end_of_typing()).min()
    }

    fn end_of_typing(&self) -> Option<Duration> {
        (!self.typing.is_empty()).then(|| self.last_key + TYPING_PAUSE)
    }
}

impl Session {
    /// The connections of `--fido` and `--usbip`.
    pub fn usb_clients(&mut self) -> &mut Clients {
        &mut self.usb.host.clients
    }

    /// Tells the host to leave the USB serial port's text with the board for now.
    pub fn set_reader_behind(&mut self, is_behind: bool) {
        self.usb.host.is_reader_behind = is_behind;
    }

    pub(super) fn serve_usb(&mut self) {
        for event in self.usb.host.serve(&mut self.machine) {
            self.on_host_event(event);
        }
        if self.usb.end_of_typing().is_some_and(|end| self.machine.uptime() >= end) {
            self.show_typing();
        }
        if self.usb.silent_since.is_some_and(|it| it.is_older_than(&SILENCE_LIMIT, &self.machine)) {
            self.explain_silence();
        }
    }

    /// A board that sleeps while the host has work for it is not at rest.
    pub(super) fn with_usb(&self, pause: Pause) -> Pause {
        match pause {
            Pause::Blocked(Blocked::Halted) => pause,
            Pause::Asleep | Pause::Blocked(_) if self.usb.host.has_packet_due() => Pause::Busy,
            Pause::Blocked(_) if self.usb.alarm().is_some() => Pause::Asleep,
            _ => pause,
        }
    }

    pub(super) fn set_cable(&mut self, cable: Cable) {
        self.usb.host.set_cable(cable, &mut self.machine);
        self.serve_usb();
    }

    /// Whether the user's input or a USB client can now reach the board by the cable.
    pub(super) fn is_reached_by_usb(&self) -> bool {
        self.output.router.has_usb_console() && self.usb.host.is_enumerated()
    }

    /// `None` for a board that has no USB.
    pub(super) fn usb_status(&self) -> Option<UsbStatus> {
        (self.usb.host.cable() != Cable::Absent).then(|| self.usb.host.status())
    }

    /// Says, once, why the USB console has shown nothing.
    pub(super) fn explain_silence(&mut self) {
        if self.usb.silent_since.take().is_some() && self.output.router.has_usb_console() {
            let hides_log = self.progress.has_kernel_started() && !self.progress.copies_log_to_usb;
            self.notices.problem(wording::silence(&self.usb.host.status(), hides_log));
        }
    }

    /// Prints what is left to say of USB once the run is over.
    pub(super) fn finish_usb(&mut self) {
        self.show_typing();
        self.explain_silence();
        if let Some(text) =
            self.policy.until.as_ref().filter(|_| self.output.router.is_text_only_on_uart())
        {
            self.notices.problem(wording::only_on_uart(text));
        }
    }

    fn on_host_event(&mut self, event: HostEvent) {
        match event {
            HostEvent::Enumerated(identity, flaws) => {
                self.input.on_output(Moment::of(&self.machine));
                self.push_status("Enumerated", identity.to_string());
                if !flaws.is_empty() {
                    self.notices.problem(wording::enumeration_flaws(&flaws));
                }
            }
            HostEvent::Failed(attempt, error) => {
                self.notices.problem(wording::enumeration_failure(attempt, &error))
            }
            HostEvent::Detached => {
                self.show_typing();
                self.push_status("Detached", "the board from USB".to_owned());
            }
            HostEvent::Imported => {
                self.usb.silent_since = None;
                let text = "the device, and with it the console, to a USB/IP client";
                self.push_status("Exported", text.to_owned());
            }
            HostEvent::NoFido => {
                let text = "a FIDO client waits, since the board has no FIDO interface now";
                self.push_status("Note", text.to_owned());
            }
            HostEvent::EndpointFailed(endpoint, failure) => {
                self.notices.problem(wording::endpoint_failure(endpoint, failure))
            }
            HostEvent::Serial(bytes) => {
                let event = self.output.add_from_usb(&bytes, &mut self.notices);
                self.on_usb_text(&bytes, event);
            }
            HostEvent::Typing(text) => {
                self.add_typing(&text);
                let event = self.output.router.watch_typing(text.as_bytes());
                self.on_usb_text(text.as_bytes(), event);
            }
        }
    }

    fn on_usb_text(&mut self, text: &[u8], event: Option<OutputEvent>) {
        if self.output.router.has_usb_console() {
            self.usb.silent_since = None;
            self.on_activity();
            self.script.on_output(text, Moment::of(&self.machine));
        }
        if event == Some(OutputEvent::UntilShown) {
            self.end_if_all_is_done();
        }
    }

    fn add_typing(&mut self, text: &str) {
        self.usb.last_key = self.machine.uptime();
        for piece in text.split_inclusive('\n') {
            self.usb.typing += piece;
            if piece.ends_with('\n') || self.usb.typing.len() >= MAX_TYPING_LEN {
                self.show_typing();
            }
        }
    }

    fn show_typing(&mut self) {
        let text =
            std::mem::take(&mut self.usb.typing).replace('\n', "<Enter>").replace('\t', "<Tab>");
        if !text.is_empty() {
            self.push_status("Typed", text);
        }
    }

    /// Only `--verbose` shows these in a boot check, which has a summary instead.
    fn push_status(&mut self, verb: &'static str, text: String) {
        let kind = if self.output.router.hides_all() { Notice::Detail } else { Notice::Status };
        self.notices.push(kind(verb, text));
    }
}
