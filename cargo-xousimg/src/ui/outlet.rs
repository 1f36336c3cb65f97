//! Writes to stdout and stderr, so that a reader that has stalled cannot keep a run from ending.
//!
//! A write to a full pipe blocks for as long as nobody reads. So during a run each stream has a
//! writer thread, which the caller waits for only until a signal or the run's timeout.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::os::signals;

/// Even once the run is to stop, a reader has this long to take each write.
const PATIENCE: Duration = Duration::from_millis(250);

static OUTLETS: Mutex<Option<Outlets>> = Mutex::new(None);

/// Where text goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    /// Stdout, less the colours if they are not wanted.
    Data,
    Stderr,
    /// Stderr, less the colours if they are not wanted.
    Messages,
}

struct Outlets {
    deadline: Option<Instant>,
    /// A stream's writer is `None` once its reader has stalled.
    stdout: Option<WriterThread>,
    stderr: Option<WriterThread>,
}

struct WriterThread {
    texts: Sender<(Stream, Vec<u8>)>,
    results: Receiver<io::Result<()>>,
}

impl Stream {
    pub fn is_stdout(self) -> bool {
        matches!(self, Stream::Stdout | Stream::Data)
    }

    fn write(self, text: &[u8]) -> io::Result<()> {
        let write = |stream: &mut dyn Write| stream.write_all(text).and_then(|()| stream.flush());
        match self {
            Stream::Stdout => write(&mut io::stdout().lock()),
            Stream::Data => write(&mut anstream::stdout().lock()),
            Stream::Stderr => write(&mut io::stderr().lock()),
            Stream::Messages => write(&mut anstream::stderr().lock()),
        }
    }
}

impl WriterThread {
    fn start() -> Option<WriterThread> {
        let ((texts, queue), (done, results)) =
            (mpsc::channel::<(Stream, Vec<u8>)>(), mpsc::channel());
        thread::spawn(move || {
            queue.iter().try_for_each(|(stream, text)| done.send(stream.write(&text)))
        });
        Some(WriterThread { texts, results })
    }
}

fn outlets() -> MutexGuard<'static, Option<Outlets>> {
    OUTLETS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on, text that nobody takes is dropped once a signal is caught or `timeout` has passed.
pub fn limit_waits(timeout: Option<Duration>) {
    let start =
        || Outlets { deadline: None, stdout: WriterThread::start(), stderr: WriterThread::start() };
    outlets().get_or_insert_with(start).deadline =
        timeout.and_then(|timeout| Instant::now().checked_add(timeout));
}

/// Whether any text has been dropped for lack of a reader.
pub fn has_dropped_text() -> bool {
    outlets().as_ref().is_some_and(|it| it.stdout.is_none() || it.stderr.is_none())
}

pub fn write(stream: Stream, text: &[u8]) -> io::Result<()> {
    let mut outlets = outlets();
    let Some(Outlets { deadline, stdout, stderr }) = &mut *outlets else {
        return stream.write(text);
    };
    let slot = if stream.is_stdout() { stdout } else { stderr };
    let Some(writer) = slot.as_ref().filter(|_| !text.is_empty()) else { return Ok(()) };
    writer.texts.send((stream, text.to_vec())).map_err(io::Error::other)?;
    loop {
        let must_stop =
            signals::caught().is_some() || deadline.is_some_and(|it| Instant::now() >= it);
        match writer.results.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Timeout) if must_stop => break,
            Err(RecvTimeoutError::Timeout) => {}
            result => return result.map_err(io::Error::other)?,
        }
    }
    *slot = None;
    Ok(())
}
