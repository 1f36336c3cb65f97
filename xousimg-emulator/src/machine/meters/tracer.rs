//! Records when each thread has the CPU, each interrupt, and each message.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::contexts::ThreadId;
use super::messages::{Message, Messages};
use crate::cpu::CodeOwner;

/// A span of the trace that has ended. Each time is an uptime.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum TraceEvent {
    /// A thread has had the CPU. The kernel's work for it is included.
    Turn {
        /// The thread.
        thread: ThreadId,
        /// When the turn began.
        start: Duration,
        /// When the turn ended.
        end: Duration,
    },
    /// An interrupt, and its end.
    Interrupt(Interrupt, Duration),
    /// A message, which lacks its later times only if the run or its process has ended first.
    Message(Box<Message>),
}

/// An interrupt that has been taken.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interrupt {
    /// The lowest of the device lines that were up.
    pub line: Option<u32>,
    /// The kernel, or a stage of boot code.
    pub taken_by: CodeOwner,
    /// The process whose handler the kernel has called.
    pub handled_by: Option<CodeOwner>,
    /// An uptime.
    pub start: Duration,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tracer {
    pub events: Vec<TraceEvent>,
    pub messages: Messages,
    pub interrupt: Option<Interrupt>,
    thread: ThreadId,
    since: Duration,
}

impl Tracer {
    pub fn new(thread: ThreadId, now: Duration) -> Tracer {
        let (events, messages) = Default::default();
        Tracer { events, messages, interrupt: None, thread, since: now }
    }

    pub fn add(&mut self, message: Option<Message>) {
        self.events.extend(message.map(Box::new).map(TraceEvent::Message));
    }

    pub fn switch_to(&mut self, thread: ThreadId, now: Duration) {
        if thread != self.thread {
            self.end_turn(now);
            self.thread = thread;
        }
    }

    pub fn end_interrupt(&mut self, now: Duration) {
        self.events.extend(self.interrupt.take().map(|it| TraceEvent::Interrupt(it, now)));
    }

    /// Reports all that is under way, as the board restarts or the run ends.
    pub fn end_all(&mut self, now: Duration) {
        self.end_turn(now);
        self.end_interrupt(now);
        for message in std::mem::take(&mut self.messages).under_way {
            self.add(Some(message));
        }
    }

    fn end_turn(&mut self, end: Duration) {
        let (thread, start) = (self.thread, std::mem::replace(&mut self.since, end));
        self.events.extend((end > start).then_some(TraceEvent::Turn { thread, start, end }));
    }
}
