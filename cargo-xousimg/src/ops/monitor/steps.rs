//! Takes the console's steps on a real board. Here their times are the host's.

use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_emulator::Stream;
use xousimg_session::{
    BoardState, Decoder, Moment, Script, ScriptAction, Step, Strictness, step_subject,
};

use super::connection::{Connection, PortChange};
use super::typing::Typing;
use crate::device::serial::Port;
use crate::ui::terminal::Terminal;

pub struct RealBoard<'a> {
    connection: Connection,
    terminal: &'a Terminal,
}

/// Fails for the first step that needs more than a console.
pub fn check_steps(steps: &[Step]) -> Result<()> {
    let Some(index) = steps.iter().position(|step| !step.needs_only_console()) else {
        return Ok(());
    };
    let message = format!("the step `{}` works only in the emulator", steps[index].line());
    let help = "with `--port`, the steps are `until`, `never`, `type`, `send`, `wait`, `timeout` \
                and `expect-restart`";
    Err(Diagnostic::error("script", message).help(help).about(step_subject(index)).into())
}

impl<'a> RealBoard<'a> {
    pub fn new(port: Port, terminal: &'a Terminal) -> RealBoard<'a> {
        terminal.status("Monitoring", format!("{}, with whatever the board runs now", port.name));
        RealBoard { connection: Connection::Open(port), terminal }
    }

    /// `print` gets the console's text.
    pub fn take_steps(
        &mut self,
        steps: &[Step],
        timeout: Option<Duration>,
        print: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (started, mut typing) = (Instant::now(), Typing::for_steps());
        let mut script = Script::new(steps.to_vec(), Strictness::Strict, Moment::default());
        let mut decoder = Decoder::new(Stream::Boot, true);
        script.take_rules(Moment::default());
        while !script.is_finished() {
            let mut received = Vec::new();
            let change = self.connection.exchange(&mut typing, &mut received)?;
            print(&decoder.decode(&received).text)?;
            let uptime = started.elapsed();
            let board = BoardState {
                now: Moment { uptime, waited: uptime, ..Moment::default() },
                has_booted: self.connection.is_open(),
                is_resting: true,
                is_typing: typing.has_queued_bytes(),
                ..BoardState::default()
            };
            if !received.is_empty() {
                script.on_output(&received, board.now);
            }
            if let Some(change) = change {
                let (verb, text) = self.connection.status();
                self.terminal.status(verb, text);
                if let PortChange::Lost { was_boot1: false } = change {
                    script.on_restart(board);
                }
            }
            match script.advance(board) {
                ScriptAction::Take(Step::Type(line)) => typing.add((line + "\r").as_bytes()),
                ScriptAction::Take(Step::Send(bytes)) => typing.add(&bytes),
                _ => {}
            }
            script.take_rules(board.now);
            let late = timeout.filter(|&timeout| uptime >= timeout).map(|timeout| {
                let message = format!("the steps timed out after {} s", timeout.as_secs_f64());
                let error =
                    Diagnostic::error("timeout", message).about(step_subject(script.position()));
                error.help("look for a hang, or raise `--timeout`")
            });
            if let Some(error) = script.take_failure().map(|failure| failure.error()).or(late) {
                return Err(self.connection.explain(error).into());
            }
        }
        Ok(())
    }
}
