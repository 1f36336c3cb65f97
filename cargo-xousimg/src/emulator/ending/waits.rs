//! A thread that waits for a device or a server that is not there.

use std::fmt;

use xousimg::Diagnostic;
use xousimg_emulator::Unemulated;

use crate::emulator::backtrace::Trace;
use crate::emulator::thread_notes::{
    MISSING_SERVER_HELP, with_backtrace, with_place, with_threads,
};

/// A thread that does nothing but read an address at which nothing is emulated.
#[derive(Clone, Debug)]
pub struct Wait {
    pub device: Unemulated,
    pub thread: Trace,
}

/// A thread that waits to connect to a server that does not exist.
#[derive(Clone, Debug)]
pub struct ServerWait {
    pub server: String,
    pub waiter: Trace,
    /// The others that matter.
    pub threads: Vec<Trace>,
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits for {}", self.thread.process, describe_device(&self.device))
    }
}

impl Wait {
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
        let (process, server) = (&self.waiter.process, &self.server);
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
