//! A step that has failed, as data. `wording` has what the user is told of it.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Level, Picture};

use crate::backtrace::Trace;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepFailure {
    pub(crate) place: StepPlace,
    pub(crate) cause: StepCause,
    /// The board's uptime.
    pub(crate) time: Duration,
    /// Where the software stands, if it may have hung.
    pub(crate) threads: Vec<Trace>,
}

/// Which step of a script is meant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepPlace {
    pub index: usize,
    /// As the user would write it.
    pub text: String,
    pub is_in_press: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StepCause {
    /// The console has shown the text of a `never`.
    Forbidden(String),
    /// No step expected that.
    Restarted,
    /// The step has waited this long in vain.
    Overdue(Duration, Missed),
}

/// What a step waited for, and what there was instead.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Missed {
    Boot,
    Text(String),
    Typing,
    Restart,
    /// With how many writes there were.
    FlashWrite(u32),
    /// With the level that the pin has kept.
    Pin(Level),
    /// With a step for each part that would pass now.
    Leds(Vec<String>),
    Screen(ScreenMismatch),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScreenMismatch {
    pub path: PathBuf,
    pub expected: Picture,
    /// Of all that the screen has shown during the step, the most like `expected`.
    pub actual: Picture,
}

impl StepFailure {
    pub fn screen_mismatch(&self) -> Option<&ScreenMismatch> {
        match &self.cause {
            StepCause::Overdue(_, Missed::Screen(mismatch)) => Some(mismatch),
            _ => None,
        }
    }
}

/// The subject of a problem with the step at `index`, by which a front end finds the step's line.
pub fn step_subject(index: usize) -> String {
    format!("step {}", index + 1)
}

/// The index of each pixel that differs. The pictures have one size.
pub fn differences<'a>(one: &'a Picture, other: &'a Picture) -> impl Iterator<Item = usize> + 'a {
    let pairs = one.pixels.iter().zip(&other.pixels).enumerate();
    pairs.filter(|(_, (one, other))| one != other).map(|(index, _)| index)
}
