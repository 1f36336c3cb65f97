//! Messages about USB: a device, a request that went wrong, or nothing to show.

use std::fmt;

use xousimg::Diagnostic;
use xousimg_emulator::Speed;

use crate::usb::{
    ATTEMPTS, DeviceIdentity, HostRequest, InterfaceFunction, REQUEST_TIMEOUT, RequestError,
    RequestFailure, TransferFailure, TransferStage, UsbStatus,
};

const SEE_THE_UART: &str = "`--verbose` also shows the UART";

impl fmt::Display for DeviceIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04x}:{:04x}", self.vendor, self.product)?;
        if !self.name.is_empty() {
            write!(f, " `{}`", self.name)?;
        }
        let speed = if self.speed == Speed::High { "high" } else { "full" };
        let functions = Vec::from_iter(self.functions.iter().map(InterfaceFunction::to_string));
        match &functions[..] {
            [] => write!(f, " at {speed} speed, with no interface"),
            [only] => write!(f, " at {speed} speed, with {only}"),
            [most @ .., last] => {
                write!(f, " at {speed} speed, with {} and {last}", most.join(", "))
            }
        }
    }
}

impl fmt::Display for InterfaceFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            InterfaceFunction::SerialPort => f.write_str("a serial port"),
            InterfaceFunction::Keyboard => f.write_str("a keyboard"),
            InterfaceFunction::Fido => f.write_str("a FIDO key"),
            InterfaceFunction::Other(3) => f.write_str("a HID interface"),
            InterfaceFunction::Other(8) => f.write_str("a drive"),
            InterfaceFunction::Other(class) => write!(f, "an interface of class {class:#04x}"),
        }
    }
}

/// A whole sentence.
impl fmt::Display for UsbStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            UsbStatus::Unplugged => f.write_str("the cable is not plugged in"),
            UsbStatus::Stopped => f.write_str(
                "the board does not enumerate, since no software runs its USB controller",
            ),
            UsbStatus::SwitchedOff(pin) => write!(
                f,
                "the board does not enumerate, since pin {pin} is low, which disconnects USB"
            ),
            UsbStatus::Enumerating => f.write_str("the board has not finished enumerating"),
            UsbStatus::Failed => f.write_str("the board fails to enumerate"),
            UsbStatus::Enumerated(identity) => write!(f, "the board enumerates as {identity}"),
        }
    }
}

/// Completes the sentence "the device ...".
impl fmt::Display for TransferFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            TransferFailure::Stalled => f.write_str("refused with a STALL"),
            TransferFailure::NoAnswer => f.write_str("did not answer at all"),
            TransferFailure::TimedOut(stage) => {
                let (seconds, stage) = (
                    REQUEST_TIMEOUT.as_secs(),
                    if stage == TransferStage::Status { "status" } else { "data" },
                );
                write!(f, "did not finish the {stage} stage in {seconds} s")
            }
            TransferFailure::TooLong { len, room } => {
                write!(f, "sent a packet of {len} bytes, where at most {room} may come")
            }
            TransferFailure::Overrun(len) => {
                write!(f, "had queued a buffer that is too small for a packet of {len} bytes")
            }
        }
    }
}

impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            RequestFailure::Transfer(failure) => {
                write!(f, "on {}, the device {failure}", self.request)
            }
            RequestFailure::Answer(fault) => write!(f, "on {}, the device {fault}", self.request),
        }
    }
}

pub fn enumeration_failure(attempt: u32, error: &RequestError) -> Diagnostic {
    let help = match (&error.cause, error.request) {
        (RequestFailure::Answer(_), _) => "correct that descriptor",
        (
            RequestFailure::Transfer(TransferFailure::NoAnswer),
            HostRequest::DeviceDescriptor { .. },
        ) => {
            "for SET_ADDRESS, give the controller the Set Address command, and set the address \
             bit in the status stage's TRB"
        }
        (RequestFailure::Transfer(TransferFailure::TimedOut(_)), _) => {
            "enable setup events after each reset; then queue both stages with the request's \
             setup tag, and ring the doorbell"
        }
        (RequestFailure::Transfer(TransferFailure::TooLong { .. }), _) => {
            "send no more than the request's `wLength`, in packets of `bMaxPacketSize0`"
        }
        _ => "every device must answer this request; check the driver's handler for it",
    };
    let next = match ATTEMPTS - attempt {
        0 => "the host has given up until the device attaches again",
        _ => "the host resets the device, and tries again",
    };
    Diagnostic::warning("usb-enumeration", format!("the board failed to enumerate: {error}"))
        .note(format!("this was attempt {attempt} of {ATTEMPTS}; {next}"))
        .help(help)
}

/// The warning for a device that has enumerated in spite of `flaws`.
pub fn enumeration_flaws(flaws: &[RequestError]) -> Diagnostic {
    let warning = Diagnostic::warning(
        "usb-device",
        "the board has enumerated, but with faults that another host may not accept",
    );
    flaws.iter().take(16).map(RequestError::to_string).fold(warning, Diagnostic::note)
}

pub fn endpoint_failure(endpoint: u8, failure: TransferFailure) -> Diagnostic {
    let help = match failure {
        TransferFailure::NoAnswer => {
            "enable each endpoint of a configuration before you accept SET_CONFIGURATION"
        }
        TransferFailure::Stalled => "clear the halt when the host asks, and then ring the doorbell",
        _ => {
            "use the descriptor's `wMaxPacketSize` for the endpoint's context, and queue buffers \
             of at least that size"
        }
    };
    Diagnostic::warning(
        "usb-device",
        format!("at USB endpoint {endpoint:#04x}, the device {failure}"),
    )
    .help(help)
}

/// Why the USB console has shown nothing. `hides_log` means that Xous runs, and logs only to its
/// UART.
pub fn silence(status: &UsbStatus, hides_log: bool) -> Diagnostic {
    let has_port = matches!(status, UsbStatus::Enumerated(it) if it.functions.contains(&InterfaceFunction::SerialPort));
    let (cause, help) = match status {
        _ if has_port && hides_log => (
            "no program has asked the log server to copy its output to USB".to_owned(),
            format!(
                "do as `copy_log_to_usb` does, in the project that `cargo xousimg new --template \
                 app` writes; {SEE_THE_UART}"
            ),
        ),
        _ if has_port => (
            "the serial port is open, and the board has sent nothing on it".to_owned(),
            format!("type a line, in case the board waits for one; {SEE_THE_UART}"),
        ),
        UsbStatus::Enumerated(_) => {
            ("the board has no USB serial port".to_owned(), SEE_THE_UART.to_owned())
        }
        _ => (status.to_string(), SEE_THE_UART.to_owned()),
    };
    Diagnostic::warning("silent-usb", format!("nothing has come over USB: {cause}")).help(help)
}

pub fn only_on_uart(text: &str) -> Diagnostic {
    Diagnostic::warning("silent-usb", format!("the UART has shown `{text}`, but USB has not"))
        .note("what a board prints before its USB is up goes only to its UART")
        .help(format!("wait for a later text, or leave out `--usb`; {SEE_THE_UART}"))
}
