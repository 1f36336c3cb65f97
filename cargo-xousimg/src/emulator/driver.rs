//! Drives a session by the host's clock: its pace, its timeout, signals, and what it prints.

use std::time::{Duration, Instant};

use xousimg::Result;
use xousimg_session::{Ending, Notice, Purpose, Session, Sink, Status};

use super::guest_text::GuestText;
use super::measuring::Meter;
use super::plan::Plan;
use super::png_file;
use super::waveform_file::WaveformFile;
use super::wiring::Wiring;
use crate::os::signals::{self, Signals};
use crate::ui::outlet;
use crate::ui::terminal::Terminal;

/// While sleeps take real time, this is how late a typed byte may be.
const MAX_PACED_SLEEP: Duration = Duration::from_millis(10);
const MIN_PACED_SLEEP: Duration = Duration::from_millis(1);
/// How often a run that waits for input looks at the clock and at signals.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A run that has waited this long for a pipe says so.
const LONG_WAIT: Duration = Duration::from_secs(2);
/// Output that nobody watches as it comes is gathered for this long, which saves writes.
const OUTPUT_INTERVAL: Duration = Duration::from_millis(5);

pub struct Driver<'a> {
    pub session: Session,
    signals: Signals,
    plan: &'a Plan,
    terminal: &'a Terminal,
    wiring: Wiring,
    guest_text: GuestText,
    waveform: Option<WaveformFile>,
    /// The caller takes the meter when the run ends.
    pub meter: Option<Meter<'a>>,
    pace: Pace,
    timeout: Option<Duration>,
    last_shown: Instant,
    is_debugged: bool,
}

/// Relates the board's time to the host's.
struct Pace {
    started: Instant,
    /// Whether sleeps take real time, if the user has said.
    sleeps: Option<bool>,
    /// Whether a person or another program follows the run as it goes.
    is_live: bool,
    /// Guest idle time that the host has already slept or skipped.
    time_paced: Duration,
    /// The sleeps that were skipped, and that count towards the timeout.
    time_skipped: Duration,
    /// How long the board has stood still for lack of input.
    time_awaiting_input: Duration,
}

