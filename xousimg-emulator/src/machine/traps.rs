//! Tells the exceptions that software handles from those that it never comes back from.

use super::{Blocked, Machine, MachineFault, Pause, RunState};
use crate::cpu::{Cause, Exception, Privilege};
use crate::event::{Event, Thread};
use crate::xous::ExceptionEffect;

impl Machine {
    /// An exception whose handler has not yet returned, and the thread that raised it.
    pub fn open_fault(&self) -> Option<(Exception, &Thread)> {
        let of_program = || self.watcher.as_ref()?.open_fault();
        self.open_machine_fault().map(|fault| (fault.exception, &fault.thread)).or_else(of_program)
    }

    /// Code that has since installed another handler has recovered from the fault.
    fn open_machine_fault(&self) -> Option<&MachineFault> {
        self.machine_fault.as_ref().filter(|fault| fault.handler == self.cpu.csrs.machine_handler())
    }

    pub(super) fn take_exception(&mut self, exception: Exception) {
        if self.cpu.csrs.handler_of(exception.cause as u32) == Privilege::Machine {
            self.record_machine_fault(exception);
        } else if let Some(watcher) = &mut self.watcher {
            match watcher.on_exception(&self.cpu, exception, &mut self.events) {
                ExceptionEffect::Runs => {}
                ExceptionEffect::IsEnding => self.must_return = true,
                // Only an interrupt can change that, as after a `wfi`.
                ExceptionEffect::OnlyRetries => self.state = RunState::Sleeping,
                ExceptionEffect::Halted => self.state = RunState::Halted,
            }
        }
        if self.state == RunState::Halted {
            return;
        }
        if let Some(meters) = &mut self.meters {
            let watcher = self.watcher.as_ref().filter(|watcher| watcher.has_kernel_started());
            meters.on_exception(&mut self.cpu, exception, watcher);
        }
        self.cpu.take(exception);
    }

    fn record_machine_fault(&mut self, exception: Exception) {
        let handler = self.cpu.csrs.machine_handler();
        let is_call =
            matches!(exception.cause, Cause::UserCall | Cause::SupervisorCall | Cause::MachineCall);
        let is_endless = self.cpu.csrs.privilege == Privilege::Machine && self.cpu.pc() == handler;
        if self.open_machine_fault().is_none() && (is_endless || !is_call) {
            let thread = self.running_thread();
            self.machine_fault = Some(MachineFault { exception, thread, handler });
        }
        if is_endless {
            self.block(Blocked::Halted);
        }
    }

    pub(super) fn after_return(&mut self, mode: Privilege) {
        if mode == Privilege::Machine {
            self.machine_fault = None;
        }
        let had_kernel = self.has_kernel_started();
        let turn = self.watcher.as_mut().and_then(|it| it.on_return(&self.cpu, &mut self.events));
        if let Some(meters) = &mut self.meters {
            let watcher = self.watcher.as_ref().filter(|watcher| watcher.has_kernel_started());
            match watcher {
                Some(_) if !had_kernel => meters.enter_kernel(&mut self.cpu),
                _ => meters.on_return(&mut self.cpu, turn.as_ref(), watcher),
            }
        }
        if let (Some(watcher), Some(turn)) = (&mut self.watcher, turn)
            && watcher.prepare_turn(turn, &mut self.cpu, &mut self.events)
            && let Some(meters) = &mut self.meters
        {
            meters.on_own_call(&mut self.cpu);
        }
    }

    /// A machine that blocks in the handler of a fault has crashed.
    pub(super) fn block(&mut self, how: Blocked) -> Pause {
        let Some(MachineFault { exception, thread, .. }) = self.open_machine_fault() else {
            return Pause::Blocked(how);
        };
        self.events.push(Event::Crash { exception: *exception, thread: Box::new(thread.clone()) });
        self.state = RunState::Halted;
        Pause::Blocked(Blocked::Halted)
    }
}
