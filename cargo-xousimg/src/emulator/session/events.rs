//! What each of the machine's events means for the run.

use std::time::Duration;

use xousimg::device_image::DeviceFile;
use xousimg::{Diagnostic, Result};
use xousimg_emulator::{
    Actor, AddressSpace, Event, Exception, Stream, Support, Thread, Unemulated,
};

use super::Session;
use super::output::Sign;
use crate::emulator::ending::{Ending, Halt, Wait, describe_device};
use crate::emulator::keyboard::Moment;
use crate::emulator::misuse;
use crate::emulator::setback::Cause;
use crate::os::signals;

/// A run that has printed within this much of the board's time is still getting somewhere.
const RECENTLY: Duration = Duration::from_secs(10);

impl Session<'_> {
    pub(super) fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Text { stream, sender, bytes } => {
                self.last_output = self.machine.uptime();
                self.keyboard.note_output(&self.machine);
                // boot1's notes on its other UART would be taken for answers.
                if let Some(serial) = self.serial.as_ref().filter(|_| stream != Stream::BootDebug) {
                    serial.send(&bytes);
                }
                if stream != Stream::Kernel {
                    self.script.note_output(&bytes, Moment::of(&self.machine));
                }
                match self.output.add(stream, sender, &bytes)? {
                    Some(Sign::UntilShown) => {
                        self.has_shown_until = true;
                        self.end_if_all_is_done();
                    }
                    Some(Sign::NobodyReads) if self.plan.subject().is_some() => {
                        self.end_with(Ending::Interrupted { signal: signals::BROKEN_PIPE });
                    }
                    Some(Sign::NobodyReads) => self.end_with(Ending::OutputClosed),
                    Some(Sign::TestPassed) => self.forget_refusals(),
                    Some(Sign::KernelPanic) => self.note_kernel_panic(),
                    None => {}
                }
            }
            Event::Started(actor) => {
                self.progress.note_start(actor, &self.machine);
                if actor == Actor::Kernel && self.serial.is_some() {
                    self.look_for_new_files();
                }
            }
            Event::Unprepared => self.end_with(Ending::Unprepared),
            Event::Refused(resource, thread) => {
                self.note_setback(Cause::Refused(resource), *thread)
            }
            Event::Disconnected(server, thread) => {
                self.note_setback(Cause::Disconnected(server), *thread);
            }
            Event::NoSuchServer(name, thread) => {
                self.note_setback(Cause::NoSuchServer(name), *thread)
            }
            Event::FoundServer { pid, name } => {
                self.forget_setback(&Cause::NoSuchServer(name), Actor::Program(pid))
            }
            Event::LogCopiedToUsb => self.progress.copies_log_to_usb = true,
            Event::Exit { pid, status, thread } => self.note_exit(pid, status, *thread),
            Event::Crash { exception, thread } => self.note_crash(exception, *thread),
            Event::Used(actor, device) => self.note_use(actor, device),
            Event::Waiting(thread, device) => self.note_wait(&thread, device),
            Event::Misused(mistake, thread) => {
                self.terminal.report(&misuse::warning(mistake, &self.trace(&thread)).into());
            }
            Event::Reset => self.note_reset(),
            Event::PowerOff if !self.progress.has_kernel_started() => {
                self.end_with(self.boot_code_has_ended(Halt::SwitchedOff));
            }
            Event::PowerOff => {}
        }
        Ok(())
    }

    pub(super) fn note_breakpoint(&mut self) {
        let thread = self.machine.running_thread();
        if thread.actor == Actor::BootCode {
            self.progress.note_entry(thread.pc, &self.machine);
        } else if self.is_subject(thread.actor) && self.output.libtest.breakpoint == Some(thread.pc)
        {
            self.output.libtest.note_breakpoint(&thread, &self.machine);
        }
    }

    /// boot1 may have been sent other files than the run began with.
    fn look_for_new_files(&mut self) {
        let is_in_flash = |file: &DeviceFile| {
            let mut found = vec![0; file.bytes().len()];
            // Of a serial flash, nothing can be read.
            let len = self.machine.read_memory(AddressSpace::default(), file.address, &mut found);
            found[..len] == file.bytes()[..len]
        };
        let Some(file) = self.plan.device.files.iter().find(|file| !is_in_flash(file)) else {
            return;
        };
        if !std::mem::replace(&mut self.is_reflashed, true) {
            let note = format!(
                "`{}` has been overwritten in flash, so programs are now identified only by PID",
                file.name()
            );
            self.terminal.status("Note", note);
        }
        self.progress.forget_programs(&self.machine);
    }

    fn is_subject(&self, actor: Actor) -> bool {
        self.plan.subject().is_some_and(|subject| actor == Actor::Program(subject.pid))
    }

    fn note_exit(&mut self, pid: u32, status: u32, thread: Thread) {
        let actor = Actor::Program(pid);
        if self.is_subject(actor) {
            self.look_at_exit(thread);
            self.end_with(Ending::Exit { status });
        } else if status != 0 {
            let (process, words) = (self.describe(actor), Vec::new());
            self.fail(
                actor,
                Ending::OtherExit { pid, process, status, has_panicked: false, words },
            );
        }
    }

    fn note_crash(&mut self, exception: Exception, thread: Thread) {
        if self.draining.is_none() {
            self.fail(thread.actor, self.crash(exception, &thread));
            self.crashed_thread = Some(thread);
        }
    }

    /// A Precursor's kernel panics over a program's illegal instruction.
    fn note_kernel_panic(&mut self) {
        match self.machine.open_fault() {
            Some((exception, thread)) if self.draining.is_none() => {
                self.end_with(self.crash(exception, thread));
            }
            _ => self.end_with(Ending::KernelPanic { text: String::new() }),
        }
    }

    /// A program that an absent device has misled might not fail on a real board.
    fn fail(&mut self, actor: Actor, ending: Ending) {
        match self.misled.get(&actor) {
            Some(device) if self.plan.is_trial() => {
                self.doubts
                    .push(Ending::AfterUsing { device: device.clone(), failure: Box::new(ending) });
            }
            _ => self.end_with(ending),
        }
    }

    fn note_use(&mut self, actor: Actor, used: Unemulated) {
        let is_expected = match (actor, &used.device) {
            (_, None) => false,
            // A boot stage sets up much that it does not wait for.
            (Actor::BootCode, _) => !self.progress.stage().is_some_and(|it| it.is_bare_metal()),
            (_, Some(_)) if used.support == Support::Stub => !self.plan.is_app(actor),
            (_, Some(_)) => {
                let is_setting_up = self.progress.is_setting_up() && !self.plan.is_app(actor);
                used.support == Support::AbsentButSetUp && is_setting_up
            }
        };
        if let (Actor::Program(_), Some(name), false) = (actor, &used.device, is_expected) {
            self.misled.entry(actor).or_insert(name.to_string());
        }
        let message = format!("{} used {}", self.describe(actor), describe_device(&used));
        if is_expected || self.plan.is_trial() {
            if self.terminal.verbose > 0 {
                self.terminal.status("Note", message);
            }
        } else if self.reported_devices.insert(used.device.map(String::from)) {
            let warning = Diagnostic::warning("unemulated", message);
            self.terminal.report(
                &warning
                    .note("in the emulator, accesses there do nothing and never get an answer")
                    .into(),
            );
        }
    }

    /// Ends the run if nothing else is likely to come of it.
    fn note_wait(&mut self, thread: &Thread, device: Unemulated) {
        // Such as boot1, which looks for a USB cable while it waits at its prompt.
        if device.support == Support::Stub
            && thread.actor == Actor::BootCode
            && self.machine.is_listening()
        {
            return;
        }
        let wait = || Wait { device: device.clone(), thread: self.trace(thread) };
        let is_answerable = self.keyboard.may_get_more() && self.machine.is_listening();
        let is_quiet = self.machine.uptime() - self.last_output >= RECENTLY;
        let ends_the_run = match thread.actor {
            Actor::Program(_) if self.plan.subject().is_some() => self.is_subject(thread.actor),
            // The trial's own allowances end it.
            Actor::Program(_) if self.plan.is_trial() => false,
            Actor::Kernel => true,
            _ => is_quiet && !is_answerable && !self.keyboard.has_untyped() || self.plan.is_trial(),
        };
        let process = self.describe(thread.actor);
        if ends_the_run {
            self.end_with(Ending::Waiting(wait()));
        } else if self.waits.iter().all(|known| known.thread.process != process) {
            let wait = wait();
            if !self.plan.is_trial() {
                self.terminal.report(&wait.warning().into());
            }
            self.waits.push(wait);
        }
    }

    fn note_reset(&mut self) {
        if self.plan.subject().is_some() {
            return self.end_with(Ending::RestartedUnderTest);
        }
        if self.progress.stage().is_none() {
            return self.end_with(Ending::RestartedWithoutLoader);
        }
        if self.terminal.verbose > 0 || self.progress.has_kernel_started() && !self.plan.is_trial()
        {
            self.terminal.status("Restarting", "the board, at its software's request");
        }
        self.progress.note_restart(&self.machine);
    }
}
