//! What reaches a board from outside.

mod keypad;

pub use self::keypad::Keypad;
