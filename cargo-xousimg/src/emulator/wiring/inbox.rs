//! Carries input from the threads that read stdin, the keys or a serial port to a session.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use xousimg_emulator::MAX_TYPED;
use xousimg_session::{Input, Session};

/// How long a pipe that has just given bytes may take to give more, or to end. A pipe from `echo`
/// or `cat` is within this, and so gives the same run as a file.
const PIPE_PATIENCE: Duration = Duration::from_millis(50);
/// How many pieces of input may be on their way.
const QUEUE_LEN: usize = 16;

pub struct Inbox {
    inputs: Receiver<Input>,
    /// How long the next piece may hold the board up.
    patience: Duration,
    /// The value of `patience` after a piece has come in time.
    full_patience: Duration,
}

impl Inbox {
    /// Also returns where input is to be sent. The input ends when every such sender is gone.
    pub fn new(is_live: bool) -> (Inbox, SyncSender<Input>) {
        let (sender, inputs) = mpsc::sync_channel(QUEUE_LEN);
        let patience = match is_live {
            true => Duration::ZERO,
            // A file always answers, so the run never depends on how fast it is read.
            false if stdin().is_ok_and(|stdin| stdin.is_file()) => Duration::MAX,
            false => PIPE_PATIENCE,
        };
        (Inbox { inputs, patience, full_patience: patience }, sender)
    }

    /// Gives `session` the input that has arrived.
    pub fn deliver(&mut self, session: &mut Session) {
        if session.wants_input() {
            self.receive(session, self.patience);
        }
    }

    /// Returns sooner if there is input for `session`.
    pub fn wait(&mut self, session: &mut Session, time: Duration) {
        if session.wants_input() { self.receive(session, time) } else { thread::sleep(time) }
    }

    fn receive(&mut self, session: &mut Session, patience: Duration) {
        let received = self.inputs.recv_timeout(patience);
        self.patience = if received.is_ok() { self.full_patience } else { Duration::ZERO };
        match received {
            Ok(input) => session.give(input),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => session.end_input(),
        }
    }
}

fn stdin() -> io::Result<Metadata> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    File::from(handle?).metadata()
}

/// Reads on a thread of its own, which ends with stdin or with the tool.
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
