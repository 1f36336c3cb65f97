//! Types at the console, as fast as the guest takes it.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use xousimg_emulator::{Board, Button, MAX_TYPED, Machine};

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

/// How many pieces of input may be on their way.
const QUEUE_LEN: usize = 16;

/// A moment on the board's two clocks.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub uptime: Duration,
    /// How much of that the CPU was idle.
    pub waited: Duration,
}

/// What reaches a board from outside.
pub enum Input {
    /// Its lines end in `\n` or `\r\n`.
    Text(Vec<u8>),
    /// From a serial port. These are passed on as they are, and whether or not software is ready.
    Bytes(Vec<u8>),
    Press(Button),
}

pub struct Keyboard {
    /// `None` once every source has ended.
    inputs: Option<Receiver<Input>>,
    /// Whether a person or another program follows the run as it goes.
    pub is_live: bool,
    presses: VecDeque<Button>,
    on_the_line: VecDeque<u8>,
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
    /// Also returns where its input is to be sent.
    pub fn new(board: &Board, is_live: bool) -> (Keyboard, SyncSender<Input>) {
        let (sender, inputs) = mpsc::sync_channel(QUEUE_LEN);
        let keyboard = Keyboard {
            inputs: Some(inputs),
            is_live,
            presses: VecDeque::new(),
            on_the_line: VecDeque::new(),
            is_pipe_flowing: !is_live,
            untyped: VecDeque::new(),
            drops_input: board.console_drops_input,
            enter_key: board.enter_key,
            is_after_return: false,
            is_at_line_start: true,
            last_byte: Moment::default(),
            last_activity: Moment::default(),
        };
        (keyboard, sender)
    }

    /// Whether a source is open, and there is room for what it gives.
    pub fn may_get_more(&self) -> bool {
        self.inputs.is_some() && self.untyped.len() + self.on_the_line.len() < MAX_TYPED
    }

    pub fn has_untyped(&self) -> bool {
        !self.untyped.is_empty()
    }

    pub fn take_press(&mut self) -> Option<Button> {
        self.presses.pop_front()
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
        let sent = machine.type_bytes(self.on_the_line.make_contiguous());
        self.on_the_line.drain(..sent);
        let count = if !self.drops_input {
            self.untyped.len()
        } else {
            let is_due = self.has_untyped() && (is_blocked || self.is_ready(Moment::of(machine)));
            usize::from(is_due && machine.unread_input() == 0)
        };
        let count = machine.type_bytes(&self.untyped.make_contiguous()[..count]);
        let Some(last) = self.untyped.drain(..count).next_back() else {
            return sent > 0 || !self.presses.is_empty();
        };
        // A person waits for the answer to a line themselves.
        self.is_at_line_start = last == self.enter_key && !self.is_live;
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
        let Some(inputs) = &self.inputs else { return };
        let received = inputs.recv_timeout(patience);
        self.is_pipe_flowing = received.is_ok() && !self.is_live;
        match received {
            Ok(Input::Text(text)) => text.into_iter().for_each(|byte| self.queue(byte)),
            Ok(Input::Bytes(bytes)) => self.on_the_line.extend(bytes),
            Ok(Input::Press(button)) => self.presses.push_back(button),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => self.inputs = None,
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
    pub fn of(machine: &Machine) -> Moment {
        Moment { uptime: machine.uptime(), waited: machine.time_waited() }
    }
}

/// On a thread of its own, which ends with stdin or with the tool.
pub fn read_stdin(inputs: SyncSender<Input>) {
    std::thread::spawn(move || {
        let mut buffer = vec![0; MAX_TYPED];
        while let Ok(count @ 1..) = io::stdin().read(&mut buffer) {
            if inputs.send(Input::Text(buffer[..count].to_vec())).is_err() {
                return;
            }
        }
    });
}
