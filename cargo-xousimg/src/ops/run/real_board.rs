//! `run --port`: a script's steps, on a real board.

use std::process::ExitCode;

use xousimg::{Diagnostic, Result};

use super::options::RunOptions;
use crate::build::cli_overrides::Overrides;
use crate::device::serial::{Port, PortOptions};
use crate::emulator::Attachments;
use crate::emulator::guest_text::GuestText;
use crate::ops::monitor::{RealBoard, check_steps};
use crate::ui::terminal::Terminal;

pub fn run(port: &PortOptions, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let steps = options.attachments.steps();
    let others = Attachments { script: None, pressed: Vec::new(), ..options.attachments.clone() };
    let builds = !options.words.is_empty()
        || options.system.is_some()
        || options.board.is_some()
        || options.build.overrides != Overrides::default();
    let conflicts = [
        (builds, "an image or files"),
        (options.resumed.is_some(), "--resume"),
        (options.until.is_some(), "--until"),
        (options.gdb.is_some(), "--gdb"),
    ];
    let conflicts = conflicts.into_iter().find_map(|(is_given, what)| is_given.then_some(what));
    let fault = match conflicts.or(others.any_flag()) {
        Some(what) => Some(format!("`--port` does not go with {what}")),
        None => steps.is_empty().then(|| "`--port` needs the steps of `--script`".to_owned()),
    };
    if let Some(message) = fault {
        let help = "write the board with `cargo xousimg flash`, and then give only `--port` and \
                    `--script`";
        return Err(Diagnostic::error("run", message).help(help).into());
    }
    check_steps(steps)?;
    let (mut board, mut text) = (RealBoard::new(Port::open(port)?, terminal), GuestText::new());
    let taken =
        board.take_steps(steps, options.timeout, &mut |it| text.print_to_stdout(it).map(drop));
    text.reset_colours()?;
    taken.map(|()| ExitCode::SUCCESS)
}
