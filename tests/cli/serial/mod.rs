//! `monitor` and `flash` on a serial port, which is always a pseudo-terminal of the test's own.

mod board_report;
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
        let [mut board, _tools_end] = sandbox.plug_in_port();
        board.set_timeout(Duration::from_millis(20)).unwrap();
        Wire { board, _tools_end }
    }

    /// What has come, after a short wait.
    fn receive(&mut self) -> Vec<u8> {
        let mut buffer = [0; 4096];
        let count = self.board.read(&mut buffer).unwrap_or(0);
        buffer[..count].to_vec()
    }
}
