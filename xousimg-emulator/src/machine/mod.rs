//! A board that runs: its CPU and its bus, and the loop that joins them.

mod debug;
mod front_panel;
mod io;
mod measuring;
pub(crate) mod meters;
mod pins;
mod polling;
mod power;
mod processes;
mod snapshot;
mod traps;
mod usb;

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::meters::Meters;
use self::polling::PollDetector;
use crate::address::Physical;
use crate::boards::{BOARD_TYPE, Board};
use crate::bus::Bus;
use crate::clock::{Clock, Cycles, Nanos};
use crate::cpu::{Cpu, Exception, Stop, Unobserved};
use crate::devices::parts::PartSpec;
use crate::devices::{BioMistake, Misuse};
use crate::event::{Actor, Event, Thread};
use crate::host_ports::{Cable, ExternalAction, PinSet};
use crate::irq::line;
use crate::memory::Memory;
use crate::start::Start;
use crate::xous::threads::running_thread;
use crate::xous::{self, Launch, Watcher};

/// The most typed bytes that wait inside a machine.
pub const MAX_TYPED: usize = 4096;
/// [`Machine::run`] returns early once it has this much to report, which bounds its memory.
const MAX_EVENTS: usize = 256;
const MAX_TEXT_LEN: usize = 64 << 10;
/// A change on the USB port ends a run no sooner than this. Otherwise a loop that rings a doorbell
/// would end a run on every iteration.
const MIN_RUN: Cycles = Cycles(500);
/// While a BIO core runs or a watched pin changes, a sleep is cut to this length. That bounds the
/// work of one run, and the changes that it gathers.
const MAX_BUSY_SLEEP: Duration = Duration::from_millis(10);

/// Why [`Machine::run`] has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// The machine has more to do.
    Busy,
    /// The CPU has slept, and a timer will wake it.
    Asleep,
    /// No timer will unblock the CPU. [Typed input](Machine::can_be_interrupted_by_input) may.
    Blocked(Blocked),
    /// The next instruction has a breakpoint. [`Machine::step`] gets past it.
    Breakpoint,
}

/// How a machine is blocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocked {
    /// The CPU waits for an interrupt, or only for servers that do not exist.
    Sleeping,
    /// The next instruction jumps to itself.
    Spinning,
    /// The machine has crashed, and cannot go on.
    Halted,
}

/// How far one [`Machine::run`] may go.
#[derive(Clone, Copy, Debug)]
pub struct Slice {
    /// About this many instructions.
    pub instructions: u64,
    /// The most time that a wait may skip.
    pub max_sleep: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum RunState {
    Running,
    Sleeping,
    PoweredDown,
    Halted,
}

/// An exception that has gone to M-mode, until its handler returns.
#[derive(Clone, Serialize, Deserialize)]
struct MachineFault {
    exception: Exception,
    thread: Thread,
    handler: u32,
}

/// The events that are reported only once, and have been.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Reported {
    /// An actor, and the unemulated peripheral that it has used. `None` is an unmapped address.
    uses: BTreeSet<(Actor, Option<usize>)>,
    misuses: Vec<Misuse>,
    bio_mistakes: Vec<BioMistake>,
}

/// A board, as a value. A clone or a deserialised copy goes on exactly as the original would.
#[derive(Clone)]
pub struct Machine {
    board: Board,
    start: Start,
    /// The arguments of [`Machine::load_xous`].
    launch: Option<(Physical, Launch)>,
    /// The parts that have been added to the board's own.
    parts: Vec<PartSpec>,
    cpu: Cpu,
    bus: Bus,
    state: RunState,
    /// Set if the kernel is Xous's.
    watcher: Option<Watcher>,
    /// Set while anything is measured.
    meters: Option<Box<Meters>>,
    machine_fault: Option<MachineFault>,
    polls: PollDetector,
    reported: Reported,
    /// The last few sets of pins that software has read, and when.
    pins_read: Vec<(PinSet, Nanos)>,
    events: Vec<Event>,
    text_len: usize,
    /// Whether the caller must see the last event before the CPU goes on, as when a process ends.
    must_return: bool,
    /// The time that the CPU has spent in waits.
    waited: Cycles,
    /// The part of `waited` in which the CPU polled a timer.
    delayed: Cycles,
}

