//! The flags of `run` for an emulated board's screen, keys, flash and serial port.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use xousimg_emulator::Button;
use xousimg_session::{Step, parse_button};

use crate::emulator::{Attachments, Serial};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Emulated board")]
pub struct AttachmentFlags {
    /// Draw the board's screen beside its console, with the arrow keys and Enter as its keypad
    #[arg(long)]
    screen: bool,
    /// Write the board's screen to this PNG file when the run ends
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    screenshot: Option<PathBuf>,
    /// Press these keys in turn, then end the run: up, down, left, right, select, center or prog.
    /// A step may also be wait=SECONDS, until=TEXT or screenshot=FILE
    #[arg(long, value_name = "STEP,...", value_delimiter = ',', value_parser = parse_step)]
    press: Vec<Step>,
    /// Hold this key down at power-on, so that boot1, the boot loader, waits for new files
    #[arg(long, value_name = "KEY", value_parser = parse_button)]
    hold: Option<Button>,
    /// Keep the board's flash and counters in this file from one run to the next
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    state: Option<PathBuf>,
    /// Save the whole machine to this file when the run ends, for `--resume`
    #[arg(long, value_name = "FILE", value_parser = path_parser())]
    snapshot: Option<PathBuf>,
    /// Put the console on a pseudo-terminal and print its path, or make LINK a symbolic link to it
    #[arg(long, value_name = "LINK", num_args = 0..=1, require_equals = true, value_parser = path_parser())]
    serial: Option<Option<PathBuf>>,
}

impl AttachmentFlags {
    pub fn attachments(&self) -> Attachments {
        Attachments {
            screenshot: self.screenshot.clone(),
            shows_screen: self.screen,
            script: self.press.clone(),
            held: self.hold,
            state: self.state.clone(),
            snapshot: self.snapshot.clone(),
            serial: self.serial.clone().map(|link| Serial { link }),
        }
    }
}

pub fn path_parser() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(expand_home)
}

fn parse_step(text: &str) -> Result<Step, String> {
    match text.parse()? {
        Step::Screenshot(path) => expand_home(path).map(Step::Screenshot),
        other => Ok(other),
    }
}

/// A shell leaves a `~` alone after `=`, and the tool would make a directory of that name.
fn expand_home(path: PathBuf) -> Result<PathBuf, String> {
    let is_in_a_home = path.to_string_lossy().starts_with('~') && path.components().count() > 1;
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => Ok(home.join(rest)),
        (Err(_), _) if !is_in_a_home => Ok(path),
        _ => Err("cannot tell which home directory this is; write its whole path".to_owned()),
    }
}
