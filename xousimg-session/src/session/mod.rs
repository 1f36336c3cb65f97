//! Runs a machine a slice at a time, and decides when and how the run is over.

mod blocked_threads;
mod controls;
mod events;
mod findings;
mod measures;
mod pending_ending;
mod pins;
mod post_mortem;
mod power_on;
mod progress;
mod script;
mod snapshot;
mod standstill;
#[cfg(test)]
mod tests;
mod usb;

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg::Result;
use xousimg::device_image::DeviceImage;
use xousimg_emulator::{Actor, Blocked, Cable, CodeOwner, Machine, Pause, Slice, Thread};

use self::findings::Findings;
use self::pending_ending::PendingEnding;
use self::pins::PinWatch;
pub use self::power_on::{board_type_counter_after_loader, emulated_board};
use self::progress::{BootPhase, BootProgress};
use self::script::StepState;
pub use self::snapshot::{Checkpoint, MAX_SNAPSHOT_LEN, SNAPSHOT_MAGIC};
use self::usb::UsbLink;
use crate::backtrace::{ThreadOwner, ThreadTrace};
use crate::firmware::{BootStage, Firmware, KERNEL_PID, OpenElf};
use crate::input::{ConsoleInput, ConsolePort, ConsolePortState, Input, InputReadiness, Keypad};
use crate::moment::Moment;
use crate::notice::{Notice, Notices};
use crate::options::SessionOptions;
use crate::outcome::{Ending, StopPolicy};
use crate::output::Output;
use crate::steps::Script;

/// About half a millisecond of the host's time.
const SLICE_INSTRUCTIONS: u64 = 250_000;
/// The longest sleep during a script or a key press, and so the most that a step can be late.
const MAX_SCRIPTED_SLEEP: Duration = Duration::from_millis(10);
/// The longest sleep while a time limit runs, so that the limit is not overshot by much.
const MAX_TIMED_SLEEP: Duration = Duration::from_millis(100);

/// The result of one slice.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "one is returned for each slice, and none is kept")]
pub enum Status {
    Running,
    /// Only more input can move the board.
    AwaitsInput,
    /// The next instruction has a debugger's breakpoint, which the debugger must step past.
    Breakpoint,
    /// Give the ending to [`Session::finish`].
    Over(Ending),
}

#[derive(Serialize)]
pub struct ProcessInfo {
    pub pid: u32,
    pub name: Option<String>,
    /// The bytes of main RAM that the process owns, by the kernel's count.
    pub ram: u64,
}

/// A board, and all that is known of its run. A snapshot has the fields that are not skipped.
#[derive(Serialize, Deserialize)]
pub struct Session {
    machine: Machine,
    firmware: Firmware,
    input: ConsoleInput,
    keypad: Keypad,
    usb: UsbLink,
    output: Output,
    progress: BootProgress,
    findings: Findings,
    #[serde(skip)]
    policy: StopPolicy,
    #[serde(skip)]
    script: Script,
    #[serde(skip)]
    step_state: StepState,
    #[serde(skip)]
    pin_watch: PinWatch,
    #[serde(skip)]
    pending_ending: Option<PendingEnding>,
    #[serde(skip)]
    debugger_breakpoints: BTreeSet<u32>,
    #[serde(skip)]
    notices: Notices,
}

impl Session {
    /// Puts the files of `device` in a board's flash. No instruction runs yet.
    pub fn power_on(
        device: &DeviceImage,
        options: SessionOptions,
        open_elf: OpenElf,
    ) -> Result<Session> {
        let (firmware, mut notices) = (Firmware::of(device, open_elf), Notices::default());
        let mut session = Session {
            machine: power_on::machine(device, &firmware, &options, &mut notices)?,
            progress: BootProgress::new(&firmware),
            firmware,
            input: ConsoleInput::default(),
            keypad: Keypad::default(),
            usb: UsbLink::default(),
            output: Output::default(),
            findings: Findings::default(),
            policy: StopPolicy::default(),
            script: Script::default(),
            step_state: StepState::default(),
            pin_watch: PinWatch::default(),
            pending_ending: None,
            debugger_breakpoints: BTreeSet::new(),
            notices,
        };
        session.attach(&options.purpose, options.controls)?;
        Ok(session)
    }

