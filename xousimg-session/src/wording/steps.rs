//! The messages for a step that has failed.

use std::fmt;
use std::ops::RangeInclusive;

use xousimg::Diagnostic;
use xousimg_model::units::counted;

use super::threads::with_threads;
use crate::moment::seconds;
use crate::steps::{
    ScreenMismatch, StepCause, StepFailure, StepRef, Unmet, differences, step_subject,
};

pub const UNTIL_HELP: &str = "compare the steps with the output; `until` sees only what is printed \
                              after the last step that acted on the board";
const LONGER: &str = "to wait longer, put `timeout SECONDS` before the step";
const MAX_SKETCH_WIDTH: usize = 88;
const MAX_SKETCH_HEIGHT: usize = 32;

impl fmt::Display for StepRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_in_press {
            true => write!(f, "step {} of `--press`, `{}`", self.index + 1, self.text),
            false => write!(f, "the step `{}`", self.text),
        }
    }
}

impl StepFailure {
    pub fn error(&self) -> Diagnostic {
        let (message, notes, help) = match &self.cause {
            StepCause::Forbidden(text) => (
                format!("the console has shown `{text}`, which is forbidden"),
                vec![],
                "look in the output for what led to that text".to_owned(),
            ),
            StepCause::Restarted => (
                "the board has restarted, and no step expected that".to_owned(),
                vec![],
                "if the board should restart, put `expect-restart` straight after the step that \
                 causes the restart"
                    .to_owned(),
            ),
            StepCause::Overdue(limit, unmet) => {
                let (what, notes, help) = describe(unmet);
                (format!("{what} within {} s", seconds(*limit)), notes, help)
            }
        };
        let error = notes.into_iter().fold(Diagnostic::error("step", message), Diagnostic::note);
        let when = format!("{} failed at {:.3} s", self.step, self.time.as_secs_f64());
        with_threads(error.note(when), &self.threads)
            .help(help)
            .about(step_subject(self.step.index))
    }
}

/// What did not happen, what there was instead, and what to do.
fn describe(unmet: &Unmet) -> (String, Vec<String>, String) {
    let plain = |what: &str, help: &str| (what.to_owned(), vec![], help.to_owned());
    match unmet {
        Unmet::Boot => plain(
            "the board did not start all of its programs",
            "run `cargo xousimg verify --boot` on the files",
        ),
        Unmet::Text(text) => {
            plain(&format!("the console did not show `{text}`"), &format!("{UNTIL_HELP}; {LONGER}"))
        }
        Unmet::Typing => plain(
            "the board did not take the typed text",
            "check that its software reads the console; for a console on USB, give `--usb`",
        ),
        Unmet::Restart => plain("the board did not restart", LONGER),
        Unmet::FlashWrite(count) => plain(
            &format!("software made only {} to flash", counted(*count as usize, "write", "writes")),
            "put the step straight after the one that starts the writing, or lower its number",
        ),
        Unmet::Pin(level) => (
            "the pin did not reach that level".to_owned(),
            vec![format!("the pin is {level}")],
            format!("`--pins` prints each change of a pin; {LONGER}"),
        ),
        Unmet::Leds(steps) if steps.is_empty() => plain(
            "the board showed no LEDs",
            "wire some, as with `--part led:PB1`; a strip shows once software has sent it colours",
        ),
        Unmet::Leds(steps) => (
            "the LEDs did not show those colours".to_owned(),
            steps.iter().map(|step| format!("what they show now is `{step}`")).collect(),
            format!("give a colour for each LED, or one for all of them; {LONGER}"),
        ),
        Unmet::Screen(mismatch) => (
            "the screen did not show that picture".to_owned(),
            describe_mismatch(mismatch),
            "if the new picture is right, run again with `--bless`".to_owned(),
        ),
    }
}

/// Where the pictures differ, and a sketch of that part for a log that can show no picture.
fn describe_mismatch(ScreenMismatch { expected, actual, .. }: &ScreenMismatch) -> Vec<String> {
    let changed: Vec<usize> = differences(expected, actual).collect();
    let span = |of: &dyn Fn(usize) -> usize| {
        let places = changed.iter().map(|&index| of(index));
        places.clone().min().unwrap_or(0)..=places.max().unwrap_or(0)
    };
    let (columns, rows) =
        (span(&|index| index % actual.width), span(&|index| index / actual.width));
    let shown = |span: &RangeInclusive<usize>| match span.start() == span.end() {
        true => span.start().to_string(),
        false => format!("{} to {}", span.start(), span.end()),
    };
    let count = counted(changed.len(), "pixel", "pixels");
    let (x, y) = (shown(&columns), shown(&rows));
    let mut notes = vec![format!("the closest picture differs in {count}, at x = {x} and y = {y}")];
    let around = |span: RangeInclusive<usize>, margin: usize, len: usize| {
        span.start().saturating_sub(margin)..len.min(span.end() + 1 + margin)
    };
    let (columns, rows) = (around(columns, 12, actual.width), around(rows, 4, actual.height));
    if columns.len() <= MAX_SKETCH_WIDTH && rows.len() <= MAX_SKETCH_HEIGHT {
        notes.push("there, `+` is brighter than expected, and `-` is not as bright:".to_owned());
        let mark = |index: usize| match (expected.pixels[index], actual.pixels[index]) {
            (old, new) if old == new && new.luma() < 0x80 => '.',
            (old, new) if old == new => '#',
            (old, new) if new.luma() > old.luma() => '+',
            _ => '-',
        };
        notes.extend(rows.map(|y| columns.clone().map(|x| mark(y * actual.width + x)).collect()));
    }
    notes
}