impl<'a> Driver<'a> {
    pub fn start(
        session: Session,
        plan: &'a Plan,
        sleeps: Option<bool>,
        terminal: &'a Terminal,
    ) -> Result<Driver<'a>> {
        let pace = Pace {
            started: Instant::now(),
            sleeps,
            is_live: plan.is_live(),
            time_paced: session.machine().time_waited(),
            time_skipped: Duration::ZERO,
            time_awaiting_input: Duration::ZERO,
        };
        plan.measuring.budget.check_names(&session)?;
        let signals = Signals::catch()?;
        outlet::limit_waits(plan.timeout);
        let wiring = Wiring::connect(plan, &session, terminal)?;
        let waveform = plan.attachments.waveform.as_deref();
        let waveform =
            waveform.map(|path| WaveformFile::create(path, session.machine())).transpose()?;
        let mut driver = Driver {
            session,
            signals,
            plan,
            terminal,
            wiring,
            guest_text: GuestText::new(),
            waveform,
            meter: Some(Meter::start(&plan.measuring)?),
            pace,
            timeout: plan.timeout,
            last_shown: Instant::now(),
            is_debugged: false,
        };
        driver.show_notices()?;
        Ok(driver)
    }

    /// A run that waits for its debugger at the start has no timeout.
    pub fn expect_debugger(&mut self, holds_the_start: bool) {
        self.is_debugged = true;
        if holds_the_start {
            self.timeout = None;
            outlet::limit_waits(None);
        }
    }

    pub fn run_to_end(&mut self) -> Result<Ending> {
        loop {
            if let Status::Over(ending) = self.advance()? {
                return Ok(ending);
            }
        }
    }

    /// Runs one slice.
    pub fn advance(&mut self) -> Result<Status> {
        if let Some(ending) = self.ending_from_outside() {
            return Ok(Status::Over(ending));
        }
        if !self.wiring.take_steps(&mut self.session, POLL_INTERVAL) {
            return Ok(Status::AwaitsInput);
        }
        self.wiring.deliver(&mut self.session);
        let is_paced =
            self.pace.sleeps.unwrap_or(self.pace.is_live && self.session.is_ready_for_typist());
        let mut status = self.run_slice(is_paced);
        if let Some(screen) = &mut self.wiring.screen {
            screen.follow(self.session.machine(), matches!(status, Status::Breakpoint));
        }
        if let (Some(page), Status::Breakpoint) = (&mut self.wiring.page, &status) {
            page.show(&self.session, false);
        }
        let is_due = self.pace.is_live
            || self.wiring.has_client()
            || self.is_debugged
            || !matches!(status, Status::Running)
            || self.last_shown.elapsed() >= OUTPUT_INTERVAL;
        if is_due && !self.show_notices()? {
            match &mut status {
                Status::Over(exit @ Ending::Exit { .. }) => *exit = self.ending_if_unread(),
                Status::Over(_) => {}
                _ => self.session.end_with(self.ending_if_unread()),
            }
        }
        match status {
            Status::AwaitsInput => self.wait_for_input(is_paced),
            Status::Running => self.keep_pace(is_paced),
            Status::Breakpoint | Status::Over(_) => {}
        }
        Ok(status)
    }

    /// Gives the terminal back, and prints what was held back.
    pub fn finish(&mut self, ending: Result<Ending>) -> Result<Ending> {
        self.wiring.sockets.exchange(self.session.usb_clients());
        self.show_notices()?;
        self.guest_text.reset_colours()?;
        if let Some(screen) = self.wiring.screen.take() {
            screen.close(self.session.machine());
        }
        if self.plan.attachments.snapshot.is_none() {
            self.session.flush_output();
        }
        let ending = self.session.finish(ending?);
        self.show_notices()?;
        self.guest_text.reset_colours()?;
        self.wiring.hang_up(&self.session, ending.error());
        if let Some(waveform) = self.waveform.take() {
            waveform.finish(self.session.machine().uptime(), self.terminal)?;
        }
        if !outlet::has_dropped_text() {
            return Ok(ending);
        }
        self.terminal.status("Note", "nobody read the output, so the end of it was dropped");
        // A run whose output is incomplete has not passed.
        let stopped = self.ending_from_outside().filter(|_| !ending.is_failure());
        Ok(stopped.unwrap_or(ending))
    }

    /// The ending that a signal or the timeout has caused, if any.
    fn ending_from_outside(&self) -> Option<Ending> {
        if let Some(signal) = self.signals.caught() {
            return Some(Ending::Interrupted { signal });
        }
        let elapsed = self.pace.started.elapsed() + self.pace.time_skipped;
        self.session.time_out(self.timeout.filter(|&timeout| elapsed >= timeout)?)
    }

    fn run_slice(&mut self, is_paced: bool) -> Status {
        if is_paced {
            return self.session.advance(MAX_PACED_SLEEP.min(self.wiring.latency()));
        }
        let counts_sleeps = self.pace.sleeps.is_none() && self.session.counts_skipped_sleeps();
        let slept_before = self.session.time_slept();
        let max_sleep = self.timeout.filter(|_| counts_sleeps).unwrap_or(Duration::MAX);
        let status = self.session.advance(max_sleep);
        if counts_sleeps {
            self.pace.time_skipped += self.session.time_slept() - slept_before;
        }
        status
    }

    fn wait_for_input(&mut self, is_paced: bool) {
        let start = Instant::now();
        self.wiring.wait(&mut self.session, POLL_INTERVAL);
        if is_paced {
            self.session.machine_mut().wait(start.elapsed());
        }
        self.pace.time_paced = self.session.machine().time_waited();
        let was_short = self.pace.time_awaiting_input < LONG_WAIT;
        self.pace.time_awaiting_input += start.elapsed();
        if !self.pace.is_live && was_short && self.pace.time_awaiting_input >= LONG_WAIT {
            let why =
                "for stdin, a pipe that is still open; with `< /dev/null` the run would end here";
            self.terminal.status("Waiting", why);
        }
    }

    fn keep_pace(&mut self, is_paced: bool) {
        let machine = self.session.machine();
        let owed = machine.time_waited().saturating_sub(self.pace.time_paced);
        // A file goes in as fast as software takes it, and not at the line's rate.
        if !is_paced || self.wiring.serial.is_some() && machine.unread_input() > 0 {
            self.pace.time_paced += owed;
        } else if owed >= MIN_PACED_SLEEP {
            let start = Instant::now();
            self.wiring.wait(&mut self.session, owed);
            self.pace.time_paced += start.elapsed();
        }
    }

    /// Returns false if the reader of the guest's output has closed its pipe.
    fn show_notices(&mut self) -> Result<bool> {
        self.last_shown = Instant::now();
        self.meter.iter_mut().try_for_each(|meter| meter.follow(&mut self.session))?;
        let (terminal, mut is_read) = (self.terminal, true);
        for notice in self.session.take_notices() {
            self.wiring.on_notice(&notice);
            if terminal.verbose == 0
                && matches!(notice, Notice::Text(Sink::Verbose, _) | Notice::Detail(..))
            {
                continue;
            }
            if !matches!(notice, Notice::Text(..) | Notice::PinChanges(_)) {
                self.guest_text.reset_colours()?;
            }
            match notice {
                Notice::Text(Sink::Stdout, text) => {
                    is_read &= self.guest_text.print_to_stdout(&text)?
                }
                Notice::Text(Sink::Stderr | Sink::Verbose, text) => {
                    is_read &= self.guest_text.print_to_stderr(&text);
                }
                Notice::Text(Sink::Serial, bytes) => {
                    self.wiring.serial.iter().for_each(|port| port.send(&bytes));
                }
                Notice::Status(verb, text) | Notice::Detail(verb, text) => {
                    terminal.status(verb, text)
                }
                Notice::Problem(problem) => terminal.report(&problem.into()),
                Notice::Screenshot(path, picture) => png_file::write(&path, &picture, terminal)?,
                Notice::Blessed(path, picture) => png_file::bless(&path, &picture, terminal)?,
                Notice::PinChanges(changes) => {
                    self.waveform.iter_mut().try_for_each(|file| file.add(&changes))?;
                }
            }
        }
        Ok(is_read || matches!(self.plan.purpose, Purpose::BootCheck))
    }

    fn ending_if_unread(&self) -> Ending {
        match self.plan.purpose {
            Purpose::Program(_) => Ending::Interrupted { signal: signals::BROKEN_PIPE },
            _ => Ending::OutputClosed,
        }
    }
}
