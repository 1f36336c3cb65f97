//! The USB cable: the controller by itself, and `run` with the tests' own device at the other end.

mod console;
mod controller;
mod enumeration;
mod sockets;

use std::fs::File;

use crate::support::background::Background;
use crate::support::{Ran, Run, Sandbox};

const RUN: &str = "run device --board dabao --timeout 60";

impl Sandbox {
    /// Runs the device with `flags`, and `typed` in a file on stdin.
    fn run_device(&self, flags: &str, typed: &str) -> Ran {
        self.write("typed", typed);
        self.tool(&format!("{RUN} {flags}")).stdin(File::open(self.path("typed")).unwrap()).ran()
    }

    fn start_device(&self, flags: &str) -> Background<'_> {
        self.start("run", &mut self.tool(&format!("{RUN} {flags}")))
    }
}