    /// Runs one slice, in which the board sleeps for at most `max_sleep`.
    pub fn advance(&mut self, max_sleep: Duration) -> Status {
        // A run that is resumed after its failure fails again, and never goes on to pass.
        if let (Some(failure), None) = (&self.findings.failure, &self.pending_ending) {
            return Status::Over(failure.ending.clone());
        }
        self.prepare_step();
        self.serve_usb();
        let is_booting = self.progress.phase() == BootPhase::Booting;
        let (input, port) = self.console();
        let readiness = input.readiness(&port, is_booting);
        if readiness == InputReadiness::Undecided {
            return Status::Running;
        }
        input.type_into(port, readiness == InputReadiness::Ready);
        let max_sleep = max_sleep.min(self.max_sleep());
        let waited_before = self.machine.time_waited();
        let slice = Slice { instructions: SLICE_INSTRUCTIONS, max_sleep };
        let is_scripts_turn = !self.keypad.is_busy() && self.pending_ending.is_none();
        let step = self.script.alarm(self.has_booted()).filter(|_| is_scripts_turn);
        let pause = self.machine.run_until(self.usb.alarm().into_iter().chain(step).min(), slice);
        self.report_pins(false);
        for event in self.machine.take_events() {
            self.handle(event);
        }
        self.save_fault_state();
        if pause == Pause::Breakpoint {
            return self.on_breakpoint();
        }
        if pause == Pause::Asleep {
            self.progress.on_sleep(self.machine.time_waited() - waited_before);
        }
        self.serve_usb();
        let pause = self.with_usb(pause);
        if self.pending_ending.is_some() {
            return self.drain(pause).map_or(Status::Running, Status::Over);
        }
        let powered_on = self.progress.powered_on;
        let is_scripted = self.follow_script(pause);
        // boot1 drops off USB as it starts the next stage, which must still have its whole time.
        if is_booting && self.is_reached_by_usb() && (is_scripted || self.expects_input()) {
            self.progress.restart_timer(&self.machine);
        }
        match pause {
            // The last step has ended the run, or has power-cycled a blocked board.
            _ if self.pending_ending.is_some() || self.progress.powered_on != powered_on => {
                Status::Running
            }
            Pause::Blocked(Blocked::Sleeping | Blocked::Spinning)
                if is_scripted && self.may_be_woken() =>
            {
                self.machine.wait(MAX_SCRIPTED_SLEEP);
                Status::Running
            }
            Pause::Blocked(how) => match self.when_blocked(how) {
                Status::Over(Ending::Idle { .. } | Ending::Stopped { .. })
                    if self.outlasts_cpu() =>
                {
                    Status::Running
                }
                Status::Over(Ending::Idle { .. } | Ending::Stopped { .. })
                | Status::AwaitsInput
                    if self.script.is_open() && !self.script.is_finished() =>
                {
                    self.machine.wait(MAX_SCRIPTED_SLEEP);
                    Status::Running
                }
                Status::Over(Ending::Idle { .. } | Ending::Stopped { .. })
                    if self.policy.outlasts_software =>
                {
                    Status::AwaitsInput
                }
                status => status,
            },
            // For example, boot1 waits at its prompt for the script's key.
            _ if is_scripted && self.progress.phase() == BootPhase::Booting => Status::Running,
            _ => self.when_overdue().map_or(Status::Running, Status::Over),
        }
    }

