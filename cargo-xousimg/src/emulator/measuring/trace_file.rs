//! `--trace`: Chrome's trace format, which is written as the run goes.
//!
//! A thread has one track for its turns, and one for its messages. The events of one message share
//! a `bind_id`, which a viewer draws as arrows.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use xousimg::Result;
use xousimg_emulator::{
    CodeOwner, Interrupt, KERNEL_PID, Message, MessageKind, ThreadId, TraceEvent,
};
use xousimg_session::Session;

use crate::os::files::{Staged, io_error};
use crate::ui::terminal::Terminal;

/// Ends in an event, so that every later one can start with a comma.
const START: &str = concat!(
    r#"{"displayTimeUnit":"ns","traceEvents":["#,
    "\n",
    r#"{"ph":"M","name":"trace_source","args":{"name":"cargo-xousimg"}}"#
);
const END: &str = "\n]}\n";
/// A run's PIDs start from a multiple of this. Its stages come after the last real PID.
const PIDS_PER_RUN: u64 = 1000;
const FIRST_STAGE_PID: u64 = 900;
/// Some viewers need the number of a track to differ from those of every process.
const TRACKS_PER_PID: u64 = 100;

/// The file of `--trace`. An earlier file stays until [`TraceFile::finish`].
pub struct TraceFile {
    path: PathBuf,
    staged: Staged,
    file: File,
}

/// Writes the events of one run.
pub struct TraceWriter {
    writer: BufWriter<File>,
    path: PathBuf,
    run: u64,
    label: Option<String>,
    /// The tracks whose names have been written.
    announced: BTreeSet<u64>,
    message_count: u64,
}

#[derive(Clone, Copy)]
enum Track {
    Interrupts,
    Turns(u32),
    Messages(u32),
}

/// A "complete event". Its times are in microseconds.
#[derive(Serialize)]
struct Slice<'a> {
    ph: char,
    cat: &'static str,
    name: &'a str,
    pid: u64,
    tid: u64,
    ts: f64,
    dur: f64,
    #[serde(flatten)]
    flow: Option<Flow<'a>>,
}

#[derive(Serialize)]
struct Flow<'a> {
    bind_id: u64,
    flow_in: bool,
    flow_out: bool,
    args: &'a MessageArgs<'a>,
}

#[derive(Serialize)]
struct MessageArgs<'a> {
    message: u64,
    from: &'a str,
    to: &'a str,
    server: &'a str,
    opcode: u32,
    kind: &'static str,
    waited_us: f64,
    outcome: &'a str,
}

impl TraceFile {
    pub fn create(path: &Path) -> Result<TraceFile> {
        let mut staged = Staged::default();
        let mut file = staged.open(path)?;
        file.write_all(START.as_bytes()).map_err(io_error("write", path))?;
        Ok(TraceFile { path: path.to_owned(), staged, file })
    }

    /// The writer for a command that makes only one run.
    pub fn writer(&self) -> Result<TraceWriter> {
        let file = self.file.try_clone().map_err(io_error("write", &self.path))?;
        Ok(TraceWriter::new(file, self.path.clone(), 0, None))
    }

    /// `part` has what a [`TraceWriter`] wrote.
    pub fn append(&mut self, part: &Path) -> Result<()> {
        let mut events = File::open(part).map_err(io_error("read", part))?;
        io::copy(&mut events, &mut self.file).map(drop).map_err(io_error("write", &self.path))
    }

    pub fn finish(mut self, terminal: &Terminal) -> Result<()> {
        let written = self.file.write_all(END.as_bytes()).and_then(|()| self.file.metadata());
        let len = written.map_err(io_error("write", &self.path))?.len();
        drop(self.file);
        self.staged.commit()?;
        terminal.wrote(&self.path, len);
        Ok(())
    }
}

impl TraceWriter {
    /// `run` differs for each run in one file.
    pub fn new(file: File, path: PathBuf, run: usize, label: Option<&str>) -> TraceWriter {
        TraceWriter {
            writer: BufWriter::with_capacity(1 << 16, file),
            path,
            run: run as u64,
            label: label.map(str::to_owned),
            announced: BTreeSet::new(),
            message_count: 0,
        }
    }

    pub fn add(&mut self, events: &[TraceEvent], session: &Session) -> Result<()> {
        let written = events.iter().try_for_each(|event| match event {
            &TraceEvent::Turn { thread: ThreadId { owner, tid }, start, end } => {
                let name = match (owner, tid) {
                    (_, 0) => "handler",
                    (CodeOwner::Process(KERNEL_PID), _) => "schedule or sleep",
                    _ => "run",
                };
                let slice = self.slice(owner, Track::Turns(tid), name, (start, end), session)?;
                self.write(&slice)
            }
            TraceEvent::Interrupt(interrupt, end) => self.add_interrupt(interrupt, *end, session),
            TraceEvent::Message(message) => self.add_message(message, session),
        });
        written.map_err(io_error("write", &self.path))
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(io_error("write", &self.path))
    }