impl Machine {
    /// Powers `board` on, with nothing in its flash but what `start` implies.
    pub fn new(board: &Board, start: Start) -> Machine {
        let clock = Clock { cycles_per_second: board.instructions_per_second.max(1) };
        let mut machine = Machine {
            board: board.clone(),
            cpu: Cpu::new(board.cpu, Memory::new(&board.banks)),
            bus: Bus::new(
                board.peripherals.clone(),
                (board.parts)(&start),
                board.unmapped,
                clock,
                &start,
            ),
            start,
            launch: None,
            parts: Vec::new(),
            state: RunState::Running,
            watcher: None,
            meters: None,
            machine_fault: None,
            polls: PollDetector::default(),
            reported: Reported::default(),
            pins_read: Vec::new(),
            events: Vec::new(),
            text_len: 0,
            must_return: false,
            waited: Cycles(0),
            delayed: Cycles(0),
        };
        machine.enter_first_stage(|_| true);
        machine
    }

    /// The emulated board.
    pub fn board(&self) -> &Board {
        &self.board
    }

    /// Describes the state that stands in for the factory and for the stages that do not run.
    pub fn presets(&self) -> Vec<&'static str> {
        (self.board.presets)(&self.start).iter().map(|preset| preset.description).collect()
    }

    /// Writes flash or RAM. The error is the first address that is neither.
    pub fn program(&mut self, address: Physical, bytes: &[u8]) -> Result<(), Physical> {
        self.cpu.flush_tlbs();
        self.cpu.memory_mut().program(address, bytes)?;
        if BOARD_TYPE.wrapping_sub(address.0) < bytes.len() as u32 {
            self.follow_board_type();
        }
        Ok(())
    }

    /// Boards of one family differ in their parts, and a counter says which board this is.
    fn follow_board_type(&mut self) {
        if let Some(counter) = self.cpu.memory().word(Physical(BOARD_TYPE)) {
            self.bus.pins.act(&ExternalAction::BoardType(counter));
        }
    }

    /// The state that survives without power: each 4 KiB page of flash that has been written. A
    /// Baochip's counters and key slots are among them.
    pub fn flash_pages(&self) -> impl Iterator<Item = (Physical, &[u8])> {
        self.cpu.memory().flash_pages()
    }

    /// Says that the loader will start a Xous kernel, so that its processes are followed.
    pub fn expect_xous(&mut self, has_swap: bool) {
        self.watcher = Some(Watcher::new(has_swap));
    }

    /// Does the loader's work for the image whose argument block is at `block`, and starts at its
    /// kernel. The error is the reason why the image cannot be loaded.
    pub fn load_xous(&mut self, block: Physical, launch: &Launch) -> Result<(), &'static str> {
        let last_pid = xous::loader::load(&mut self.cpu, block, launch)?;
        self.launch = Some((block, launch.clone()));
        self.watcher = Some(Watcher::without_loader(&self.cpu, last_pid));
        self.meters.iter_mut().for_each(|meters| meters.enter_kernel(&mut self.cpu));
        self.events.push(Event::Started(Actor::Kernel));
        Ok(())
    }

    /// Runs for one slice, or until there is something for the caller to decide. It also returns
    /// as a process exits or faults, while its memory and threads can still be read, and as soon as
    /// [`UsbPort::news`](crate::UsbPort::news) changes.
    pub fn run(&mut self, slice: Slice) -> Pause {
        self.run_until(None, slice)
    }

    /// As [`Machine::run`], for a caller that will act on the board at the uptime `alarm`. The run
    /// stops there, and a machine that waits is not blocked.
    pub fn run_until(&mut self, alarm: Option<Duration>, slice: Slice) -> Pause {
        let end = self.cpu.now() + Cycles(slice.instructions);
        self.bus.alarm = alarm.map(|uptime| self.bus.clock.cycles(uptime));
        let pause =
            self.run_to(self.bus.alarm.map_or(end, |alarm| alarm.min(end)), slice.max_sleep);
        self.bus.alarm = None;
        self.catch_up();
        pause
    }

    fn run_to(&mut self, mut end: Cycles, max_sleep: Duration) -> Pause {
        let max_sleep = self.bus.clock.cycles(max_sleep);
        let (usb_news, earliest_end) = (self.bus.ports.usb.news, self.cpu.now() + MIN_RUN);
        self.update_devices();
        loop {
            if self.bus.ports.usb.news != usb_news {
                if self.cpu.now() >= earliest_end {
                    return Pause::Busy;
                }
                end = end.min(earliest_end);
                self.bus.alarm = Some(end);
            }
            match self.state {
                RunState::Halted => return Pause::Blocked(Blocked::Halted),
                RunState::Sleeping if !self.cpu.csrs.should_wake() => return self.sleep(max_sleep),
                RunState::PoweredDown => return self.sleep(max_sleep),
                _ => self.state = RunState::Running,
            }
            let is_full = self.events.len() >= MAX_EVENTS || self.text_len >= MAX_TEXT_LEN;
            if std::mem::take(&mut self.must_return) || is_full || self.cpu.now() >= end {
                return Pause::Busy;
            }
            let deadline = self.bus.next_change().map_or(end, |change| change.min(end));
            let stop = match &mut self.meters {
                None => self.cpu.run(&mut self.bus, deadline, &mut Unobserved),
                Some(meters) => self.cpu.run(&mut self.bus, deadline, &mut **meters),
            };
            match stop {
                Stop::Spin => return self.spin(max_sleep),
                Stop::Breakpoint => return Pause::Breakpoint,
                stop => self.handle(stop),
            }
        }
    }

    /// The events since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.text_len = 0;
        std::mem::take(&mut self.events)
    }

    /// Types at the console. Returns how many of `bytes` there was room for.
    pub fn type_bytes(&mut self, bytes: &[u8]) -> usize {
        let typed = &mut self.bus.ports.console.typed;
        let count = bytes.len().min(MAX_TYPED - typed.len());
        typed.extend(&bytes[..count]);
        count
    }

    /// How many typed bytes software has not read.
    pub fn unread_input(&self) -> usize {
        self.bus.ports.console.typed.len()
    }

    /// Whether software polls the console, or has turned its interrupt on.
    pub fn is_listening(&self) -> bool {
        let console = line(self.board.console_line, true);
        self.bus.ports.console.is_polled || self.cpu.csrs.waking_lines() & console != 0
    }

    /// Whether a typed byte, a key or a USB packet would end the sleep or the loop that blocks the
    /// CPU.
    pub fn can_be_interrupted_by_input(&self) -> bool {
        let lines = match self.state {
            RunState::Running => self.cpu.csrs.interrupting_lines(),
            RunState::Sleeping => self.cpu.csrs.waking_lines(),
            RunState::PoweredDown => self.board.keypad_line.map_or(0, |keys| line(keys, true)),
            RunState::Halted => 0,
        };
        let usb = self.board.usb_line.filter(|_| self.bus.ports.usb.cable == Cable::Plugged);
        let mut inputs =
            self.board.keypad_line.into_iter().chain(usb).chain([self.board.console_line]);
        inputs.any(|input| lines & line(input, true) != 0)
    }

    /// Lets time pass in a machine that is blocked.
    pub fn wait(&mut self, time: Duration) {
        self.skip_to(self.cpu.now() + self.bus.clock.cycles(time));
        self.catch_up();
    }

    /// The time since power-on, by the board's own clock.
    pub fn uptime(&self) -> Duration {
        self.bus.clock.duration(self.cpu.now())
    }

    /// How much of the uptime was skipped because the CPU slept or only polled.
    pub fn time_waited(&self) -> Duration {
        self.bus.clock.duration(self.waited)
    }

    /// [`Machine::time_waited`] without delay loops, which poll a timer and look for no input.
    pub fn time_attentive(&self) -> Duration {
        self.bus.clock.duration(self.waited.since(self.delayed))
    }

    /// How many instructions have run.
    pub fn instructions(&self) -> u64 {
        self.cpu.instructions
    }

    /// Whose code has the CPU.
    pub fn actor(&self) -> Actor {
        if self.watcher.is_some() { Watcher::actor(&self.cpu) } else { Actor::BootCode }
    }

    /// The thread that has the CPU.
    pub fn running_thread(&self) -> Thread {
        running_thread(&self.cpu, self.actor()).with_stack(self.cpu.memory())
    }

    fn has_kernel_started(&self) -> bool {
        self.watcher.as_ref().is_some_and(Watcher::has_kernel_started)
    }

    fn handle(&mut self, stop: Stop) {
        match stop {
            Stop::Io => self.after_io(),
            Stop::Exception(exception) => self.take_exception(exception),
            Stop::Returned(mode) => self.after_return(mode),
            Stop::Wait => self.state = RunState::Sleeping,
            Stop::Deadline | Stop::Spin | Stop::Breakpoint => self.update_devices(),
        }
    }

    fn update_devices(&mut self) {
        let now = self.cpu.now();
        self.bus.update(self.cpu.memory_mut(), now);
        self.cpu.csrs.lines = self.bus.lines;
        if self.bus.effects.request.is_some() {
            self.handle_request();
        }
    }

    /// Brings the pins and the BIO cores up to the CPU's time, and reports what they have done.
    fn catch_up(&mut self) {
        let now = self.cpu.now();
        self.bus.catch_up(self.cpu.memory_mut(), now);
        if self.bus.is_update_due() {
            self.update_devices();
        }
        self.report_background();
    }

    fn skip_to(&mut self, time: Cycles) {
        let skipped = time.min(Cycles::HORIZON).since(self.cpu.now());
        self.cpu.skipped = self.cpu.skipped + skipped;
        self.waited = self.waited + skipped;
        self.update_devices();
    }

    fn sleep(&mut self, max_sleep: Cycles) -> Pause {
        self.polls.on_sleep();
        // A time slice that ends while every thread waits wakes none of them.
        let time_slice = line(self.board.time_slice_line, self.has_kernel_started());
        let lines = match self.state {
            RunState::PoweredDown => 0,
            _ => self.cpu.csrs.waking_lines() & !time_slice,
        };
        if self.bus.next_interrupt(lines).is_none() {
            return self.block(Blocked::Sleeping);
        }
        self.skip_to_interrupt(lines, max_sleep);
        Pause::Asleep
    }

    fn spin(&mut self, max_sleep: Cycles) -> Pause {
        self.update_devices();
        let lines = self.cpu.csrs.interrupting_lines();
        if self.cpu.csrs.due_interrupt().is_none() {
            if self.bus.next_interrupt(lines).is_none() {
                return self.block(Blocked::Spinning);
            }
            self.skip_to_interrupt(lines, max_sleep);
        }
        Pause::Busy
    }

    fn skip_to_interrupt(&mut self, lines: u32, max_sleep: Cycles) {
        let busy =
            self.may_change(self.bus.pins.watched).then(|| self.bus.clock.cycles(MAX_BUSY_SLEEP));
        let latest = self.cpu.now() + busy.map_or(max_sleep, |busy| busy.min(max_sleep));
        self.skip_to(self.bus.next_interrupt(lines).map_or(latest, |due| due.min(latest)));
    }
}