    /// The notices since the last call.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        self.notices.take()
    }

    /// Whether the input has not ended, and there is room for more.
    pub fn wants_input(&self) -> bool {
        self.input.may_get_more()
    }

    pub fn give(&mut self, input: Input) {
        match input {
            Input::Text(text) => self.input.add_text(&text, self.machine.board().enter_key),
            Input::Bytes(bytes) => self.input.add_bytes(&bytes),
            Input::Press(button) => self.keypad.press(button),
        }
    }

    pub fn end_input(&mut self) {
        self.input.has_ended = true;
    }

    /// Whether the board has come far enough for a person to type at it.
    pub fn is_ready_for_typist(&self) -> bool {
        self.progress.phase() != BootPhase::Booting
            || self.port_state().is_listening
            || self.is_reached_by_usb()
    }

    /// How long the CPU has slept until a timer woke it.
    pub fn time_slept(&self) -> Duration {
        self.progress.time_slept
    }

    /// Whether the sleeps that are skipped from now on count towards a timeout.
    pub fn counts_skipped_sleeps(&self) -> bool {
        self.policy.counts_skipped_sleeps && self.progress.phase() == BootPhase::Running
    }

    pub fn is_plugged_in(&self) -> bool {
        self.usb.host.cable() == Cable::Plugged
    }

    /// Every process but the kernel.
    pub fn processes(&self) -> Vec<ProcessInfo> {
        let process = |pid| ProcessInfo {
            pid,
            name: self.firmware.process(pid).map(|process| process.name.clone()),
            ram: self.machine.ram_of(pid),
        };
        self.firmware.program_pids().map(process).collect()
    }

    pub fn firmware(&self) -> &Firmware {
        &self.firmware
    }

    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// For a debugger, or to let time pass. Use [`Session::set_breakpoint`] for breakpoints.
    pub fn machine_mut(&mut self) -> &mut Machine {
        &mut self.machine
    }

    /// Sets or removes a debugger's breakpoint.
    pub fn set_breakpoint(&mut self, address: u32, is_set: bool) {
        if is_set {
            self.debugger_breakpoints.insert(address);
        } else {
            self.debugger_breakpoints.remove(&address);
        }
        let is_own = self.own_breakpoints().contains(&address);
        self.machine.set_breakpoint(address, is_set || is_own);
    }

    /// The thread whose exception has ended the run, for a debugger to look at.
    pub fn crashed_thread(&self) -> Option<&Thread> {
        self.findings.crashed_thread.as_ref()
    }

    /// The index of the boot stage that ran last.
    pub fn stage_index(&self) -> usize {
        self.progress.stage()
    }

    fn console(&mut self) -> (&mut ConsoleInput, ConsolePort<'_>) {
        let usb = self.output.router.has_usb_console().then_some(&mut self.usb.host);
        (&mut self.input, ConsolePort { machine: &mut self.machine, usb })
    }

    fn port_state(&self) -> ConsolePortState {
        let usb = self.output.router.has_usb_console().then_some(&self.usb.host);
        ConsolePortState::of(&self.machine, usb)
    }

    fn own_breakpoints(&self) -> Vec<u32> {
        self.progress.later_entries().chain(self.output.router.libtest.breakpoints()).collect()
    }

    fn on_breakpoint(&mut self) -> Status {
        let (thread, libtest) = (self.machine.running_thread(), &mut self.output.router.libtest);
        if thread.actor == Actor::BootCode && self.progress.on_entry(thread.pc, &self.machine) {
            self.machine.enter_stage(self.progress.stage());
            self.input.on_new_stage(false, Moment::of(&self.machine));
        } else if let Some(pid) =
            self.policy.subject.filter(|_| self.policy.is_subject(thread.actor))
            && let Some(symbols) = self.firmware.symbols_of(pid)
        {
            libtest.on_breakpoint(&thread, symbols, &mut self.machine, &self.debugger_breakpoints);
        }
        if self.machine.pc() != thread.pc {
            return Status::Running;
        }
        if self.debugger_breakpoints.contains(&thread.pc) {
            return Status::Breakpoint;
        }
        self.machine.step();
        Status::Running
    }

    /// Ends the run once the console has printed what it was sent. The first ending counts.
    pub fn end_with(&mut self, ending: Ending) {
        let pending = PendingEnding::new(ending, &self.machine);
        // A run that is resumed after a step has failed has no steps, and goes on.
        let is_final = !matches!(pending.ending, Ending::StepFailed(_));
        if is_final && pending.ending.is_failure() && self.findings.failure.is_none() {
            self.findings.failure = Some(pending.clone());
        }
        self.pending_ending.get_or_insert(pending);
    }

    fn drain(&mut self, pause: Pause) -> Option<Ending> {
        for pending in self.pending_ending.iter_mut().chain(&mut self.findings.failure) {
            pending.after_slice(pause, &self.machine);
        }
        let has_its_line = !self.output.router.is_within_line && !self.policy.waits_for_frame;
        let is_by_steps = |ending: &Ending| matches!(ending, Ending::Done | Ending::StepFailed(_));
        let is_over =
            |it: &mut PendingEnding| it.is_drained || is_by_steps(&it.ending) && has_its_line;
        self.pending_ending.take_if(is_over).map(|pending| pending.ending)
    }

    fn max_sleep(&self) -> Duration {
        let is_timed = self.policy.ends_once_booted || self.progress.phase() != BootPhase::Running;
        if !self.script.is_finished() || self.keypad.is_busy() {
            MAX_SCRIPTED_SLEEP
        } else if is_timed || self.input.has_untyped() {
            MAX_TIMED_SLEEP
        } else {
            Duration::MAX
        }
    }

    /// The boot code that ran last.
    fn stage(&self) -> Option<&BootStage> {
        self.firmware.stages.get(self.progress.stage())
    }

    fn owner(&self, actor: Actor) -> ThreadOwner {
        let name = match actor {
            Actor::BootCode => self.stage().map(|stage| stage.description.clone()),
            Actor::Kernel => None,
            Actor::Program(pid) => self.firmware.process(pid).map(|process| process.name.clone()),
        };
        ThreadOwner { actor, name }
    }

    fn trace(&self, thread: &Thread) -> ThreadTrace {
        let symbols = self.firmware.symbols_in(match thread.actor {
            Actor::BootCode => CodeOwner::Stage(self.progress.stage()),
            Actor::Kernel => CodeOwner::Process(KERNEL_PID),
            Actor::Program(pid) => CodeOwner::Process(pid),
        });
        ThreadTrace::of(thread, self.owner(thread.actor), symbols)
    }

    fn traces(&self, threads: &[Thread]) -> Vec<ThreadTrace> {
        threads.iter().map(|thread| self.trace(thread)).collect()
    }
}
