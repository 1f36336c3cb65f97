//! Runs a machine a slice at a time, and decides when and how the run is over.

mod blocked_threads;
mod events;
mod output;
mod post_mortem;
mod progress;
mod script;
mod standstill;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use xousimg::Result;
use xousimg_emulator::{Actor, Blocked, Machine, Pause, Slice, Thread};
use xousimg_session::Keypad;

use self::blocked_threads::LastTurn;
use self::output::Output;
use self::post_mortem::Evidence;
use self::progress::{Mark, Phase, Progress, TO_DRAIN};
use self::script::Script;
use super::backtrace::Trace;
use super::ending::{Ending, Goal, Wait};
use super::keyboard::Keyboard;
use super::live_screen::LiveScreen;
use super::plan::{Plan, Purpose};
use super::pty::Pty;
use super::wiring::Wiring;
use crate::os::signals::Signals;
use crate::ui::terminal::Terminal;

/// About half a millisecond of the host's time.
const SLICE_INSTRUCTIONS: u64 = 250_000;
/// While sleeps take real time, this is how late a typed byte may be.
const MAX_PACED_SLEEP: Duration = Duration::from_millis(10);
const MIN_PACED_SLEEP: Duration = Duration::from_millis(1);
/// Otherwise a sleep is cut into these, so that no allowance is overshot by much.
const MAX_FREE_SLEEP: Duration = Duration::from_millis(100);

/// What one slice has come to.
pub enum Step {
    Running,
    /// The caller must step past it.
    Breakpoint,
    Over(Ending),
}

/// The ending is known, but the console may have more to print.
struct Draining {
    ending: Ending,
    since: Mark,
}

pub struct Session<'a> {
    plan: &'a Plan,
    terminal: &'a Terminal,
    signals: &'a Signals,
    pub machine: Machine,
    keyboard: Keyboard,
    keypad: Keypad,
    screen: Option<LiveScreen>,
    serial: Option<Pty>,
    script: Script,
    has_shown_until: bool,
    /// Whether the plan's names and ELF files no longer hold.
    is_reflashed: bool,
    output: Output<'a>,
    progress: Progress<'a>,
    draining: Option<Draining>,
    timeout: Option<Duration>,
    started: Instant,
    /// Whether sleeps take real time, if the user has said.
    sleeps: Option<bool>,
    /// How much of the machine's waiting has been waited for here, or let off.
    time_paced: Duration,
    /// The sleeps that were skipped, and that count towards the timeout.
    time_slept: Duration,
    last_output: Duration,
    /// The devices that have been warned of, by name; `None` is an address that has none.
    reported_devices: BTreeSet<Option<String>>,
    /// Each program that has used a device that is absent, with the first such device.
    misled: BTreeMap<Actor, String>,
    waits: Vec<Wait>,
    /// What has gone wrong in a trial, and might not on a device.
    doubts: Vec<Ending>,
    last_turn: LastTurn,
    has_warned_of_servers: bool,
    evidence: Evidence,
    /// For a debugger to look at.
    pub crashed_thread: Option<Thread>,
}

