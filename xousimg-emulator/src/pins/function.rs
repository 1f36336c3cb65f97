//! The signals that the multiplexer can connect to a pin.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::host_ports::Level;

/// The chip's signal on a pin. The first number in a variant is the controller's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Function {
    /// The pin's own output and input registers.
    Gpio,
    /// The BIO cores.
    Bio,
    /// A PWM timer, and one of its four channels.
    Pwm(u8, u8),
    /// A UART's TX.
    UartOut(u8),
    /// A UART's RX.
    UartIn(u8),
    /// SCL.
    I2cClock(u8),
    /// SDA.
    I2cData(u8),
    /// SCK.
    SpiClock(u8),
    /// An SPI controller's data line: 0 is MOSI, and 1 is MISO.
    SpiData(u8, u8),
    /// One of an SPI controller's chip selects.
    SpiSelect(u8, u8),
    /// One of the camera's inputs.
    Camera,
    /// A signal of a device that is not emulated.
    Absent,
}

impl Function {
    /// The level that a controller puts on the pin while it has nothing to send.
    pub(crate) fn idle(self) -> Level {
        match self {
            Function::UartOut(_) | Function::SpiSelect(..) => Level::High,
            Function::Pwm(..) | Function::SpiClock(_) | Function::SpiData(_, 0) => Level::Low,
            _ => Level::Floating,
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Function::Gpio => f.write_str("the chip's GPIO output"),
            Function::Bio => f.write_str("a BIO core"),
            Function::Pwm(timer, _) => write!(f, "PWM timer {timer}"),
            Function::UartOut(unit) | Function::UartIn(unit) => write!(f, "UART {unit}"),
            Function::I2cClock(unit) | Function::I2cData(unit) => write!(f, "I2C {unit}"),
            Function::SpiClock(unit)
            | Function::SpiData(unit, _)
            | Function::SpiSelect(unit, _) => write!(f, "SPI {unit}"),
            Function::Camera => f.write_str("the camera interface"),
            Function::Absent => f.write_str("a peripheral that is not emulated"),
        }
    }
}
