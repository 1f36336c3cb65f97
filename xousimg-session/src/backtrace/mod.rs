//! Builds a thread's backtrace from its registers, its stack and its ELF.

mod recursion;
mod unwind;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Actor, Awaited, Thread};

pub use self::unwind::{RETURN_ADDRESS, STACK_POINTER};
use crate::symbols::{Frame, Symbols};

/// Folded frames do not count.
const MAX_FRAMES: usize = 128;
/// `std` calls `main`, and each thread's closure, through this.
pub const OUTERMOST: &str = "__rust_begin_short_backtrace";
const PANIC_FUNCTIONS: [&str; 2] = ["rust_begin_unwind", "core::panicking::"];

/// The process, kernel or boot stage that a thread belongs to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThreadOwner {
    pub actor: Actor,
    /// The name of the process or boot stage, if known.
    pub name: Option<String>,
}

/// A thread's state and backtrace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ThreadTrace {
    pub owner: ThreadOwner,
    pub tid: Option<u32>,
    pub is_running: bool,
    pub awaits: Option<Awaited>,
    pub has_elf: bool,
    /// Innermost first, and never empty.
    pub frames: Vec<Frame>,
    pub repeats: Vec<RepeatedFrames>,
    /// Whether the outermost frames are missing.
    pub is_cut: bool,
}

/// A run of frames that repeats on the stack, and is listed only once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RepeatedFrames {
    pub frames: Range<usize>,
    pub times: usize,
}

impl ThreadTrace {
    /// With no `symbols`, the only frame is the thread's address.
    pub fn of(thread: &Thread, owner: ThreadOwner, symbols: Option<&Symbols>) -> ThreadTrace {
        let (mut frames, mut repeats) = (Vec::new(), Vec::new());
        let calls = symbols.map_or(Vec::new(), |symbols| unwind::calls(thread, symbols));
        let mut rest = &calls[..];
        while let Some(symbols) = symbols.filter(|_| !rest.is_empty() && frames.len() < MAX_FRAMES)
        {
            let ((period, times), start) = (recursion::leading_cycle(rest), frames.len());
            frames.extend(rest[..period].iter().flat_map(|&address| symbols.frames_at(address)));
            repeats.extend(
                (times > 1).then_some(RepeatedFrames { frames: start..frames.len(), times }),
            );
            rest = &rest[period * times..];
        }
        let outermost = frames.iter().position(|frame| frame.is_of(OUTERMOST));
        frames.truncate(outermost.unwrap_or(frames.len()));
        if frames.is_empty() {
            frames.push(Frame::at(thread.pc));
        }
        ThreadTrace {
            owner,
            tid: thread.tid,
            is_running: thread.is_running,
            awaits: thread.awaits.clone(),
            has_elf: symbols.is_some(),
            frames,
            repeats,
            is_cut: outermost.is_none() && !rest.is_empty(),
        }
    }

    pub fn own_frame(&self) -> usize {
        own_frame(&self.frames)
    }

    pub fn own(&self) -> &Frame {
        &self.frames[self.own_frame()]
    }

    pub fn has_own_frame(&self) -> bool {
        self.frames.iter().any(Frame::is_own)
    }

    /// Leaves out the frames that only handle a panic, unless they are all that there is.
    pub fn without_panic_handling(mut self) -> ThreadTrace {
        let last = self.frames.iter().rposition(Frame::handles_a_panic);
        let count =
            last.map(|last| last + 1).filter(|&count| count < self.frames.len()).unwrap_or(0);
        self.frames.drain(..count);
        self.repeats.retain(|fold| fold.frames.start >= count);
        for RepeatedFrames { frames, .. } in &mut self.repeats {
            *frames = frames.start - count..frames.end - count;
        }
        self
    }

    /// The outermost frame of the user's own code, which tells one thread from another.
    pub fn entry(&self) -> Option<&Frame> {
        self.frames.iter().rfind(|frame| frame.is_in_project()).filter(|_| !self.is_cut)
    }

    /// Whether the thread is in the code that handles a panic.
    pub fn is_panicking(&self) -> bool {
        self.frames.iter().any(Frame::handles_a_panic)
    }
}

/// The index of the innermost frame of the user's own code. Falls back to the innermost frame
/// outside the standard library and `xous`.
pub fn own_frame(frames: &[Frame]) -> usize {
    let own = frames.iter().position(Frame::is_in_project);
    own.or_else(|| frames.iter().position(Frame::is_own)).unwrap_or(0)
}

impl Frame {
    fn is_of(&self, function: &str) -> bool {
        self.function.as_ref().is_some_and(|name| name.contains(function))
    }

    fn handles_a_panic(&self) -> bool {
        PANIC_FUNCTIONS.iter().any(|name| self.is_of(name))
    }

    fn is_in_project(&self) -> bool {
        self.is_own() && !self.is_in_dependency()
    }

    /// Libtest is recognised by its path, since a user's crate may be called `test` too.
    fn is_in_dependency(&self) -> bool {
        let place = self.place.as_deref().unwrap_or_default().replace('\\', "/");
        let dirs = ["/registry/src/", "/git/checkouts/", "/rust/deps/", "library/test/src/"];
        self.place.is_none() || dirs.iter().any(|dir| place.contains(dir))
    }

    fn is_own(&self) -> bool {
        let Some(name) = &self.function else { return false };
        let name = name.trim_start_matches(['<', '&']);
        let place = self.place.as_deref().unwrap_or_default().replace('\\', "/");
        let is_in = |library: &&str| {
            name.starts_with(&format!("{library}::"))
                || place.contains(&format!("library/{}/", library.replace('_', "-")))
        };
        // With line tables alone, an inlined function has no path, but its file names its crate.
        let is_xous_crate = |dir: &str| {
            dir.strip_prefix("xous-").is_some_and(|rest| rest == "rs" || rest.starts_with("0."))
        };
        !["core", "alloc", "std", "compiler_builtins", "xous"].iter().any(is_in)
            && !place.split('/').any(is_xous_crate)
    }
}
