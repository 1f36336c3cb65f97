//! `--control`: takes a step from a socket, a line at a time, and answers each with a line of JSON.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::Duration;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_emulator::Picture;
use xousimg_session::{Ending, Session, Step, StepFailure, keep_end};

use super::loopback::{self, is_http_request};
use super::project_dir::ProjectDir;
use super::readings;
use crate::emulator::{png_file, snapshot_file};
use crate::os::files;
use crate::ui::terminal::{Terminal, problem_json};

const MAX_LINE_LEN: usize = 64 << 10;
/// An answer has at most this much of the console's text, from its end.
const MAX_CONSOLE_LEN: usize = 1 << 20;
/// A client that takes no answer for this long is hung up on.
const WRITE_PATIENCE: Duration = Duration::from_secs(5);
const READINGS: [&str; 4] = ["screen", "pins", "leds", "processes"];

pub struct ControlSocket {
    requests: Receiver<ControlRequest>,
    /// The request whose step is under way.
    current: Option<ControlRequest>,
    /// The console's output since the last answer.
    console: Vec<u8>,
    project: ProjectDir,
    blesses: bool,
}

struct ControlRequest {
    /// `None` for a line that is too long.
    line: Option<String>,
    client: Arc<TcpStream>,
}

impl ControlSocket {
    pub fn listen(
        port: u16,
        project: ProjectDir,
        blesses: bool,
        terminal: &Terminal,
    ) -> Result<ControlSocket> {
        let (listener, address) = loopback::listen("--control", port, "control")?;
        let (sender, requests) = mpsc::sync_channel(0);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let sender = sender.clone();
                drop(
                    thread::Builder::new().spawn(move || read_requests(Arc::new(client), &sender)),
                );
            }
        });
        terminal.status("Listening", format!("on {address} for steps, one on each line"));
        Ok(ControlSocket { requests, current: None, console: Vec::new(), project, blesses })
    }

    pub fn add_console_text(&mut self, text: &[u8]) {
        keep_end(&mut self.console, text, MAX_CONSOLE_LEN);
    }

    /// Answers the step that is done, and begins the next if that comes within `patience`.
    pub fn serve(&mut self, session: &mut Session, patience: Duration) {
        if !session.awaits_step() {
            return;
        }
        if let Some(request) = &self.current {
            let result = self.complete(request.line.as_deref().unwrap_or_default(), session);
            self.answer(result, session);
        }
        self.current = self.requests.recv_timeout(patience).ok();
        if let Some(request) = &self.current
            && let Err(problems) = self.begin(request.line.as_deref(), session)
        {
            self.answer(Err(problems), session);
        }
    }

    /// Tells a client that waits how the run has ended.
    pub fn close(mut self, session: &Session, error: Option<Diagnostic>) {
        let is_asked_for =
            self.current.as_ref().is_some_and(|it| it.line.as_deref() == Some("quit"));
        let mut answer = match error {
            Some(error) => failure(&error.into()),
            None if is_asked_for => json!({ "ok": true }),
            None => failure(&Diagnostic::error("control", "the run has ended").into()),
        };
        answer["ended"] = true.into();
        self.send(answer, session);
    }

    fn begin(&self, line: Option<&str>, session: &mut Session) -> Result<()> {
        let wrong = |cause: String| {
            let help = "send a step, or one of `screen`, `pins`, `leds`, `processes`, `snapshot \
                        FILE` and `quit`";
            Diagnostic::error("control", cause).help(help)
        };
        let line = line.ok_or_else(|| wrong(format!("a line may have {MAX_LINE_LEN} bytes")))?;
        if line == "quit" {
            session.end_with(Ending::Done);
        } else if READINGS.contains(&line) {
            session.push_step(Step::Look, None)?;
        } else if let Some(path) = line.strip_prefix("snapshot ") {
            let path = self.project.resolve(Path::new(path.trim()))?;
            snapshot_file::check_path(&path)?;
            files::write(&path, &session.snapshot())?;
        } else if !line.is_empty() && !line.starts_with('#') {
            let step = Step::from_line(line).map_err(wrong)?;
            let step = step.map_path(|path| self.project.resolve_picture(&path))?;
            png_file::path_written_by(&step, self.blesses).map_or(Ok(()), files::check_writable)?;
            session.push_step(step.clone(), png_file::read_for(&step, self.blesses)?)?;
        }
        Ok(())
    }

    /// The fields that the answer to `line` has besides `ok`, `console` and `time`.
    fn complete(&self, line: &str, session: &mut Session) -> Result<Value> {
        if let Some(failure) = session.take_step_failure() {
            self.leave_pictures(&failure)?;
            return Err(failure.error().into());
        }
        Ok(match line {
            "screen" => {
                let Picture { width, height, pixels } = session.screen()?;
                let bytes = Vec::from_iter(pixels.iter().flat_map(|pixel| pixel.0));
                let rgb = Base64::encode_string(&bytes);
                json!({ "screen": { "width": width, "height": height, "rgb": rgb } })
            }
            "pins" => json!({ "pins": readings::pins(session.machine()) }),
            "leds" => json!({ "leds": readings::leds(session.machine()) }),
            "processes" => json!({ "processes": session.processes() }),
            _ => json!({}),
        })
    }

    fn leave_pictures(&self, failure: &StepFailure) -> Result<()> {
        let Some(mismatch) = failure.screen_mismatch() else { return Ok(()) };
        let pictures = png_file::of_mismatch(mismatch, &mismatch.path.with_file_name(""));
        pictures
            .iter()
            .try_for_each(|(path, png)| files::write(&self.project.resolve_picture(path)?, png))
    }

    fn answer(&mut self, result: Result<Value>, session: &Session) {
        let mut answer = result.unwrap_or_else(|problems| failure(&problems));
        answer["ok"] = answer.get("error").is_none().into();
        self.send(answer, session);
    }

    fn send(&mut self, mut answer: Value, session: &Session) {
        let Some(ControlRequest { client, .. }) = self.current.take() else { return };
        let console = std::mem::take(&mut self.console);
        let console = &console[console.len().saturating_sub(MAX_CONSOLE_LEN)..];
        answer["console"] = String::from_utf8_lossy(console).into();
        answer["time"] = session.machine().uptime().as_secs_f64().into();
        if (&*client).write_all(format!("{answer}\n").as_bytes()).is_err() {
            drop(client.shutdown(Shutdown::Both));
        }
    }
}

