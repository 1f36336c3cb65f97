//! A thread that waits for a device or a server that is not there.

use std::fmt;

use xousimg::Diagnostic;
use xousimg_emulator::{Support, Unemulated};

use super::threads::{MISSING_SERVER_HELP, with_backtrace, with_location, with_threads};
use crate::outcome::{DeviceWait, ServerWait};

const PLUG_IN: &str = "to plug a cable in, give `--usb` to `cargo xousimg run`";

impl fmt::Display for DeviceWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits for {}", self.thread.owner, describe_device(&self.device))
    }
}

impl DeviceWait {
    /// The warning for a run that goes on or passes despite the wait.
    pub fn warning(&self) -> Diagnostic {
        Diagnostic::warning("unemulated", self.to_string())
    }

    pub fn error(&self) -> Diagnostic {
        let error = with_backtrace(Diagnostic::error("unemulated", self.to_string()), &self.thread);
        error.help(match self.device.device {
            Some(_) if self.device.support == Support::Unplugged => PLUG_IN,
            Some(_) => {
                "leave out that peripheral's driver when you run the image in the emulator, or run \
                 the image on a device"
            }
            None => "check that the code is built for this board",
        })
    }
}

impl ServerWait {
    pub fn error(&self) -> Diagnostic {
        let (process, server) = (&self.waiter.owner, &self.server);
        let message =
            format!("{process} waits for the server `{server}`, which no program provides");
        let error = with_location(Diagnostic::error("missing-server", message), &self.waiter);
        with_threads(error, &self.threads).help(MISSING_SERVER_HELP)
    }
}

/// `message` says who has used `device`.
pub fn use_warning(message: String, device: &Unemulated) -> Diagnostic {
    let warning = Diagnostic::warning("unemulated", message);
    match device.support {
        Support::Unplugged => warning.help(PLUG_IN),
        _ => warning.note("in the emulator, accesses there do nothing and never get an answer"),
    }
}

pub fn describe_device(Unemulated { address, device, support }: &Unemulated) -> String {
    match device {
        Some(name) if *support == Support::Unplugged => {
            format!("the peripheral `{name}`, the USB controller, which has no cable in this run")
        }
        Some(name) => format!("the peripheral `{name}`, at {address}, which is not emulated"),
        None => format!("the address {address}, where the board has no device"),
    }
}
