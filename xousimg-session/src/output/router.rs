//! Chooses where each stream's text goes, and watches it for `--until` and for a test's results.

use xousimg_emulator::Stream;

use super::{MAX_KEPT_LEN, OutputEvent};
use crate::libtest::Libtest;
use crate::notice::{Notices, Sink};
use crate::options::{Attendant, Controls, Purpose, UsbUse};
use crate::steps::until::Until;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Routing {
    #[default]
    AllToStdout,
    /// Stdout is this PID's alone, since other tools read a test's output.
    Subject(u32),
    SerialPort,
    Hidden,
}

#[derive(Default)]
pub struct Router {
    routing: Routing,
    /// `None` once the text has been shown.
    until: Option<Until>,
    /// Whether the console is the USB serial port, so that the UART is only a detail.
    has_usb_console: bool,
    /// With a USB console, the text of `until` as long as the UART has not shown it.
    until_on_uart: Option<Until>,
    pub is_within_line: bool,
    is_stdout_within_line: bool,
    /// Other programs' output, held back while the subject is in the middle of a line.
    deferred_output: Vec<u8>,
    pub libtest: Libtest,
}

impl Router {
    pub fn new(purpose: &Purpose, controls: &Controls, libtest: Libtest) -> Router {
        let routing = match purpose {
            Purpose::Console if controls.attendant == Attendant::SerialPort => Routing::SerialPort,
            Purpose::Console => Routing::AllToStdout,
            Purpose::Program(subject) => Routing::Subject(subject.pid),
            Purpose::BootCheck => Routing::Hidden,
        };
        let until = controls.until.as_deref().map(Until::new);
        let until_on_uart = until.clone();
        let has_usb_console = controls.usb != UsbUse::None;
        Router { routing, until, has_usb_console, until_on_uart, libtest, ..Router::default() }
    }

    pub fn has_usb_console(&self) -> bool {
        self.has_usb_console
    }

    /// Whether the UART has shown the text that the run still waits for.
    pub fn is_text_only_on_uart(&self) -> bool {
        self.until.is_some() && self.until_on_uart.is_none()
    }

    /// A keyboard's typing may be the text that the run waits for.
    pub fn watch_typing(&mut self, text: &[u8]) -> Option<OutputEvent> {
        self.has_usb_console.then(|| self.watch(text)).flatten()
    }

    pub fn hides_all(&self) -> bool {
        self.routing == Routing::Hidden
    }

    pub fn has_serial_port(&self) -> bool {
        self.routing == Routing::SerialPort
    }

    /// Whether there is a text to wait for, and the console has not shown it.
    pub fn awaits_text(&self) -> bool {
        self.until.is_some()
    }

    pub(super) fn pass_to_serial_port(&self, stream: Stream, bytes: &[u8], notices: &mut Notices) {
        // boot1's notes on its other UART would be taken for answers.
        if self.has_serial_port() && stream != Stream::BootDebug && !self.has_usb_console {
            notices.text(Sink::Serial, bytes);
        }
    }

    /// `bytes` are from the USB serial port, and `text` is what they decode to.
    pub(super) fn route_usb(
        &mut self,
        bytes: &[u8],
        text: &[u8],
        notices: &mut Notices,
    ) -> Option<OutputEvent> {
        if !self.has_usb_console {
            return None;
        }
        if self.has_serial_port() {
            notices.text(Sink::Serial, bytes);
        }
        self.print_on_console(Stream::Boot, text, notices);
        self.watch(text)
    }

    fn watch(&mut self, text: &[u8]) -> Option<OutputEvent> {
        self.until.take_if(|until| until.is_completed_by(text)).map(|_| OutputEvent::UntilShown)
    }

    pub(super) fn route(
        &mut self,
        stream: Stream,
        sender: u32,
        text: &[u8],
        notices: &mut Notices,
    ) -> Option<OutputEvent> {
        let Routing::Subject(subject) = self.routing else {
            self.print(stream, text, notices);
            if self.has_usb_console {
                self.until_on_uart.take_if(|until| until.is_completed_by(text));
                return None;
            }
            return self.watch(text);
        };
        let mut has_passed = false;
        match stream {
            Stream::Output | Stream::Log if sender != subject => self.deferred_output.extend(text),
            _ => {
                has_passed = stream == Stream::Output && self.libtest.on_stdout(text);
                self.print(stream, text, notices);
            }
        }
        let fits_between_lines =
            !self.is_stdout_within_line && self.deferred_output.ends_with(b"\n");
        if fits_between_lines || self.deferred_output.len() > MAX_KEPT_LEN {
            self.print_deferred_output(notices);
        }
        has_passed.then_some(OutputEvent::TestPassed)
    }

    /// `text` is from a UART.
    pub(super) fn print(&mut self, stream: Stream, text: &[u8], notices: &mut Notices) {
        if !self.has_usb_console {
            self.print_on_console(stream, text, notices);
        } else if !text.is_empty() {
            notices.text(Sink::Verbose, text);
        }
    }

    fn print_on_console(&mut self, stream: Stream, text: &[u8], notices: &mut Notices) {
        let Some(&last) = text.last() else { return };
        self.is_within_line = last != b'\n';
        let sink = match (self.routing, stream) {
            (Routing::AllToStdout, _) | (Routing::Subject(_), Stream::Output) => Sink::Stdout,
            (Routing::Subject(_), Stream::Error | Stream::Log) => Sink::Stderr,
            _ => Sink::Verbose,
        };
        if sink == Sink::Stdout {
            self.is_stdout_within_line = self.is_within_line;
        }
        notices.text(sink, text);
    }

    fn print_deferred_output(&mut self, notices: &mut Notices) {
        let text = std::mem::take(&mut self.deferred_output);
        self.print(Stream::Log, &text, notices);
    }

    pub(super) fn flush(&mut self, notices: &mut Notices) {
        if self.is_stdout_within_line && !self.deferred_output.is_empty() {
            self.deferred_output.insert(0, b'\n');
        }
        self.print_deferred_output(notices);
    }

    /// Prints libtest's captured output, for a binary that has not reached its summary.
    pub fn print_captured_output(&self, notices: &mut Notices) {
        let line_end: &[u8] = if self.is_stdout_within_line { b"\n" } else { b"" };
        notices.text(Sink::Stdout, &[line_end, &self.libtest.held_output(), b"\n"].concat());
    }
}