fn failure(problems: &Diagnostics) -> Value {
    json!({ "ok": false, "error": problems.iter().next().map(problem_json) })
}

/// Reads lines until the client hangs up, or turns out to be a browser.
fn read_requests(client: Arc<TcpStream>, requests: &SyncSender<ControlRequest>) -> Option<()> {
    client.set_nodelay(true).and_then(|()| client.set_write_timeout(Some(WRITE_PATIENCE))).ok()?;
    let mut reader = BufReader::new(&*client);
    loop {
        let mut bytes = Vec::new();
        let mut within_limit = (&mut reader).take(MAX_LINE_LEN as u64 + 1);
        within_limit.read_until(b'\n', &mut bytes).ok().filter(|&len| len > 0)?;
        // A browser that is sent to `https://` starts with a control character.
        if is_http_request(&bytes) || bytes[0].is_ascii_control() && !bytes[0].is_ascii_whitespace()
        {
            return client.shutdown(Shutdown::Both).ok();
        }
        let is_whole = bytes.len() <= MAX_LINE_LEN || bytes.ends_with(b"\n");
        if !is_whole {
            reader.skip_until(b'\n').ok()?;
        }
        let line = String::from_utf8_lossy(&bytes);
        let line = is_whole.then(|| line.trim_start_matches('\u{feff}').trim().to_owned());
        requests.send(ControlRequest { line, client: client.clone() }).ok()?;
    }
}