    fn add_interrupt(
        &mut self,
        it: &Interrupt,
        end: Duration,
        session: &Session,
    ) -> io::Result<()> {
        let line = it.line.map_or(String::new(), |line| format!(" {line}"));
        let handler = it.handled_by.map(|owner| format!(" for {}", session.name_of(owner)));
        let name = format!("interrupt{line}{}", handler.unwrap_or_default());
        let slice = self.slice(it.taken_by, Track::Interrupts, &name, (it.start, end), session)?;
        self.write(&slice)
    }

    fn add_message(&mut self, it: &Message, session: &Session) -> io::Result<()> {
        self.message_count += 1;
        let to = it.server.as_ref().map(|server| session.name_of(CodeOwner::Process(server.pid)));
        let (from, to) = (session.name_of(it.sender.owner), to.as_deref().unwrap_or("nobody"));
        let server = it.server.as_ref().map_or("no server", |server| &server.name);
        let waited_until = it.returned.unwrap_or_else(|| session.machine().uptime());
        let outcome = match (it.error, it.received, it.replied) {
            (Some(error), ..) => &format!("refused with error {error}"),
            (_, None, _) => "not received",
            (_, _, None) if it.kind.blocks() => "not answered",
            (_, _, None) => "received",
            _ => "answered",
        };
        let args = &MessageArgs {
            message: self.message_count,
            from: &from,
            to,
            server,
            opcode: it.opcode,
            kind: name_of_kind(it.kind),
            waited_us: microseconds(waited_until.saturating_sub(it.sent)),
            outcome,
        };
        let subject = format!("{server} #{}", it.opcode);
        let mut steps = vec![(it.sender, format!("{to}: {subject}"), (it.sent, waited_until))];
        let woken = it.returned.filter(|_| it.replied.is_some()).map(|time| (it.sender, time));
        for (verb, step) in [("receive", it.received), ("reply", it.replied), ("wake", woken)] {
            steps.extend(
                step.map(|(thread, time)| (thread, format!("{verb} {subject}"), (time, time))),
            );
        }
        for (index, (thread, name, times)) in steps.iter().enumerate() {
            let slice =
                self.slice(thread.owner, Track::Messages(thread.tid), name, *times, session)?;
            let (flow_in, flow_out) = (index > 0, index + 1 < steps.len());
            let bind_id = (self.run << 32) + self.message_count;
            self.write(&Slice { flow: Some(Flow { bind_id, flow_in, flow_out, args }), ..slice })?;
        }
        Ok(())
    }

    /// Announces the program and the track, the first time.
    fn slice<'a>(
        &mut self,
        owner: CodeOwner,
        track: Track,
        name: &'a str,
        (start, end): (Duration, Duration),
        session: &Session,
    ) -> io::Result<Slice<'a>> {
        let pid = self.run * PIDS_PER_RUN
            + match owner {
                CodeOwner::Process(pid) => pid.into(),
                CodeOwner::Stage(index) => FIRST_STAGE_PID + index as u64,
            };
        let (cat, number) = match track {
            Track::Interrupts => ("interrupt", 0),
            Track::Turns(tid) => ("turn", 2 * u64::from(tid) + 1),
            Track::Messages(tid) => ("message", 2 * u64::from(tid) + 2),
        };
        let tid = pid * TRACKS_PER_PID + number;
        if self.announced.insert(tid) {
            self.announce(pid, tid, track, &session.name_of(owner))?;
        }
        let (ts, dur) = (microseconds(start), microseconds(end.saturating_sub(start)));
        Ok(Slice { ph: 'X', cat, name, pid, tid, ts, dur, flow: None })
    }

    fn announce(&mut self, pid: u64, tid: u64, track: Track, program: &str) -> io::Result<()> {
        let program =
            self.label.as_ref().map_or(program.to_owned(), |it| format!("{it}: {program}"));
        let track = match track {
            Track::Interrupts => "interrupts".to_owned(),
            Track::Turns(tid) => format!("thread {tid}"),
            Track::Messages(tid) => format!("thread {tid}, messages"),
        };
        for (what, name) in [("process_name", program), ("thread_name", track)] {
            let args = json!({ "name": name });
            self.write(&json!({ "ph": "M", "name": what, "pid": pid, "tid": tid, "args": args }))?;
        }
        Ok(())
    }

    fn write(&mut self, event: &impl Serialize) -> io::Result<()> {
        self.writer.write_all(b",\n")?;
        Ok(serde_json::to_writer(&mut self.writer, event)?)
    }
}

fn microseconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1000.0
}

/// The names that the `xous` crate uses.
fn name_of_kind(kind: MessageKind) -> &'static str {
    match kind {
        MessageKind::MutableBorrow => "MutableBorrow",
        MessageKind::Borrow => "Borrow",
        MessageKind::Move => "Move",
        MessageKind::Scalar => "Scalar",
        MessageKind::BlockingScalar => "BlockingScalar",
    }
}
