//! `monitor` and `flash` on a serial port, which is always a pseudo-terminal of the test's own.

mod boot1;
mod flash;
mod monitor;
mod state;

use std::io::Read;
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use crate::support::Sandbox;

/// The board's end of the port. The tool opens the link `port`.
struct Wire {
    board: TTYPort,
    _tools_end: TTYPort,
}

impl Wire {
    fn plug_in(sandbox: &Sandbox) -> Wire {
        let (mut board, tools_end) = TTYPort::pair().unwrap();
        // A child that kept these would keep the port from ever going away.
        let close_on_exec = |port: TTYPort| port.try_clone_native().unwrap();
        board.set_timeout(Duration::from_millis(20)).unwrap();
        let _ = std::fs::remove_file(sandbox.path("port"));
        std::os::unix::fs::symlink(tools_end.name().unwrap(), sandbox.path("port")).unwrap();
        Wire { board: close_on_exec(board), _tools_end: close_on_exec(tools_end) }
    }

    /// What has come, after a short wait.
    fn receive(&mut self) -> Vec<u8> {
        let mut buffer = [0; 4096];
        let count = self.board.read(&mut buffer).unwrap_or(0);
        buffer[..count].to_vec()
    }
}
