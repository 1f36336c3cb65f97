//! The steps of a script.

mod step;

pub use self::step::{Step, parse_button};
