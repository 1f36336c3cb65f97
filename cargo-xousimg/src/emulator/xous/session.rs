//! Follows the firmware's events, and decides when and how a run is over.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use signal_hook::consts::SIGTERM;
use xousimg::{Diagnostic, Result};
use xousimg_firmware::protocol::{Event, MAX_PENDING_INPUT, Request, Stream, Thread};

use super::backtrace::{STACK_POINTER, Trace};
use super::console::Decoder;
use super::ending::{Ending, describe_exception};
use super::machine::{Machine, Message};
use super::plan::Boot;
use super::{peripherals, symbols};
use crate::emulator::signals::Signals;
use crate::ui::terminal::{Terminal, relay_to_stderr, relay_to_stdout};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long last words, a list of threads, or the reading of input may take.
const PATIENCE: Duration = Duration::from_secs(2);
const INPUT_CHUNK: usize = MAX_PENDING_INPUT / 2;
const KERNEL_FAILURES: [&str; 2] = ["PANIC in PID", "KERNEL FAILURE"];
const MAX_KERNEL_TEXT: usize = 16 << 10;

enum Stage {
    Running,
    /// The ending is known, but the log server may have more to print.
    Draining(Ending),
    /// A deadlock or timeout, waiting for its threads.
    Asking(Ending),
    Over(Ending),
}

/// Typed bytes, counted as the firmware counts them.
#[derive(Default)]
struct Input {
    sent: u32,
    taken: u32,
    is_reading: bool,
    has_ended: bool,
}

struct Session<'a> {
    boot: &'a Boot<'a>,
    terminal: &'a Terminal,
    machine: Machine,
    stage: Stage,
    /// When this stage must end.
    deadline: Option<Instant>,
    /// Since when only input could wake the system.
    idle_since: Option<Instant>,
    /// Lists of threads that were asked for, and have not ended.
    answers_due: usize,
    input: Input,
    /// One for each of [`STREAMS`].
    decoders: [Decoder; 4],
    kernel_text: String,
    panicked: BTreeSet<u32>,
    reported_devices: BTreeSet<String>,
}

const STREAMS: [Stream; 4] = [Stream::Server, Stream::Output, Stream::Error, Stream::Log];

pub fn run(
    boot: &Boot<'_>,
    machine: Machine,
    signals: &Signals,
    terminal: &Terminal,
) -> Result<Ending> {
    let timeout = boot.timeout.filter(|_| boot.gdb.is_none());
    let expands_newlines = has_xous_cores_log_server(boot);
    let mut session = Session {
        boot,
        terminal,
        machine,
        stage: Stage::Running,
        deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
        idle_since: None,
        answers_due: 0,
        input: Input::default(),
        decoders: STREAMS.map(|stream| Decoder::new(stream, expands_newlines)),
        kernel_text: String::new(),
        panicked: BTreeSet::new(),
        reported_devices: BTreeSet::new(),
    };
    while !matches!(session.stage, Stage::Over(_)) {
        let message = session.machine.receive(POLL_INTERVAL);
        if let Some(signal) = signals.caught() {
            return Ok(Ending::Interrupted { signal });
        }
        if let Some(message) = message {
            session.handle(message)?;
        }
        session.follow_input();
        if session.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            session.time_is_up();
        }
    }
    session.finish()
}

fn has_xous_cores_log_server(boot: &Boot<'_>) -> bool {
    let servers = boot.processes.iter().filter(|process| process.name.contains("log"));
    let mut files = servers.filter_map(|process| process.elf.as_deref());
    files.any(|elf| symbols::any_contains(elf, "8xous_log8platform") == Some(true))
}

