//! What reaches a board from outside.

mod console;
mod keypad;
mod port;
mod start_up;

use xousimg_emulator::Button;

pub use self::console::{ConsoleInput, InputReadiness};
pub use self::keypad::Keypad;
pub use self::port::{ConsolePort, ConsolePortState};

pub enum Input {
    /// For the console, with lines that end in `\n` or `\r\n`.
    Text(Vec<u8>),
    /// From a serial port. These bytes are passed on as they are, even if software is not ready.
    Bytes(Vec<u8>),
    Press(Button),
}
