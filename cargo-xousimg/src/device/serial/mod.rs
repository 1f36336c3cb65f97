//! A board's serial port: finding it, opening it, and finding it again once the board restarts.

mod usb;

use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::time::Duration;

use serialport::SerialPort;
use xousimg::{Diagnostic, Diagnostics, Result};

use self::usb::Baochip;
pub use self::usb::describe_usb_ports;
use crate::os::files::real;
use crate::ui::terminal::quoted;

/// The rate of a Baochip's console UART. USB ignores the rate.
pub const DEFAULT_BAUD: u32 = 1_000_000;
/// A board that takes nothing for this long has stopped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug)]
pub struct PortOptions {
    /// The default is the one Baochip on USB.
    pub name: Option<String>,
    pub baud: u32,
}

pub struct Port {
    pub name: String,
    /// Whether the board has just been told to start, or has just come back.
    pub is_starting: bool,
    handle: Box<dyn SerialPort>,
    baud: u32,
    /// Set for a Baochip's own USB port.
    board: Option<Baochip>,
    /// The other Baochips that were present when this port was first opened.
    others: Vec<Baochip>,
}

/// A port that has gone. An open handle would make the system give the board a new port name.
pub struct LostPort {
    pub name: String,
    baud: u32,
    board: Option<Baochip>,
    others: Vec<Baochip>,
}

impl Port {
    pub fn open(options: &PortOptions) -> Result<Port> {
        let mut others = usb::baochips();
        let name = match &options.name {
            Some(name) => name.clone(),
            None => usb::choose(&others, &usb::adapters())?.port.clone(),
        };
        let handle = open(&name, options.baud).map_err(|error| open_error(&name, &error))?;
        let index = others.iter().position(|board| is_same_port(&board.port, &name));
        let board = index.map(|index| others.remove(index));
        Ok(Port { name, is_starting: false, handle, baud: options.baud, board, others })
    }

    /// Whether this is a Baochip's own USB port, and not an adapter on its UART.
    pub fn is_baochips_usb(&self) -> bool {
        self.board.is_some()
    }

    /// Whether the USB ids say that the board has left boot1.
    pub fn is_running_xous(&self) -> bool {
        self.board.as_ref().is_some_and(|board| !board.is_in_boot1)
    }

    /// Adds what comes within `patience` to `text`. An error means that the port has gone.
    pub fn read(&mut self, text: &mut Vec<u8>, patience: Duration) -> io::Result<()> {
        let mut buffer = [0; 4096];
        // Windows takes a time of zero to mean for ever.
        self.handle.set_timeout(patience.max(Duration::from_millis(1)))?;
        match self.handle.read(&mut buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(count) => text.extend(&buffer[..count]),
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.handle.set_timeout(WRITE_TIMEOUT)?;
        self.handle.write_all(bytes)
    }

    /// Drop this port before the result is reopened.
    pub fn to_lost(&self) -> LostPort {
        let Port { name, baud, board, others, .. } = self;
        LostPort { name: name.clone(), baud: *baud, board: board.clone(), others: others.clone() }
    }
}

impl LostPort {
    /// `None` while the port is missing. A Baochip may come back under another name.
    pub fn reopen(&self) -> Option<Result<Port>> {
        let board = match &self.board {
            Some(lost) => Some(usb::find_again(lost, &self.others, usb::baochips())?),
            None => None,
        };
        let name = board.as_ref().map_or(&self.name, |board| &board.port).clone();
        let (baud, others) = (self.baud, self.others.clone());
        match open(&name, baud) {
            Ok(handle) => Some(Ok(Port { name, is_starting: true, handle, baud, board, others })),
            Err(error) if is_missing(&name, &error) => None,
            Err(error) => Some(Err(open_error(&name, &error))),
        }
    }
}

fn open(name: &str, baud: u32) -> serialport::Result<Box<dyn SerialPort>> {
    // A USB console sends nothing until it sees DTR.
    let opened = serialport::new(name, baud).dtr_on_open(true).open();
    // On macOS, a pseudo-terminal refuses any rate.
    if opened.is_err() && cfg!(target_os = "macos") && !name.starts_with("/dev/cu.") {
        return serialport::new(name, 0).open().or(opened);
    }
    opened
}

/// A port may be named by a link, such as those in `/dev/serial/by-id`.
fn is_same_port(one: &str, other: &str) -> bool {
    real(Path::new(one)) == real(Path::new(other))
}

fn is_missing(name: &str, error: &serialport::Error) -> bool {
    use serialport::ErrorKind::{Io, NoDevice};
    // Windows gives one kind to a port that is missing and to one that is in use.
    let is_listed =
        || usb::all_ports().iter().any(|port| port.port_name.eq_ignore_ascii_case(name));
    error.kind == Io(ErrorKind::NotFound)
        || error.kind == NoDevice && !Path::new(name).exists() && !is_listed()
}

fn open_error(name: &str, error: &serialport::Error) -> Diagnostics {
    let (cause, help) = match error.kind {
        _ if is_missing(name, error) => (
            "there is no such port".to_owned(),
            "plug the board in, and check the port's name; without `--port`, a Baochip is detected \
             automatically"
                .to_owned(),
        ),
        serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
            ("permission denied".to_owned(), permission_help(name))
        }
        serialport::ErrorKind::NoDevice => (
            "another program has it open".to_owned(),
            "close that program, such as another `monitor` or a serial terminal".to_owned(),
        ),
        _ => (
            error.to_string(),
            "check that this is a serial port, and that it supports the `--baud` rate"
                .to_owned(),
        ),
    };
    Diagnostic::error("serial", format!("cannot open `{name}`: {cause}")).help(help).into()
}

fn permission_help(name: &str) -> String {
    let port = quoted(name);
    format!(
        "join the group that `ls -lL {port}` shows, as with `sudo usermod -aG dialout $USER`, and \
         log in again"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tests may run as root, whom nothing refuses.
    #[test]
    fn a_lack_of_permission_is_named_with_its_cure() {
        let denied = serialport::ErrorKind::Io(ErrorKind::PermissionDenied);
        let problems = open_error("/dev/ttyACM0", &serialport::Error::new(denied, "no"));
        let error = problems.iter().next().unwrap();
        assert_eq!(error.message, "cannot open `/dev/ttyACM0`: permission denied");
        assert!(error.help.as_ref().unwrap().contains("usermod -aG dialout"));
    }
}
