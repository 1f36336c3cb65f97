//! Follows a Xous kernel from outside, by the traps into it and the returns from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::abi::{call, message, result};
use super::calls::{Resumption, Syscalls, arguments};
use super::loader::PARAMETERS;
use super::page_owners::PageOwners;
use super::servers::Servers;
use super::services::Services;
use super::stacks::{ThreadStack, ThreadStacks};
use super::subject::{Preparation, PreparationStatus, Subject};
use super::threads::{
    INTERRUPT_TID, THREADS_PER_PROCESS, current_tid, running_thread, saved_thread,
};
use super::{CONTEXT_PAGE, IS_SWAPPED};
use crate::address::PAGE;
use crate::cpu::{A0, Cause, Cpu, ECALL, Exception, Privilege, SP};
use crate::event::{Actor, Event, Stream, Thread};
use crate::mmu::{AddressSpace, flag};

/// The process that the kernel turns to for a page that is in swap.
const SWAPPER: u32 = 2;

/// The kernel gives each thread of a process a turn within half this many turns of the process.
const TURNS_FOR_ALL_THREADS: u32 = 2 * THREADS_PER_PROCESS;

/// Whether the machine can go on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExceptionEffect {
    Runs,
    /// A process is about to end, so this is the last time to look at its memory.
    IsEnding,
    /// Every runnable thread only retries connections to servers that do not exist.
    OnlyRetries,
    Halted,
}

/// A return of the kernel to a thread of a program.
#[derive(Clone, Copy)]
pub struct Turn {
    pub pid: u32,
    pub tid: u32,
    /// The arguments of the system call that the thread now has its answer to.
    pub answered: Option<[u32; 8]>,
    /// Set if this is the thread's first turn.
    pub new_stack: Option<ThreadStack>,
}

/// A program's exception, while the kernel decides whether it is fatal.
#[derive(Clone, Serialize, Deserialize)]
struct ProgramFault {
    exception: Exception,
    thread: Thread,
    /// Whether the kernel supplies the page on demand.
    is_demand_paging: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct WatchedProcess {
    has_started: bool,
    /// Whether the process must be told where its environment is, since no loader ran.
    lacks_parameters: bool,
    preparation: Option<Preparation>,
    /// Known from the process's first turn until it ends.
    space: Option<AddressSpace>,
    last_message: Option<LogMessage>,
    calls: Syscalls,
    stacks: ThreadStacks,
    /// How often the kernel has returned to the process, except to retry a connection.
    turns: u64,
}

/// A received message, as the log server would interpret it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct LogMessage {
    stream: Stream,
    sender: u32,
    receiving_tid: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Watcher {
    has_kernel_started: bool,
    has_swap: bool,
    /// By PID, of which there are 512.
    processes: BTreeMap<u32, WatchedProcess>,
    pub services: Services,
    pub servers: Servers,
    /// Known once the kernel has started.
    pub page_owners: Option<PageOwners>,
    fault: Option<ProgramFault>,
    /// The process that has asked to end, until the kernel has ended it.
    exiting: Option<u32>,
    /// The retried connections since any thread last did something else.
    retries: u32,
}

impl Watcher {
    pub fn new(has_swap: bool) -> Watcher {
        Watcher { has_swap, ..Watcher::default() }
    }

    /// For a kernel that `cpu` is about to start with no loader, with the PIDs up to `last_pid`.
    pub fn without_loader(cpu: &Cpu, last_pid: u32) -> Watcher {
        let page_owners = PageOwners::at_entry(cpu, false);
        let mut watcher = Watcher { has_kernel_started: true, page_owners, ..Watcher::default() };
        for pid in 2..=last_pid {
            watcher.processes.entry(pid).or_default().lacks_parameters = true;
        }
        watcher
    }

    pub fn prepare(&mut self, subject: Subject) {
        let process = self.processes.entry(subject.pid).or_default();
        process.preparation = Some(Preparation::new(subject));
    }

