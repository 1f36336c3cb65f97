//! `--web`: the board in a browser. This module runs on the board's thread; `server` has its own.

mod recorder;
mod server;
mod view;

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_emulator::Button;
use xousimg_session::{Keypad, LedPattern, Notice, Session, Sink, Step};

use self::recorder::Recorder;
use self::server::{PageCommand, PageRequest, Reply};
use self::view::{SharedView, Speaker};
use super::project_dir::ProjectDir;
use crate::emulator::png_file;
use crate::emulator::script_file::Header;
use crate::ui::terminal::Terminal;

/// About 60 frames a second.
const FRAME_TIME: Duration = Duration::from_millis(16);
/// Figures that change faster cannot be read.
const MEMORY_INTERVAL: Duration = Duration::from_millis(250);
/// How long the page has to fetch the ending. A hidden tab polls only once a second.
const ENDING_TIMEOUT: Duration = Duration::from_millis(1500);

pub struct Page {
    view: SharedView,
    requests: Receiver<PageRequest>,
    recorder: Recorder,
    pub is_paused: bool,
    keys_down: Vec<KeyDown>,
    last_frame: Instant,
    last_memory: Instant,
    picture_count: usize,
}

/// A click may be over before software could have seen it.
struct KeyDown {
    key: Button,
    /// The uptime from which the key may come up.
    until: Duration,
    is_let_go: bool,
}

impl Page {
    /// `header` is `None` for a run that no scenario could repeat.
    pub fn serve(
        port: u16,
        session: &Session,
        project: ProjectDir,
        header: Option<Header>,
        terminal: &Terminal,
    ) -> Result<Page> {
        let (view, (sender, requests)) = (SharedView::new(session), mpsc::channel());
        let url = server::start(port, view.clone(), sender)?;
        terminal.status("Serving", format!("the board at {url}"));
        Ok(Page {
            view,
            requests,
            recorder: Recorder::new(project, header),
            is_paused: false,
            keys_down: Vec::new(),
            last_frame: Instant::now(),
            last_memory: Instant::now(),
            picture_count: 0,
        })
    }

    pub fn on_notice(&self, notice: &Notice) {
        let (speaker, text) = match notice {
            Notice::Text(Sink::Stdout | Sink::Serial, text) => (Speaker::Board, text.clone()),
            Notice::Status(verb, text) => (Speaker::Tool, format!("{verb}: {text}").into_bytes()),
            Notice::Problem(problem) => (Speaker::Tool, problem.to_string().into_bytes()),
            _ => return,
        };
        self.view.lock().add_to_console(speaker, text);
    }

    /// Carries out the page's requests, waiting up to `patience` for the first, and updates the
    /// view.
    pub fn follow(&mut self, session: &mut Session, patience: Duration) {
        let first = self.requests.recv_timeout(patience.min(FRAME_TIME)).ok();
        for PageRequest { command, reply } in
            Vec::from_iter(first.into_iter().chain(self.requests.try_iter()))
        {
            reply.send(self.execute(command, session)).ok();
        }
        let now = session.machine().uptime();
        for down in self.keys_down.extract_if(.., |down| down.is_let_go && now >= down.until) {
            drop(session.take_step_now(Step::Release(down.key), None));
        }
        if self.last_frame.elapsed() >= FRAME_TIME {
            self.last_frame = Instant::now();
            self.show(session, false);
        }
    }

    /// Shows the board at once, as when it is about to stop for a debugger.
    pub fn show(&mut self, session: &Session, is_last: bool) {
        let reads_memory = is_last || self.last_memory.elapsed() >= MEMORY_INTERVAL;
        if reads_memory {
            self.last_memory = Instant::now();
        }
        let mut view = self.view.lock();
        if is_last || view.is_watched() {
            view.update(session, self.is_paused, reads_memory);
        }
    }

    /// Gives a page that is open the time to learn how the run has ended.
    pub fn close(mut self, session: &Session, error: Option<Diagnostic>) {
        self.show(session, true);
        self.view.lock().end(error);
        let (view, closed) = (self.view.clone(), Instant::now());
        drop(self);
        while view.lock().is_watched()
            && !view.lock().has_sent_ending
            && closed.elapsed() < ENDING_TIMEOUT
        {
            thread::sleep(FRAME_TIME);
        }
        // The answer is on its way, but not yet written.
        thread::sleep(3 * FRAME_TIME);
    }

    fn execute(&mut self, command: PageCommand, session: &mut Session) -> Result<Reply> {
        match command {
            PageCommand::Step(step) => self.take(step, session)?,
            PageCommand::Pause(is_paused) => self.is_paused = is_paused,
            PageCommand::Camera(picture) => {
                session.take_step_now(Step::Camera(self.name_picture()), Some(picture))?;
            }
            PageCommand::ExpectScreen => {
                let step = Step::ExpectScreen(self.name_picture());
                session.take_step_now(step, session.machine().picture())?;
            }
            PageCommand::ExpectLeds => {
                for lights in session.machine().lights() {
                    session.take_step_now(Step::ExpectLeds(LedPattern::exactly(&lights)), None)?;
                }
            }
            PageCommand::Snapshot => return Ok(Reply::File(session.snapshot())),
            PageCommand::Screenshot => {
                return Ok(Reply::File(png_file::encode(&session.screen()?)));
            }
            PageCommand::Recording(name) => {
                return self.recorder.text(&name, session).map(Reply::Text);
            }
            PageCommand::Save(name) => return self.recorder.save(&name, session).map(Reply::Text),
        }
        Ok(Reply::Text(String::new()))
    }

    fn take(&mut self, step: Step, session: &mut Session) -> Result<()> {
        match step {
            Step::Release(key) if self.keys_down.iter().any(|down| down.key == key) => {
                self.keys_down.iter_mut().for_each(|down| down.is_let_go |= down.key == key);
            }
            Step::Hold(key, None) => {
                session.take_step_now(step, None)?;
                self.keys_down.retain(|down| down.key != key);
                let until = session.machine().uptime() + Keypad::stroke_of(key);
                self.keys_down.push(KeyDown { key, until, is_let_go: false });
            }
            _ => session.take_step_now(step, None)?,
        }
        Ok(())
    }

    /// A new name for a picture that only the session holds, and no file.
    fn name_picture(&mut self) -> PathBuf {
        self.picture_count += 1;
        format!("<picture {}>", self.picture_count).into()
    }
}
