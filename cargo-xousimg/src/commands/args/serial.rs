//! The flags of the commands that talk to a real board over its serial port.

use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;

use super::emulator::parse_seconds;
use crate::device::serial::{DEFAULT_BAUD, PortOptions};
use crate::ops::MonitorOptions;

#[derive(Debug, clap::Args)]
pub struct SerialPortFlags {
    /// The board's serial port [default: the only Dabao or Baosec on USB]
    #[arg(long, value_name = "SERIAL-PORT", value_parser = NonEmptyStringValueParser::new())]
    port: Option<String>,
    /// The baud rate, if the port is a UART
    #[arg(long, value_name = "RATE", default_value_t = DEFAULT_BAUD)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
}

impl SerialPortFlags {
    pub fn options(&self) -> PortOptions {
        PortOptions { name: self.port.clone(), baud: self.baud }
    }
}

#[derive(Debug, clap::Args)]
pub struct SerialFlags {
    #[command(flatten)]
    port_flags: SerialPortFlags,
    /// Succeed once the console shows this text
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    until: Option<String>,
    /// Stop showing the console and fail after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
}

impl SerialFlags {
    pub fn port(&self) -> PortOptions {
        self.port_flags.options()
    }

    pub fn monitor(&self) -> MonitorOptions {
        MonitorOptions { until: self.until.clone(), timeout: self.timeout }
    }
}

/// For the commands that would otherwise use the emulator.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Real board")]
pub struct RealBoardFlags {
    /// Take the steps on the board at this serial port, as it is. Nothing is built or flashed
    #[arg(long, value_name = "SERIAL-PORT", value_parser = NonEmptyStringValueParser::new())]
    port: Option<String>,
    /// The baud rate, if the port is a UART
    #[arg(long, value_name = "RATE", default_value_t = DEFAULT_BAUD, requires = "port")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
}

impl RealBoardFlags {
    pub fn port(&self) -> Option<PortOptions> {
        self.port.is_some().then(|| PortOptions { name: self.port.clone(), baud: self.baud })
    }
}
