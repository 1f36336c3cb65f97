//! A step that has failed, as data. The messages are in `wording`.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Level, Picture};

use crate::backtrace::ThreadTrace;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepFailure {
    pub(crate) step: StepRef,
    pub(crate) cause: StepCause,
    /// The board's uptime.
    pub(crate) time: Duration,
    /// Each thread's backtrace, if the software may have hung.
    pub(crate) threads: Vec<ThreadTrace>,
}

/// Identifies a step of a script.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepRef {
    pub index: usize,
    /// The step as the user would write it.
    pub text: String,
    pub is_in_press: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StepCause {
    /// The console has shown the text of a `never`.
    Forbidden(String),
    /// The board restarted, and no step expected it.
    Restarted,
    /// The step has waited this long in vain.
    Overdue(Duration, Unmet),
}

/// What a step waited for, and what there was instead.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Unmet {
    Boot,
    Text(String),
    Typing,
    Restart,
    /// The number of writes that were made.
    FlashWrite(u32),
    /// The level that the pin has kept.
    Pin(Level),
    /// For each part, the step that would have passed.
    Leds(Vec<String>),
    Screen(ScreenMismatch),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScreenMismatch {
    pub path: PathBuf,
    pub expected: Picture,
    /// The screen during the step that came closest to `expected`.
    pub actual: Picture,
}

impl StepFailure {
    pub fn screen_mismatch(&self) -> Option<&ScreenMismatch> {
        match &self.cause {
            StepCause::Overdue(_, Unmet::Screen(mismatch)) => Some(mismatch),
            _ => None,
        }
    }
}

/// The subject of a problem with the step at `index`, by which a front end finds the step's line.
pub fn step_subject(index: usize) -> String {
    format!("step {}", index + 1)
}

/// The index of each pixel that differs. The pictures must have the same size.
pub fn differences<'a>(one: &'a Picture, other: &'a Picture) -> impl Iterator<Item = usize> + 'a {
    let pairs = one.pixels.iter().zip(&other.pixels).enumerate();
    pairs.filter(|(_, (one, other))| one != other).map(|(index, _)| index)
}