    /// A new watcher, for a board that has restarted.
    pub fn restarted(&self) -> Watcher {
        Watcher::new(self.has_swap)
    }

    pub fn has_kernel_started(&self) -> bool {
        self.has_kernel_started
    }

    pub fn actor(cpu: &Cpu) -> Actor {
        match cpu.csrs.privilege {
            Privilege::Machine => Actor::BootCode,
            Privilege::Supervisor => Actor::Kernel,
            Privilege::User => Actor::Program(cpu.address_space().asid()),
        }
    }

    /// The stream of the text that the running thread writes to the console, and the sender's PID.
    pub fn console_source(&self, cpu: &Cpu) -> (Stream, u32) {
        let space = cpu.address_space();
        match self.processes.get(&space.asid()).and_then(|process| process.last_message) {
            Some(message) if message.receiving_tid == current_tid(cpu.memory(), space) => {
                (message.stream, message.sender)
            }
            _ => (Stream::Server, 0),
        }
    }

    /// Call this before the kernel takes `exception`.
    pub fn on_exception(
        &mut self,
        cpu: &Cpu,
        exception: Exception,
        events: &mut Vec<Event>,
    ) -> ExceptionEffect {
        let actor = Watcher::actor(cpu);
        match (actor, exception.cause) {
            (Actor::Program(pid), Cause::UserCall) if cpu.registers()[A0] == call::EXIT => {
                let thread = Box::new(running_thread(cpu, actor).with_stack(cpu.memory()));
                events.push(Event::Exit { pid, status: cpu.registers()[A0 + 1], thread });
                self.exiting = Some(pid);
                return ExceptionEffect::IsEnding;
            }
            (Actor::Program(pid), Cause::UserCall) => return self.on_call(cpu, pid, events),
            (_, Cause::UserCall | Cause::SupervisorCall) => {}
            (Actor::Program(pid), _) if is_return_to_kernel(cpu.pc()) => {
                let tid = current_tid(cpu.memory(), cpu.address_space());
                self.processes.entry(pid).or_default().stacks.on_end(tid);
            }
            (Actor::Program(_), _) => {
                if !self.fault.insert(ProgramFault::of(cpu, actor, exception)).is_demand_paging {
                    return ExceptionEffect::IsEnding;
                }
            }
            _ if is_demand_paging(cpu, exception) => {}
            _ if self.has_swap && is_in_programs_code(cpu, exception) => {}
            // If the kernel was handling a program's fault, the program is to blame: xous-kernel
            // 0.9.37 dies of trying to clear the guard page below a thread's stack.
            _ => {
                let fault =
                    self.fault.take().unwrap_or_else(|| ProgramFault::of(cpu, actor, exception));
                events.push(fault.into_crash(cpu));
                return ExceptionEffect::Halted;
            }
        }
        ExceptionEffect::Runs
    }

    fn on_call(&mut self, cpu: &Cpu, pid: u32, events: &mut Vec<Event>) -> ExceptionEffect {
        let tid = current_tid(cpu.memory(), cpu.address_space());
        let words = arguments(cpu.registers());
        self.services.on_call(pid, words);
        self.servers.on_call(cpu, pid, tid, words);
        let WatchedProcess { calls, stacks, .. } = self.processes.entry(pid).or_default();
        stacks.on_call(words);
        if tid >= THREADS_PER_PROCESS || !calls.on_call(cpu, tid, events) {
            return ExceptionEffect::Runs;
        }
        self.retries += 1;
        let connecting = self.processes.values().filter(|it| it.calls.is_connecting()).count();
        if self.retries < connecting as u32 * TURNS_FOR_ALL_THREADS {
            return ExceptionEffect::Runs;
        }
        self.retries = 0;
        ExceptionEffect::OnlyRetries
    }