impl<'a> Session<'a> {
    pub fn new(
        plan: &'a Plan,
        mut machine: Machine,
        Wiring { keyboard, screen, serial }: Wiring,
        timeout: Option<Duration>,
        sleeps: Option<bool>,
        signals: &'a Signals,
        terminal: &'a Terminal,
    ) -> Session<'a> {
        let mut session = Session {
            plan,
            terminal,
            signals,
            keypad: Keypad::new(plan.attachments.held, &mut machine),
            machine,
            keyboard,
            screen,
            serial,
            script: Script::new(&plan.attachments.script),
            has_shown_until: false,
            is_reflashed: false,
            output: Output::new(plan, terminal.verbose > 0),
            progress: Progress::new(plan),
            draining: None,
            timeout,
            started: Instant::now(),
            sleeps,
            time_paced: Duration::ZERO,
            time_slept: Duration::ZERO,
            last_output: Duration::ZERO,
            reported_devices: BTreeSet::new(),
            misled: BTreeMap::new(),
            waits: Vec::new(),
            doubts: Vec::new(),
            last_turn: LastTurn::default(),
            has_warned_of_servers: false,
            evidence: Evidence::default(),
            crashed_thread: None,
        };
        session.set_own_breakpoints();
        session
    }

    /// Call this again after removing a breakpoint, which may have been one of these.
    pub fn set_own_breakpoints(&mut self) {
        for address in self.progress.later_entries().chain(self.output.libtest.breakpoint) {
            self.machine.set_breakpoint(address, true);
        }
    }

    pub fn signals(&self) -> &'a Signals {
        self.signals
    }

    pub fn run_to_end(&mut self) -> Result<Ending> {
        loop {
            match self.advance()? {
                Step::Running => {}
                Step::Breakpoint => self.machine.step(),
                Step::Over(ending) => return Ok(ending),
            }
        }
    }

    /// Runs one slice.
    pub fn advance(&mut self) -> Result<Step> {
        if let Some(signal) = self.signals.caught() {
            return Ok(Step::Over(Ending::Interrupted { signal }));
        }
        self.keyboard.type_into(&mut self.machine, false);
        let is_paced = self.is_paced();
        let max_sleep = if is_paced { MAX_PACED_SLEEP } else { self.max_free_sleep() };
        let waited_before = self.machine.time_waited();
        let pause = self.machine.run(Slice { instructions: SLICE_INSTRUCTIONS, max_sleep });
        for event in self.machine.take_events() {
            self.handle(event)?;
        }
        self.look_at_open_fault();
        if let Some(screen) = &mut self.screen {
            screen.follow(&self.machine, pause == Pause::Breakpoint && self.plan.gdb.is_some());
        }
        if pause == Pause::Breakpoint {
            self.note_breakpoint();
            return Ok(Step::Breakpoint);
        }
        if self.draining.is_some() {
            return Ok(self.drain(pause).map_or(Step::Running, Step::Over));
        }
        if pause == Pause::Asleep {
            self.progress.note_sleep();
            if !is_paced && self.counts_sleeps() {
                self.time_slept += self.machine.time_waited() - waited_before;
            }
        }
        if self.progress.ends_set_up(&self.machine) {
            self.machine.forget_uses();
        }
        let is_scripted = self.follow_script(pause)?;
        let ending = match pause {
            Pause::Blocked(Blocked::Sleeping | Blocked::Spinning)
                if is_scripted && self.may_be_woken() =>
            {
                self.machine.wait(MAX_PACED_SLEEP);
                None
            }
            Pause::Blocked(how) => self.when_blocked(how),
            // Such as boot1, which waits at its prompt for the script's key.
            _ if is_scripted && self.progress.phase() == Phase::Booting => None,
            _ => self.when_overdue(),
        };
        self.pace(is_paced);
        Ok(ending.or_else(|| self.when_timed_out()).map_or(Step::Running, Step::Over))
    }

    /// Gives the terminal back, if the screen is drawn on it.
    pub fn close_screen(&mut self) {
        if let Some(screen) = self.screen.take() {
            screen.close(&self.machine);
        }
    }

    /// Prints what was held back, and completes `ending` with what was printed since.
    pub fn finish(&mut self, mut ending: Ending) -> Result<Ending> {
        self.output.finish()?;
        for ending in self.doubts.iter_mut().chain([&mut ending]) {
            match ending {
                Ending::KernelPanic { text } => text.clone_from(&self.output.kernel_text),
                Ending::OtherExit { pid, has_panicked, words, .. } => {
                    *has_panicked = self.output.panicked.contains(pid);
                    *words = self.output.hidden_errors_of(*pid);
                }
                _ => {}
            }
        }
        if let Ending::Booted { doubts, .. } = &mut ending {
            self.warn_of_server_waits();
            *doubts = std::mem::take(&mut self.doubts);
        }
        let ending = self.explain(ending)?;
        Ok(match (self.unfinished_step(), self.plan.until()) {
            (Some(step), _) => ending.short_of(Goal::Step(step)),
            (None, Some(text)) if !self.has_shown_until => {
                ending.short_of(Goal::Text(text.to_owned()))
            }
            _ => ending,
        })
    }

    /// The first ending is the one that counts.
    fn end_with(&mut self, ending: Ending) {
        self.draining.get_or_insert(Draining { ending, since: Mark::of(&self.machine) });
    }

    fn drain(&mut self, pause: Pause) -> Option<Ending> {
        let is_drained = |draining: &mut Draining| {
            // A screenshot waits for the frame that is being drawn.
            let has_its_line = matches!(draining.ending, Ending::Done)
                && self.output.is_at_line_start
                && self.plan.attachments.screenshot.is_none();
            pause != Pause::Busy
                || has_its_line
                || draining.since.is_older_than(&TO_DRAIN, &self.machine)
        };
        self.draining.take_if(is_drained).map(|draining| draining.ending)
    }

    /// A sleep takes real time only while someone may be typing.
    fn is_paced(&self) -> bool {
        let is_watched = self.progress.phase() != Phase::Booting || self.machine.is_listening();
        self.sleeps.unwrap_or(self.keyboard.is_live && is_watched)
    }

    /// An image that has booted times out alike whether or not its sleeps are skipped. A test is
    /// judged by how long it keeps the user waiting.
    fn counts_sleeps(&self) -> bool {
        matches!(self.plan.purpose, Purpose::Console { .. })
            && self.progress.phase() == Phase::Running
            && self.sleeps.is_none()
    }

    fn max_free_sleep(&self) -> Duration {
        if !self.script.is_finished() || self.keypad.is_busy() {
            return MAX_PACED_SLEEP;
        }
        let has_limit = self.plan.is_trial() || self.progress.phase() != Phase::Running;
        if has_limit || self.keyboard.has_untyped() {
            return MAX_FREE_SLEEP;
        }
        self.timeout.filter(|_| self.counts_sleeps()).unwrap_or(Duration::MAX)
    }

    fn pace(&mut self, is_paced: bool) {
        let owed = self.machine.time_waited().saturating_sub(self.time_paced);
        // A file goes in as fast as software takes it, and not at the line's rate.
        if !is_paced || self.serial.is_some() && self.machine.unread_input() > 0 {
            self.time_paced += owed;
        } else if owed >= MIN_PACED_SLEEP {
            let start = Instant::now();
            self.keyboard.wait(owed);
            self.time_paced += start.elapsed();
        }
    }

    fn describe(&self, actor: Actor) -> String {
        match actor {
            Actor::Program(pid) if self.is_reflashed => format!("PID {pid}"),
            _ => self.plan.describe(actor, self.progress.stage()),
        }
    }

    fn trace(&self, thread: &Thread) -> Trace {
        self.traces(std::slice::from_ref(thread)).remove(0)
    }

    fn traces(&self, threads: &[Thread]) -> Vec<Trace> {
        let mut traces = Vec::new();
        for of_one in threads.chunk_by(|one, next| one.actor == next.actor) {
            let actor = of_one[0].actor;
            let elf = self.plan.elf_of(actor, self.progress.stage()).filter(|_| !self.is_reflashed);
            traces.extend(Trace::of_each(of_one, &self.describe(actor), elf));
        }
        traces
    }
}
