//! Messages, text and files that a run hands to its front end.

use std::path::PathBuf;

use xousimg::Diagnostic;
use xousimg_emulator::{Picture, PinChange};

#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// The guest's own bytes.
    Text(Sink, Vec<u8>),
    /// A line in Cargo's style, after its verb.
    Status(&'static str, String),
    /// A status that only `--verbose` shows.
    Detail(&'static str, String),
    Problem(Diagnostic),
    Screenshot(PathBuf, Picture),
    /// A new expected picture, for the file of an `expect-screen`.
    Blessed(PathBuf, Picture),
    /// Changes for a waveform file, in time order.
    PinChanges(Vec<PinChange>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink {
    Stdout,
    Stderr,
    /// Stderr, under `--verbose`.
    Verbose,
    /// The serial port, which gets the bytes as they were sent.
    Serial,
}

#[derive(Default)]
pub(crate) struct Notices(Vec<Notice>);

impl Notices {
    pub fn push(&mut self, notice: Notice) {
        self.0.push(notice);
    }

    pub fn text(&mut self, sink: Sink, bytes: &[u8]) {
        match self.0.last_mut() {
            Some(Notice::Text(last, text)) if *last == sink => text.extend_from_slice(bytes),
            _ => self.0.push(Notice::Text(sink, bytes.to_vec())),
        }
    }

    pub fn problem(&mut self, problem: Diagnostic) {
        self.0.push(Notice::Problem(problem));
    }

    pub fn take(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.0)
    }
}
