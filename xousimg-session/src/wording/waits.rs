//! A thread that waits for a device or a server that is not there.

use std::fmt;

use xousimg::Diagnostic;
use xousimg_emulator::Unemulated;

use super::threads::{MISSING_SERVER_HELP, with_backtrace, with_place, with_threads};
use crate::outcome::{DeviceWait, ServerWait};

impl fmt::Display for DeviceWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits for {}", self.thread.owner, describe_device(&self.device))
    }
}

impl DeviceWait {
    /// For a run that goes on, or passes, regardless.
    pub fn warning(&self) -> Diagnostic {
        Diagnostic::warning("unemulated", self.to_string())
    }

    pub fn error(&self) -> Diagnostic {
        let error = with_backtrace(Diagnostic::error("unemulated", self.to_string()), &self.thread);
        error.help(match self.device.device {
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
        let error = with_place(Diagnostic::error("missing-server", message), &self.waiter);
        with_threads(error, &self.threads).help(MISSING_SERVER_HELP)
    }
}

pub fn describe_device(Unemulated { address, device, .. }: &Unemulated) -> String {
    match device {
        Some(name) => format!("the peripheral `{name}`, at {address}, which is not emulated"),
        None => format!("the address {address}, where the board has no device"),
    }
}