    /// Call this after each `mret` and `sret`, and then [`Watcher::prepare_turn`] for any result.
    pub fn on_return(&mut self, cpu: &Cpu, events: &mut Vec<Event>) -> Option<Turn> {
        let actor = Watcher::actor(cpu);
        if actor == Actor::BootCode {
            return None;
        }
        if !std::mem::replace(&mut self.has_kernel_started, true) {
            self.page_owners = PageOwners::at_entry(cpu, self.has_swap);
            events.push(Event::Started(Actor::Kernel));
        }
        self.resolve_fault(cpu, events);
        if let Some(pid) = self.exiting.take() {
            self.processes.remove(&pid);
        }
        let Actor::Program(pid) = actor else { return None };
        let tid = current_tid(cpu.memory(), cpu.address_space());
        let message = received_message(cpu, tid);
        let process = self.processes.entry(pid).or_default();
        let resumption = process.calls.on_return(cpu, tid, events);
        // If an interrupt's handler gets anything done, a thread runs for it.
        if resumption != Resumption::Reconnect && tid != INTERRUPT_TID {
            process.turns += 1;
            self.retries = 0;
        }
        process.space = Some(cpu.address_space());
        process.last_message = message.or(process.last_message);
        if !std::mem::replace(&mut process.has_started, true) {
            events.push(Event::Started(actor));
        }
        let mut answered = None;
        if let Resumption::Answer(words) = resumption {
            let answer = arguments(cpu.registers());
            process.stacks.on_answer(words, answer[0]);
            self.servers.on_answer(pid, tid, words, answer);
            answered = Some(words);
        }
        let new_stack = process.stacks.on_turn(tid, cpu.registers()[SP]);
        Some(Turn { pid, tid, answered, new_stack })
    }

    /// Gives a program what it needs before its first instruction. Returns whether the CPU has
    /// entered the kernel again.
    pub fn prepare_turn(&mut self, turn: Turn, cpu: &mut Cpu, events: &mut Vec<Event>) -> bool {
        let process = self.processes.entry(turn.pid).or_default();
        if std::mem::take(&mut process.lacks_parameters) {
            cpu.set_registers(A0 + 1, &[PARAMETERS, 0, 0]);
        }
        let Some(preparation) = &mut process.preparation else { return false };
        match preparation.advance(cpu) {
            PreparationStatus::Preparing => return true,
            PreparationStatus::Ready => {}
            PreparationStatus::Failed => events.push(Event::Unprepared),
        }
        process.preparation = None;
        false
    }

    /// The kernel goes back to a process whose fault it has resolved, or which has a handler.
    fn resolve_fault(&mut self, cpu: &Cpu, events: &mut Vec<Event>) {
        let Some(fault) = self.fault.take() else { return };
        let (at_fault, next) = (fault.thread.space.asid(), cpu.address_space().asid());
        let is_paging_in = self.has_swap && fault.is_demand_paging && next == SWAPPER;
        if next != at_fault && !is_paging_in {
            events.push(fault.into_crash(cpu));
            self.processes.remove(&at_fault);
        }
    }

    /// The fault of a program that the kernel has not yet come back from.
    pub fn open_fault(&self) -> Option<(Exception, &Thread)> {
        let fault = self.fault.as_ref().filter(|fault| !fault.is_demand_paging)?;
        Some((fault.exception, &fault.thread))
    }

    /// The threads of `pid` that do not have the CPU. The one that ran last is the first.
    pub fn waiting_threads(&self, cpu: &Cpu, pid: u32) -> Vec<Thread> {
        let Some(WatchedProcess { space: Some(space), calls, .. }) = self.processes.get(&pid)
        else {
            return Vec::new();
        };
        let space = *space;
        let (memory, last) = (cpu.memory(), current_tid(cpu.memory(), space));
        let has_cpu = Watcher::actor(cpu) == Actor::Program(pid);
        let mut tids: Vec<u32> = (0..THREADS_PER_PROCESS).collect();
        tids.retain(|&tid| !has_cpu || tid != last);
        tids.sort_by_key(|&tid| tid != last);
        let threads = tids.into_iter().filter_map(|tid| saved_thread(memory, space, tid));
        let with_wait = |thread| Thread { awaits: calls.awaited_by(&thread), ..thread };
        threads.map(|thread| with_wait(thread).with_stack(memory)).collect()
    }

