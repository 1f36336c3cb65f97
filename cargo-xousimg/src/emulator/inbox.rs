//! Carries input from the threads that read stdin, the keys or a serial port to a session.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use xousimg_emulator::MAX_TYPED;
use xousimg_session::{Input, Session};

/// How long a pipe that has just given bytes may take to give more, or to end. Waiting for that
/// makes a run with piped input repeat.
const PIPE_PATIENCE: Duration = Duration::from_millis(50);
/// How many pieces of input may be on their way.
const QUEUE_LEN: usize = 16;

pub struct Inbox {
    inputs: Receiver<Input>,
    is_live: bool,
    is_flowing: bool,
}

impl Inbox {
    /// Also returns where input is to be sent. The input ends when every such sender is gone.
    pub fn new(is_live: bool) -> (Inbox, SyncSender<Input>) {
        let (sender, inputs) = mpsc::sync_channel(QUEUE_LEN);
        (Inbox { inputs, is_live, is_flowing: !is_live }, sender)
    }

    /// Gives `session` what has arrived.
    pub fn deliver(&mut self, session: &mut Session) {
        if session.wants_input() {
            self.receive(session, if self.is_flowing { PIPE_PATIENCE } else { Duration::ZERO });
        }
    }

    /// Returns sooner if there is input for `session`.
    pub fn wait(&mut self, session: &mut Session, time: Duration) {
        if session.wants_input() { self.receive(session, time) } else { thread::sleep(time) }
    }

    fn receive(&mut self, session: &mut Session, patience: Duration) {
        let received = self.inputs.recv_timeout(patience);
        self.is_flowing = received.is_ok() && !self.is_live;
        match received {
            Ok(input) => session.give(input),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => session.end_input(),
        }
    }
}

/// On a thread of its own, which ends with stdin or with the tool.
pub fn read_stdin(inputs: SyncSender<Input>) {
    thread::spawn(move || {
        let mut buffer = vec![0; MAX_TYPED];
        while let Ok(count @ 1..) = io::stdin().read(&mut buffer) {
            if inputs.send(Input::Text(buffer[..count].to_vec())).is_err() {
                return;
            }
        }
    });
}
