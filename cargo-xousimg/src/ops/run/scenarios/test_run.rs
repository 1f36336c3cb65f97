//! One scenario in the emulator: its run, and the files that it leaves.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use xousimg::{Diagnostic, Result};
use xousimg_emulator::Picture;
use xousimg_session::{
    Controls, Ending, Notice, Session, SessionOptions, Sink, Status, Step, UsbUse,
};

use super::log::Log;
use super::report::{TestResult, Verdict};
use crate::artifacts::symbols;
use crate::cargo::config::TargetDir;
use crate::emulator::measuring::{Measuring, Meter};
use crate::emulator::{self, png_file};
use crate::ops::run::emulated::Bootable;
use crate::ops::run::options::RunOptions;
use crate::os::files::{self, shown};
use crate::ui::terminal::{Terminal, quoted};

pub struct TestRun<'a> {
    pub name: &'a str,
    bootable: &'a Bootable,
    pub run: &'a RunOptions,
    /// The session's options, apart from `controls`.
    options: SessionOptions,
    /// A picture that cannot be read fails only this scenario.
    pub controls: Result<Controls>,
    measuring: Measuring,
    failure_dir: PathBuf,
}

/// A run under way.
pub struct ActiveRun {
    pub session: Session,
    pub log: Log,
    /// Set once the run is over.
    pub ending: Option<Ending>,
    blessed: Vec<(PathBuf, Picture)>,
    screenshots: Vec<(PathBuf, Picture)>,
    started: Instant,
    timeout: Option<Duration>,
}

/// The pictures of `--bless`, from the scenarios that have passed, each with its scenario's name.
#[derive(Default)]
pub struct BlessedPictures(Mutex<BTreeMap<PathBuf, (String, Picture)>>);

impl<'a> TestRun<'a> {
    pub fn new(
        name: &'a str,
        bootable: &'a Bootable,
        run: &'a RunOptions,
        target_dir: &TargetDir,
        measuring: Measuring,
        terminal: &Terminal,
    ) -> Result<TestRun<'a>> {
        let plan = bootable.plan(run, measuring);
        let (options, controls) = (emulator::options(&plan, terminal)?, plan.controls());
        let failure_dir = target_dir.failures_dir().join(name.replace('/', "."));
        let measuring = plan.measuring;
        Ok(TestRun { name, bootable, run, options, controls, measuring, failure_dir })
    }

    /// Whether the two boards are the same before their first step.
    pub fn powers_on_like(&self, other: &TestRun<'_>) -> bool {
        let wiring = |run: &TestRun<'_>| {
            let Controls { usb, held, parts, steps, .. } = run.controls.as_ref().ok()?;
            Some((*usb, *held, parts.clone(), steps.contains(&Step::Plug)))
        };
        self.run.boots_the_same_as(other.run) && wiring(self) == wiring(other)
    }

    pub fn power_on(&self, controls: Controls) -> Result<Session> {
        let options = SessionOptions { controls, ..self.options.clone() };
        Session::power_on(&self.bootable.device, options, symbols::open)
    }

    /// Runs to the end from what `start` gives.
    pub fn finish(
        &self,
        start: impl FnOnce() -> Result<ActiveRun>,
        blessed_pictures: &BlessedPictures,
        terminal: &Terminal,
    ) -> TestResult {
        let (started, mut log) = (Instant::now(), Log::default());
        drop(fs::remove_dir_all(&self.failure_dir));
        let result = start().and_then(|mut active| {
            let result = self.conclude(&mut active, blessed_pictures, terminal);
            log = active.log;
            result
        });
        let verdict =
            result.map_or_else(|it| Verdict::Failed(self.run.locate(it)), |()| Verdict::Passed);
        TestResult { name: self.name.to_owned(), verdict, log, time: started.elapsed() }
    }

    fn conclude(
        &self,
        active: &mut ActiveRun,
        blessed_pictures: &BlessedPictures,
        terminal: &Terminal,
    ) -> Result<()> {
        self.measuring.budget.check_names(&active.session)?;
        let mut meter = Meter::start(&self.measuring)?;
        while active.ending.is_none() {
            active.advance();
            meter.follow(&mut active.session)?;
        }
        let ending = active.session.finish(active.ending.take().expect("the run is over"));
        let failure = ending.error().map(|error| (error, active.session.snapshot()));
        active.session.flush_output();
        active.take_notices();
        for (path, picture) in &active.screenshots {
            files::write(path, &png_file::encode(picture))?;
        }
        let measured = meter.finish(&mut active.session, terminal);
        match failure {
            None => measured.and_then(|()| {
                blessed_pictures.add(self.name, std::mem::take(&mut active.blessed))
            }),
            Some((error, snapshot)) => {
                Err(match self.write_failure_files(&ending, &snapshot, active) {
                    Ok(notes) => notes.into_iter().fold(error, Diagnostic::note).into(),
                    Err(mut unwritten) => {
                        unwritten.push(error);
                        unwritten
                    }
                })
            }
        }
    }

    /// Returns a note on each file.
    fn write_failure_files(
        &self,
        ending: &Ending,
        snapshot: &[u8],
        ActiveRun { session, log, .. }: &ActiveRun,
    ) -> Result<Vec<String>> {
        let (dir, mut left) = (&self.failure_dir, Vec::new());
        if let Some(mismatch) = ending.screen_mismatch() {
            let [actual, difference] = png_file::of_mismatch(mismatch, dir);
            left.extend([("that picture", actual), ("the difference", difference)]);
        } else if let Some(picture) = session.machine().picture() {
            left.push(("the screen", (dir.join("screen.png"), png_file::encode(&picture))));
        }
        let console = log.lines().into_iter().map(|line| line + "\n").collect::<String>();
        left.push(("the whole console", (dir.join("console.log"), console.into_bytes())));
        let mut notes = Vec::new();
        for (what, (path, bytes)) in left {
            files::write(&path, &bytes)?;
            notes.push(format!("{what} is in {}", shown(&path)));
        }
        let path = dir.join("snapshot");
        files::write(&path, snapshot)?;
        let has_usb = self.controls.as_ref().is_ok_and(|it| it.usb != UsbUse::None);
        let (path, usb) = (quoted(&shown(&path)), if has_usb { " --usb" } else { "" });
        notes.push(format!("to debug: `cargo xousimg run --resume {path}{usb} --gdb`"));
        Ok(notes)
    }
}

