//! Types stdin at the console, as fast as the guest takes it.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use xousimg_emulator::{Board, MAX_TYPED, Machine};

/// How long a pipe that has just given bytes may take to give more, or to end. Waiting for that
/// makes a run with piped input repeat.
const PIPE_PATIENCE: Duration = Duration::from_millis(50);

// A console that drops input is given a line only once its software seems ready. These times
// are the board's own.
/// It has waited this long since it last printed;
const READY_WHEN_IDLE_FOR: Duration = Duration::from_millis(200);
/// or this long has passed, whatever it does.
const READY_ANYWAY_AFTER: Duration = Duration::from_secs(3);
/// Within a line, a byte follows when the CPU has waited, or else after this long.
const BYTE_INTERVAL: Duration = Duration::from_millis(10);

/// A moment on the board's two clocks.
#[derive(Clone, Copy, Default)]
struct Moment {
    uptime: Duration,
    waited: Duration,
}

pub struct Keyboard {
    /// `None` once stdin has ended, or if it is not read.
    chunks: Option<Receiver<Vec<u8>>>,
    pub is_terminal: bool,
    is_pipe_flowing: bool,
    untyped: VecDeque<u8>,
    drops_input: bool,
    enter_key: u8,
    is_after_return: bool,
    is_at_line_start: bool,
    last_byte: Moment,
    last_activity: Moment,
}

impl Keyboard {
    pub fn new(board: &Board, reads_stdin: bool) -> Keyboard {
        let is_terminal = reads_stdin && io::stdin().is_terminal();
        Keyboard {
            chunks: reads_stdin.then(|| {
                let (sender, chunks) = mpsc::sync_channel(1);
                std::thread::spawn(move || read_stdin(&sender));
                chunks
            }),
            is_terminal,
            is_pipe_flowing: !is_terminal,
            untyped: VecDeque::new(),
            drops_input: board.console_drops_input,
            enter_key: board.enter_key,
            is_after_return: false,
            is_at_line_start: true,
            last_byte: Moment::default(),
            last_activity: Moment::default(),
        }
    }

    /// Whether stdin is open, and there is room for what it gives.
    pub fn may_get_more(&self) -> bool {
        self.chunks.is_some() && self.untyped.len() < MAX_TYPED
    }

    pub fn has_untyped(&self) -> bool {
        !self.untyped.is_empty()
    }

    /// Returns sooner if something is typed.
    pub fn wait(&mut self, time: Duration) {
        if self.may_get_more() { self.receive(time) } else { std::thread::sleep(time) }
    }

    pub fn note_output(&mut self, machine: &Machine) {
        self.last_activity = Moment::of(machine);
    }

    /// Types what `machine` is ready for, and returns whether that was anything. One that
    /// `is_blocked` will never be more ready.
    pub fn type_into(&mut self, machine: &mut Machine, is_blocked: bool) -> bool {
        if self.may_get_more() {
            self.receive(if self.is_pipe_flowing { PIPE_PATIENCE } else { Duration::ZERO });
        }
        let count = if !self.drops_input {
            self.untyped.len()
        } else {
            let is_due = self.has_untyped() && (is_blocked || self.is_ready(Moment::of(machine)));
            usize::from(is_due && machine.unread_input() == 0)
        };
        let count = machine.type_bytes(&self.untyped.make_contiguous()[..count]);
        let Some(last) = self.untyped.drain(..count).next_back() else { return false };
        // A person waits for the answer to a line themselves.
        self.is_at_line_start = last == self.enter_key && !self.is_terminal;
        self.last_byte = Moment::of(machine);
        self.last_activity = self.last_byte;
        true
    }

    fn is_ready(&self, now: Moment) -> bool {
        let since_byte = now.uptime - self.last_byte.uptime;
        if self.is_at_line_start {
            now.waited - self.last_activity.waited >= READY_WHEN_IDLE_FOR
                || since_byte >= READY_ANYWAY_AFTER
        } else {
            now.waited > self.last_byte.waited || since_byte >= BYTE_INTERVAL
        }
    }

    fn receive(&mut self, patience: Duration) {
        let Some(chunks) = &self.chunks else { return };
        let received = chunks.recv_timeout(patience);
        self.is_pipe_flowing = received.is_ok() && !self.is_terminal;
        match received {
            Ok(chunk) => chunk.into_iter().for_each(|byte| self.queue(byte)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => self.chunks = None,
        }
    }

    /// Where Enter is a carriage return, each of `\n` and `\r\n` is one press of it.
    fn queue(&mut self, byte: u8) {
        let was_after_return = std::mem::replace(&mut self.is_after_return, byte == b'\r');
        match byte {
            b'\n' if was_after_return && self.enter_key == b'\r' => {}
            b'\n' => self.untyped.push_back(self.enter_key),
            _ => self.untyped.push_back(byte),
        }
    }
}

impl Moment {
    fn of(machine: &Machine) -> Moment {
        Moment { uptime: machine.uptime(), waited: machine.time_waited() }
    }
}

fn read_stdin(chunks: &SyncSender<Vec<u8>>) {
    let mut buffer = vec![0; MAX_TYPED];
    while let Ok(count @ 1..) = io::stdin().read(&mut buffer) {
        if chunks.send(buffer[..count].to_vec()).is_err() {
            return;
        }
    }
}