    pub fn turns_of(&self, pid: u32) -> u64 {
        self.processes.get(&pid).map_or(0, |process| process.turns)
    }

    /// Each process that has run and not ended, with the stacks of its threads.
    pub fn running_processes(&self) -> impl Iterator<Item = (AddressSpace, &[ThreadStack])> {
        self.processes.values().filter_map(|it| Some((it.space?, &it.stacks.running[..])))
    }
}

impl ProgramFault {
    fn of(cpu: &Cpu, actor: Actor, exception: Exception) -> ProgramFault {
        let (thread, is_demand_paging) =
            (running_thread(cpu, actor), is_demand_paging(cpu, exception));
        // Paging in is frequent, and is seldom fatal.
        let thread = if is_demand_paging {
            thread
        } else {
            thread.with_stack_at_fault(exception, cpu.memory())
        };
        ProgramFault { exception, thread, is_demand_paging }
    }

    fn into_crash(self, cpu: &Cpu) -> Event {
        // The stack is gone if the kernel has ended the process.
        let is_still_mapped = self.is_demand_paging && self.thread.space == cpu.address_space();
        let thread = if is_still_mapped {
            self.thread.with_stack_at_fault(self.exception, cpu.memory())
        } else {
            self.thread
        };
        Event::Crash { exception: self.exception, thread: Box::new(thread) }
    }
}

/// A thread or handler ends by returning to an unmapped address just above the context page.
pub fn is_return_to_kernel(pc: u32) -> bool {
    (CONTEXT_PAGE..CONTEXT_PAGE + 16 * PAGE).contains(&pc)
}

/// Whether the kernel supplies the page at fault when it is first used.
fn is_demand_paging(cpu: &Cpu, exception: Exception) -> bool {
    let entry = entry_at_fault(cpu, exception);
    matches!(exception.cause, Cause::FetchPage | Cause::LoadPage | Cause::StorePage)
        && entry & flag::VALID == 0
        && entry & (flag::READ | flag::WRITE | IS_SWAPPED) != 0
}

pub fn is_swapped_out(cpu: &Cpu, exception: Exception) -> bool {
    is_demand_paging(cpu, exception) && entry_at_fault(cpu, exception) & IS_SWAPPED != 0
}

/// Once the swapper has freed memory, the kernel can return to a program in S-mode. Its handler of
/// the fault then returns once more, in U-mode.
fn is_in_programs_code(cpu: &Cpu, exception: Exception) -> bool {
    const CODE: u32 = flag::VALID | flag::USER | flag::EXECUTE;
    exception.cause == Cause::FetchPage && entry_at_fault(cpu, exception) & CODE == CODE
}

fn entry_at_fault(cpu: &Cpu, exception: Exception) -> u32 {
    let slot = cpu.address_space().leaf_slot(cpu.memory(), exception.value);
    slot.and_then(|slot| cpu.memory().word(slot)).unwrap_or(0)
}

/// The message that the kernel is returning to the running thread, if it is.
fn received_message(cpu: &Cpu, receiving_tid: u32) -> Option<LogMessage> {
    let [answer, sender, kind, id] = [0, 1, 2, 3].map(|index| cpu.registers()[A0 + index]);
    if answer != result::MESSAGE {
        return None;
    }
    let (space, mut previous) = (cpu.address_space(), [0; 4]);
    space.read(cpu.memory(), cpu.pc().wrapping_sub(4), &mut previous);
    let stream = match (kind, id) {
        (message::RECEIVED_LEND, 1) => Stream::Output,
        (message::RECEIVED_LEND, 2) | (message::RECEIVED_SCALAR, 1000..=1200) => Stream::Error,
        _ => Stream::Log,
    };
    (previous == ECALL.to_le_bytes()).then_some(LogMessage {
        stream,
        sender: sender >> 24,
        receiving_tid,
    })
}
