//! One language of steps, and its interpreter, for `--press`, scripts, sockets and the web page.

mod failure;
mod leds;
mod parse;
mod recording;
mod script;
mod settling;
mod step;
#[cfg(test)]
mod tests;
pub mod until;

pub use self::failure::{
    ScreenMismatch, StepCause, StepFailure, StepRef, Unmet, differences, step_subject,
};
pub use self::leds::LedPattern;
pub use self::parse::parse_button;
pub use self::recording::Recording;
pub use self::script::{Bookmark, Script, ScriptAction, Strictness};
pub use self::settling::BoardState;
pub use self::step::Step;