impl ActiveRun {
    pub fn new(mut session: Session, log: Log, timeout: Option<Duration>) -> ActiveRun {
        session.end_input();
        let (blessed, screenshots, started) = (Vec::new(), Vec::new(), Instant::now());
        ActiveRun { session, log, ending: None, blessed, screenshots, started, timeout }
    }

    /// Until `count` steps are done, or the run is over.
    pub fn run_to(&mut self, count: usize) {
        while self.ending.is_none() && self.session.steps_done() < count {
            self.advance();
        }
    }

    fn advance(&mut self) {
        let passed = self.timeout.filter(|&timeout| self.started.elapsed() >= timeout);
        self.ending = passed.and_then(|timeout| self.session.time_out(timeout)).or_else(|| {
            let Status::Over(ending) = self.session.advance(Duration::MAX) else { return None };
            Some(ending)
        });
        self.take_notices();
    }

    fn take_notices(&mut self) {
        for notice in self.session.take_notices() {
            match notice {
                Notice::Text(Sink::Stdout | Sink::Stderr, text) => self.log.add_text(&text),
                Notice::Status(verb, message) => self.log.add_status(verb, &message),
                Notice::Problem(problem) => self.log.add_problem(problem),
                Notice::Screenshot(path, picture) => self.screenshots.push((path, picture)),
                Notice::Blessed(path, picture) => self.blessed.push((path, picture)),
                Notice::Text(..) | Notice::Detail(..) | Notice::PinChanges(_) => {}
            }
        }
    }
}

impl BlessedPictures {
    /// Fails if another scenario has seen another picture for one of the files.
    fn add(&self, name: &str, pictures: Vec<(PathBuf, Picture)>) -> Result<()> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for (path, picture) in pictures {
            let (other, known) =
                all.entry(files::normal(&path)?).or_insert((name.to_owned(), picture.clone()));
            if *known != picture {
                let path = shown(&path);
                let message = format!("`{other}` has blessed `{path}` with another picture");
                let help = "give each picture a file of its own";
                return Err(Diagnostic::error("scenario", message).help(help).into());
            }
        }
        Ok(())
    }

    /// A file that has its picture already is left as it is.
    pub fn write(self, terminal: &Terminal) -> Result<()> {
        let mut all = self.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter();
        all.try_for_each(|(path, (_, picture))| png_file::bless(&path, &picture, terminal))
    }
}
