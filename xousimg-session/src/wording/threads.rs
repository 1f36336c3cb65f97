//! Adds threads to a diagnostic: one thread with its backtrace, or many with a line each.

use std::fmt;

use xousimg::Diagnostic;
use xousimg_emulator::{Actor, Awaited};

use crate::backtrace::{RepeatedFrames, ThreadOwner, ThreadTrace};

const MAX_SHOWN_FRAMES: usize = 24;
pub const MISSING_SERVER_HELP: &str = "check the name, and that the image has the program that \
    provides the server. If that is one of a board's own services, run on the board's files: give \
    `--system DIR` or set the image's `system`, and for a test give `--image NAME`";

impl fmt::Display for ThreadOwner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.actor, &self.name) {
            (Actor::BootCode, Some(stage)) => f.write_str(stage),
            (Actor::BootCode, None) => f.write_str("the machine-mode code"),
            (Actor::Kernel, _) => f.write_str("the kernel"),
            (Actor::Program(pid), Some(name)) => write!(f, "`{name}` (PID {pid})"),
            (Actor::Program(pid), None) => write!(f, "PID {pid}"),
        }
    }
}

pub fn with_location(mut error: Diagnostic, thread: &ThreadTrace) -> Diagnostic {
    let own = thread.own();
    let on_thread = thread.tid.map(|tid| format!(", on thread {tid}")).unwrap_or_default();
    error = error.note(format!("in {own}{on_thread}"));
    if own.place.is_none() && thread.has_elf && error.help.is_none() {
        error = error.help("for source lines, set `debug = true` in the Cargo profile");
    }
    error
}

pub fn with_backtrace(error: Diagnostic, thread: &ThreadTrace) -> Diagnostic {
    let mut error = with_location(error, thread);
    let shown = if thread.frames.len() > 1 { MAX_SHOWN_FRAMES } else { 0 };
    for (index, frame) in thread.frames.iter().enumerate().take(shown) {
        error = error.note(format!("{index:>2}: {frame}"));
        if let Some(RepeatedFrames { frames, times }) =
            thread.repeats.iter().find(|it| it.frames.end == index + 1)
        {
            error = error.note(match frames.len() {
                1 => format!("    frame {index} is there {times} times"),
                _ => format!("    frames {} to {index} are there {times} times", frames.start),
            });
        }
    }
    error
}

/// Threads with the same state and location share a line.
pub fn with_threads(mut error: Diagnostic, threads: &[ThreadTrace]) -> Diagnostic {
    let mut groups: Vec<ThreadGroup<'_>> = Vec::new();
    for thread in threads {
        let (process, state) = (&thread.owner, state_of(thread));
        match groups.iter_mut().find(|group| group.process == process && group.state == state) {
            Some(group) => group.tids.extend(thread.tid),
            None => groups.push(ThreadGroup { process, state, tids: Vec::from_iter(thread.tid) }),
        }
    }
    for ThreadGroup { process, state, mut tids } in groups {
        tids.sort_unstable();
        let numbers: Vec<String> = tids.iter().map(u32::to_string).collect();
        error = error.note(match &numbers[..] {
            [] => format!("{process} {state}"),
            [number] => format!("thread {number} of {process} {state}"),
            _ => format!("each of the threads {} of {process} {state}", numbers.join(", ")),
        });
    }
    error
}

struct ThreadGroup<'a> {
    process: &'a ThreadOwner,
    state: String,
    tids: Vec<u32>,
}

fn state_of(thread: &ThreadTrace) -> String {
    let mut state = match &thread.awaits {
        Some(awaited) => format!("waits for {},", describe(awaited)),
        None if thread.is_running => "is running".to_owned(),
        None => "is ready to run,".to_owned(),
    };
    state += " in ";
    let own = thread.own_frame();
    if let Some(callee) = thread.frames[..own].last() {
        state += &format!("{}, called by ", callee.label());
    }
    format!("{state}{}", thread.frames[own])
}

fn describe(awaited: &Awaited) -> String {
    match awaited {
        Awaited::Server(name) => format!("the server `{name}` to exist"),
        Awaited::Reply(Some(name)) => format!("an answer from `{name}`"),
        Awaited::Reply(None) => "a server's answer".to_owned(),
        Awaited::Message => "a message".to_owned(),
        Awaited::Time => "the end of a sleep".to_owned(),
        Awaited::Mutex => "a mutex".to_owned(),
        Awaited::Notification { has_timeout: false } => "another thread to wake it".to_owned(),
        Awaited::Notification { has_timeout: true } => {
            "another thread to wake it, or a timeout".to_owned()
        }
        Awaited::Thread(tid) => format!("thread {tid} to end"),
    }
}

pub fn quote(error: Diagnostic, speaker: &str, lines: &[String]) -> Diagnostic {
    lines.iter().fold(error, |error, line| error.note(format!("{speaker} said: {line}")))
}
