//! Handles the machine's events.

use std::time::Duration;

use xousimg_emulator::{Actor, Event, Exception, Pause, Stream, Support, Thread, Unemulated};

use super::Session;
use crate::moment::Moment;
use crate::notice::Notice;
use crate::outcome::{DeviceWait, Ending, Halt, SyscallFailure};
use crate::output::OutputEvent;
use crate::wording::{describe_device, misuse, pins, use_warning};

/// A run that has printed within this much of the board's time is still making progress.
const MAX_SILENCE: Duration = Duration::from_secs(10);
/// The mangled name of a module that the log server on crates.io lacks.
const XOUS_CORES_LOG_SERVER: &str = "8xous_log8platform";

impl Session {
    pub(super) fn handle(&mut self, event: Event) {
        match event {
            Event::Text { stream, sender, bytes } => self.on_text(stream, sender, &bytes),
            Event::Started(actor) => {
                self.progress.on_start(actor, &self.machine);
                if actor == Actor::Kernel {
                    self.input.on_new_stage(true, Moment::of(&self.machine));
                    self.usb.silent_since = Some(Moment::of(&self.machine));
                    self.look_for_new_files();
                }
            }
            Event::Unprepared => self.end_with(Ending::NoRoomForArguments),
            Event::Refused(resource, thread) => {
                self.findings.add_failure(SyscallFailure::Refused(resource), *thread);
            }
            Event::Disconnected(server, thread) => {
                self.findings.add_failure(SyscallFailure::Disconnected(server), *thread);
            }
            Event::NoSuchServer(name, thread) => {
                self.findings.add_failure(SyscallFailure::NoSuchServer(name), *thread);
            }
            Event::FoundServer { pid, name } => {
                self.findings
                    .forget_failure(&SyscallFailure::NoSuchServer(name), Actor::Program(pid));
            }
            Event::LogCopiedToUsb => self.progress.copies_log_to_usb = true,
            Event::Exit { pid, status, thread } => self.on_exit(pid, status, *thread),
            Event::Crash { exception, thread } => self.on_crash(exception, *thread),
            Event::Used(actor, device) => self.on_use(actor, device),
            Event::Misused(mistake, thread) => {
                self.notices.problem(misuse::warning(mistake, &self.trace(&thread)));
            }
            Event::Waiting(thread, device) => self.on_wait(&thread, device),
            Event::PollsPins(actor) => self.on_pin_poll(actor),
            Event::BioFault(fault) => self.notices.problem(pins::bio_fault(fault)),
            Event::Fight(fight) => self.notices.problem(pins::fight(&fight)),
            Event::Unanswered(transfer) => self.on_unanswered(transfer),
            Event::WroteFlash(write) => self.on_flash_write(&write),
            Event::Reset => self.on_reset("the board, at its software's request"),
            Event::WatchdogReset(thread) => self.on_watchdog(*thread),
            Event::PoweredDown if self.output.router.hides_all() => {}
            Event::PoweredDown => {
                let note = "the board has powered down, until a key or the RTC's alarm wakes it";
                self.notices.push(Notice::Status("Note", note.to_owned()));
            }
            Event::Woken => self.on_reset("the board, which a key or the RTC's alarm has woken"),
            Event::PowerOff if !self.progress.has_kernel_started() => {
                self.end_with(self.boot_code_has_ended(Halt::SwitchedOff));
            }
            Event::PowerOff => {}
        }
    }

    /// Records that the board has printed something.
    pub(super) fn on_activity(&mut self) {
        self.findings.last_output = Moment::of(&self.machine);
        self.input.on_output(self.findings.last_output);
    }

    fn on_text(&mut self, stream: Stream, sender: u32, bytes: &[u8]) {
        let now = Moment::of(&self.machine);
        self.on_activity();
        if stream != Stream::Kernel {
            let is_console = !self.output.router.has_usb_console();
            self.script.on_output(if is_console { bytes } else { &[] }, now);
        }
        if self.output.expands_newlines.is_none()
            && let Some(pid) = self.machine.log_server()
        {
            // With no symbols to tell, a log server is taken to be xous-core's.
            let symbols = self.firmware.symbols_of(pid);
            let is_xous_cores = symbols.and_then(|it| it.any_name_contains(XOUS_CORES_LOG_SERVER));
            self.output.expands_newlines = Some(is_xous_cores.unwrap_or(true));
        }
        match self.output.add(stream, sender, bytes, now.uptime, &mut self.notices) {
            Some(OutputEvent::UntilShown) => self.end_if_all_is_done(),
            Some(OutputEvent::TestPassed) => self.findings.forget_refusals(),
            Some(OutputEvent::KernelPanic) => self.on_kernel_panic(),
            None => {}
        }
    }

    /// boot1 may have been sent other files than the run began with.
    fn look_for_new_files(&mut self) {
        let Some(name) = self.firmware.overwritten_file(&self.machine) else { return };
        let note = format!(
            "`{name}` has been overwritten in flash, so programs are now identified only by PID"
        );
        if !std::mem::replace(&mut self.firmware.is_replaced, true) {
            self.notices.push(Notice::Status("Note", note));
        }
        self.progress.forget_programs(&self.machine);
    }