impl Session<'_> {
    fn handle(&mut self, message: Message) -> Result<()> {
        match message {
            Message::Frame(body) => {
                let event = Event::decode(&body).ok_or_else(|| {
                    Diagnostic::error("emulator", "QEMU printed what the firmware did not send")
                        .help("give it no argument that writes to its stdout")
                })?;
                self.handle_event(event)?;
            }
            Message::Closed if self.is_running() => {
                if !self.was_killed_by_debugger() {
                    return Err(self.machine.explain_end().into());
                }
                self.stage = Stage::Over(Ending::Interrupted { signal: SIGTERM as u8 });
            }
            Message::Closed => self.stop_waiting(),
            Message::Typed(bytes) => {
                self.input.is_reading = false;
                self.input.sent = self.input.sent.wrapping_add(bytes.len() as u32);
                self.idle_since = self.idle_since.map(|_| Instant::now());
                self.machine.send(bytes.into_iter().map(Request::Input));
            }
            Message::InputEnded => self.input.has_ended = true,
        }
        Ok(())
    }

    fn handle_event(&mut self, event: Event<'_>) -> Result<()> {
        self.idle_since = None;
        match event {
            Event::Started => {
                self.machine.connect();
                self.read_input();
            }
            Event::Console { stream, sender, text } => {
                let decoded = self.decoders[stream as usize].decode(text);
                self.panicked.extend(decoded.starts_a_panic.then_some(sender));
                self.print(stream, &decoded.text)?;
            }
            Event::Kernel(text) => self.kernel_says(text),
            Event::Exit { pid, status } if Some(pid) == self.boot.subject_pid() => {
                self.end_with(Ending::Exit { status });
            }
            Event::Exit { status: 0, .. } => {}
            Event::Exit { pid, status } => {
                let (process, has_panicked) =
                    (self.boot.describe(pid), self.panicked.contains(&pid));
                self.end_with(Ending::OtherExit { process, status, has_panicked });
            }
            Event::Crash { cause, value, thread } => {
                let cause = describe_exception(cause, value, thread.registers[STACK_POINTER]);
                self.end_with(Ending::Crash { cause, thread: self.trace(&thread) });
            }
            Event::Thread(thread) => self.add_thread(&thread),
            Event::ThreadsEnd if self.answers_due > 1 => self.answers_due -= 1,
            Event::ThreadsEnd => self.stop_waiting(),
            Event::Unemulated { pid, address } => self.report_unemulated(pid, address),
            Event::Idle { has_alarm, input_taken } => self.idle(has_alarm, input_taken),
            Event::Failure(text) => {
                let cause = String::from_utf8_lossy(text);
                let message = format!("the emulator's firmware cannot go on: {cause}");
                return Err(Diagnostic::error("emulator", message).into());
            }
        }
        Ok(())
    }

    fn was_killed_by_debugger(&mut self) -> bool {
        self.boot.gdb.is_some() && self.machine.status().is_some_and(|status| status.success())
    }

    fn is_running(&self) -> bool {
        matches!(self.stage, Stage::Running)
    }

    /// The first ending is the one that counts.
    fn end_with(&mut self, ending: Ending) {
        if self.is_running() {
            self.stage = Stage::Draining(ending);
            self.deadline = Some(Instant::now() + PATIENCE);
        }
    }

    fn ask_for_threads(&mut self, ending: Ending) {
        let programs = self.boot.processes.iter().skip(1).map(|process| process.pid).collect();
        let pids: Vec<u32> = self.boot.subject_pid().map_or(programs, |pid| vec![pid]);
        self.answers_due = pids.len();
        self.machine.send(pids.into_iter().map(|pid| Request::Threads(pid as u8)));
        self.stage = Stage::Asking(ending);
        self.deadline = Some(Instant::now() + PATIENCE);
    }

    fn stop_waiting(&mut self) {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Running) {
            Stage::Draining(ending) | Stage::Asking(ending) => Stage::Over(ending),
            other => other,
        };
    }

    fn time_is_up(&mut self) {
        if !self.is_running() {
            return self.stop_waiting();
        }
        let subject = self.boot.subject_pid().map(|pid| self.boot.describe(pid));
        self.ask_for_threads(Ending::Timeout {
            after: self.boot.timeout.unwrap_or_default(),
            process: subject.unwrap_or("the image".to_owned()),
            threads: Vec::new(),
        });
    }

    fn idle(&mut self, has_alarm: bool, input_taken: u32) {
        self.input.taken = input_taken;
        match (&self.stage, self.boot.subject_pid()) {
            (Stage::Draining(_), _) => self.stop_waiting(),
            (Stage::Running, Some(pid)) if !has_alarm => {
                let process = self.boot.describe(pid);
                self.ask_for_threads(Ending::Deadlock { process, threads: Vec::new() });
            }
            _ => self.idle_since = (!has_alarm).then(Instant::now),
        }
    }

    fn read_input(&mut self) {
        if self.boot.subject.is_none() {
            self.input.is_reading = true;
            self.machine.read_input(INPUT_CHUNK);
        }
    }

    /// Reads on while the firmware has room, and ends a run that no input can move.
    fn follow_input(&mut self) {
        let unread = self.input.sent.wrapping_sub(self.input.taken) as usize;
        if !self.input.is_reading && self.input.sent > 0 && unread <= INPUT_CHUNK {
            self.read_input();
        }
        let may_come = self.input.is_reading && !self.input.has_ended;
        if let Some(since) = self.idle_since
            && self.is_running()
            && !may_come
            && (unread == 0 || since.elapsed() > PATIENCE)
        {
            self.stage = Stage::Over(Ending::Idle { has_unread_input: unread > 0 });
        }
    }

    fn trace(&self, thread: &Thread<'_>) -> Trace {
        Trace::of(thread, self.boot.describe(thread.pid), self.boot.elf_of(thread.pid))
    }

    fn add_thread(&mut self, thread: &Thread<'_>) {
        let trace = self.trace(thread);
        if let Stage::Asking(Ending::Deadlock { threads, .. } | Ending::Timeout { threads, .. }) =
            &mut self.stage
            // The running thread comes with every list.
            && !threads.iter().any(|seen| seen.process == trace.process && seen.tid == trace.tid)
        {
            threads.push(trace);
        }
    }

    fn print(&mut self, stream: Stream, text: &[u8]) -> Result<()> {
        let has_subject = self.boot.subject.is_some();
        if !has_subject || stream == Stream::Output {
            let is_read = relay_to_stdout(text)?;
            if !is_read && !has_subject {
                self.end_with(Ending::OutputClosed);
            }
        } else if stream != Stream::Server || self.terminal.verbose > 0 {
            relay_to_stderr(text);
        }
        Ok(())
    }

    fn kernel_says(&mut self, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes).replace('\r', "");
        if self.terminal.verbose > 0 {
            relay_to_stderr(text.as_bytes());
        }
        if self.kernel_text.len() < MAX_KERNEL_TEXT {
            self.kernel_text += &text;
        }
        if KERNEL_FAILURES.iter().any(|words| self.kernel_text.contains(words)) {
            self.end_with(Ending::KernelPanic { text: String::new() });
        } else if let Some(end) = self.kernel_text.rfind('\n') {
            self.kernel_text.drain(..=end);
        }
    }

    fn report_unemulated(&mut self, pid: u32, address: u32) {
        let device = peripherals::describe(address);
        let message = format!(
            "{} used {device}, at {address:#010x}, which is not emulated",
            self.boot.describe(pid)
        );
        if self.reported_devices.insert(device) {
            let warning = Diagnostic::warning("unemulated", message);
            self.terminal.report(&warning.note("it reads as zeros, and ignores writes").into());
        }
    }

    fn finish(mut self) -> Result<Ending> {
        for stream in STREAMS {
            let rest = self.decoders[stream as usize].finish();
            self.print(stream, rest)?;
        }
        match self.stage {
            Stage::Over(Ending::KernelPanic { .. }) => {
                Ok(Ending::KernelPanic { text: self.kernel_text })
            }
            Stage::Over(ending) => Ok(ending),
            _ => unreachable!("the run is over"),
        }
    }
}