    fn on_exit(&mut self, pid: u32, status: u32, thread: Thread) {
        let actor = Actor::Program(pid);
        if self.policy.is_subject(actor) {
            self.save_exit_state(thread);
            self.end_with(Ending::Exit { status });
        } else if status != 0 {
            let (process, last_lines) = (self.owner(actor), Vec::new());
            self.fail(
                actor,
                Ending::OtherExit { process, status, has_panicked: false, last_lines },
            );
        }
    }

    fn on_crash(&mut self, exception: Exception, thread: Thread) {
        if self.findings.failure.is_none() {
            self.fail(thread.actor, self.crash(exception, &thread));
            self.findings.crashed_thread = Some(thread);
        }
    }

    /// A Precursor's kernel panics over a program's illegal instruction.
    fn on_kernel_panic(&mut self) {
        match self.machine.open_fault() {
            Some((exception, thread)) if self.findings.failure.is_none() => {
                let thread = thread.clone();
                self.end_with(self.crash(exception, &thread));
                self.findings.crashed_thread = Some(thread);
            }
            _ => self.end_with(Ending::KernelPanic { text: String::new() }),
        }
    }

    /// A program that has used a device that is not emulated might not fail on a real board.
    fn fail(&mut self, actor: Actor, ending: Ending) {
        match self.findings.used_unemulated_device.get(&actor).cloned() {
            Some(device) if self.policy.excuses_unemulated_devices => {
                let failure = Box::new(ending);
                self.findings.inconclusive_failures.push(Ending::AfterUsing { device, failure });
            }
            _ => self.end_with(ending),
        }
    }

    fn on_use(&mut self, actor: Actor, used: Unemulated) {
        let is_expected = match actor {
            _ if used.device.is_none() => false,
            // A boot stage sets up much that it does not wait for.
            Actor::BootCode => !self.stage().is_some_and(|stage| stage.is_bare_metal),
            _ if self.firmware.is_app(actor) => false,
            _ => matches!(used.support, Support::Stub | Support::Unplugged),
        };
        let name = used.device.as_deref().map(str::to_owned);
        if let (Actor::Program(_), Some(name), false) = (actor, &name, is_expected) {
            self.findings.used_unemulated_device.entry(actor).or_insert_with(|| name.clone());
        }
        let message = format!("{} used {}", self.owner(actor), describe_device(&used));
        if is_expected || self.policy.excuses_unemulated_devices {
            self.notices.push(Notice::Detail("Note", message));
        } else if self.findings.warned_devices.insert(name) {
            self.notices.problem(use_warning(message, &used));
        }
    }

    /// Whether the board has long been silent, and will get no input that it could answer.
    pub(super) fn is_silent_for_good(&self) -> bool {
        let is_answerable =
            self.input.may_get_more() && self.port_state().is_listening || self.input.has_untyped();
        self.machine.uptime() - self.findings.last_output.uptime >= MAX_SILENCE && !is_answerable
    }

    /// Ends the run if nothing else is likely to come of it.
    fn on_wait(&mut self, thread: &Thread, device: Unemulated) {
        let (is_excused, is_listening) =
            (self.policy.excuses_unemulated_devices, self.port_state().is_listening);
        let ends_the_run = match thread.actor {
            // For example, boot1 polls for a USB cable while it waits at its prompt.
            Actor::BootCode if device.support.answers() && is_listening => return,
            Actor::Program(_) if self.policy.subject.is_some() => {
                self.policy.is_subject(thread.actor)
            }
            // A boot check's own time limits end the run.
            Actor::Program(_) if is_excused => false,
            Actor::Kernel => true,
            _ => self.is_silent_for_good() || is_excused,
        };
        if ends_the_run {
            self.end_with(Ending::Waiting(DeviceWait { device, thread: self.trace(thread) }));
        } else if self
            .findings
            .waits
            .iter()
            .all(|known| known.thread.owner != self.owner(thread.actor))
        {
            let wait = DeviceWait { device, thread: self.trace(thread) };
            if !is_excused {
                self.notices.problem(wait.warning());
            }
            self.findings.waits.push(wait);
        }
    }

    /// In a boot check, a device that is not emulated may be why nobody has fed the watchdog.
    fn on_watchdog(&mut self, thread: Thread) {
        if self.script.expects_restart(self.board_state(Pause::Busy)) {
            self.machine.obey_watchdog();
            return self.on_reset("the board, since nothing has fed its watchdog");
        }
        let excuse = self.findings.waits.first().filter(|_| self.policy.excuses_unemulated_devices);
        self.end_with(match excuse {
            Some(wait) => Ending::Waiting(wait.clone()),
            None if !self.findings.inconclusive_failures.is_empty() => self.booted(),
            None => Ending::Watchdog { thread: self.trace(&thread) },
        });
        self.findings.crashed_thread.get_or_insert(thread);
    }

    /// `what` follows the word "Restarting".
    fn on_reset(&mut self, what: &str) {
        if self.policy.subject.is_some() {
            return self.end_with(Ending::RestartedUnderTest);
        }
        if self.stage().is_none() {
            return self.end_with(Ending::RestartedWithoutLoader);
        }
        let is_news = self.progress.has_kernel_started() && !self.output.router.hides_all();
        let kind = if is_news { Notice::Status } else { Notice::Detail };
        self.notices.push(kind("Restarting", what.to_owned()));
        self.tell_script_of_restart();
        self.begin_boot();
    }

    pub(super) fn begin_boot(&mut self) {
        self.input.on_new_stage(false, Moment::of(&self.machine));
        self.progress.on_restart(&self.firmware, &self.machine);
    }
}
