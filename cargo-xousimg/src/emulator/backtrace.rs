//! Finds the calls that led to where a thread stands, from its registers, its stack and its ELF.

use std::path::Path;

use gimli::{BaseAddresses, CfaRule, RegisterRule, UnwindSection};
use xousimg_emulator::{Awaited, Thread};

use crate::artifacts::debug_info::{Bytes, DebugInfo, Frame};

type Registers = [u32; 32];

pub const RETURN_ADDRESS: usize = 1;
pub const STACK_POINTER: usize = 2;
const MAX_DEPTH: usize = 64;
/// `std` calls `main`, and each thread's closure, through this.
const OUTERMOST: &str = "__rust_begin_short_backtrace";
const PANIC_FUNCTIONS: [&str; 2] = ["rust_begin_unwind", "core::panicking::"];

/// A thread, and where it stands.
#[derive(Clone, Debug)]
pub struct Trace {
    pub process: String,
    pub tid: Option<u32>,
    pub is_running: bool,
    pub awaits: Option<Awaited>,
    pub has_elf: bool,
    /// Innermost first, and never empty.
    pub frames: Vec<Frame>,
}

impl Trace {
    /// `threads` are of one process. With an ELF that is missing or unreadable, there is only each
    /// one's address.
    pub fn of_each(threads: &[Thread], process: &str, elf: Option<&Path>) -> Vec<Trace> {
        let bytes = elf.and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
        let program = elf.and_then(|path| DebugInfo::parse(&bytes, path));
        let mut traces = Vec::new();
        for thread in threads {
            let mut frames = program.as_ref().map_or(Vec::new(), |program| walk(program, thread));
            if frames.is_empty() {
                frames.push(Frame { function: format!("{:#010x}", thread.pc), place: None });
            }
            traces.push(Trace {
                process: process.to_owned(),
                tid: thread.tid,
                is_running: thread.is_running,
                awaits: thread.awaits.clone(),
                has_elf: elf.is_some(),
                frames,
            });
        }
        traces
    }

    /// The index of the innermost frame of the user's own code. Failing that, of the innermost
    /// that is in neither the standard library nor `xous`.
    pub fn own_frame(&self) -> usize {
        let own = self.frames.iter().position(|frame| frame.is_own() && !frame.is_in_dependency());
        own.or_else(|| self.frames.iter().position(Frame::is_own)).unwrap_or(0)
    }

    pub fn own(&self) -> &Frame {
        &self.frames[self.own_frame()]
    }

    /// Whether it is in the panic handler of a program that has no `std`.
    pub fn is_panicking(&self) -> bool {
        self.frames
            .iter()
            .any(|frame| PANIC_FUNCTIONS.iter().any(|name| frame.function.contains(name)))
    }
}

impl Frame {
    /// Libtest is told by its path, since a user's crate may be called `test` too.
    fn is_in_dependency(&self) -> bool {
        let place = self.place.as_deref().unwrap_or_default().replace('\\', "/");
        let dirs = ["/registry/src/", "/git/checkouts/", "/rust/deps/", "library/test/src/"];
        self.place.is_none() || dirs.iter().any(|dir| place.contains(dir))
    }

    fn is_own(&self) -> bool {
        let Some(name) = self.function.strip_prefix('`') else { return false };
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

fn walk(program: &DebugInfo<'_>, thread: &Thread) -> Vec<Frame> {
    let mut frames = Vec::new();
    let (mut address, mut registers) = (thread.pc, thread.registers);
    for depth in 0..MAX_DEPTH {
        let is_known = program.is_in_a_function(address);
        if depth > 0 && !is_known {
            break;
        }
        for frame in program.frames_at(address) {
            if frame.function.contains(OUTERMOST) {
                return frames;
            }
            frames.push(frame);
        }
        // A function that has made a call has lost its return address, unless it saved it.
        if depth > 0 {
            registers[RETURN_ADDRESS] = 0;
        }
        match caller(program, address, &registers, thread) {
            Some(caller) => registers = caller,
            // After a call to nowhere, the registers are still the caller's.
            None if !is_known => {}
            None => break,
        }
        // One byte back is inside the call, which may be on an earlier line.
        let call = registers[RETURN_ADDRESS].wrapping_sub(1);
        if call == address && registers[STACK_POINTER] == thread.registers[STACK_POINTER] {
            break;
        }
        address = call;
    }
    frames
}

/// The registers once the function at `address` has returned.
fn caller(
    program: &DebugInfo<'_>,
    address: u32,
    now: &Registers,
    thread: &Thread,
) -> Option<Registers> {
    let mut eh_frame = gimli::EhFrame::from(program.section(".eh_frame"));
    eh_frame.set_address_size(4);
    let mut debug_frame = gimli::DebugFrame::from(program.section(".debug_frame"));
    debug_frame.set_address_size(4);
    let start = program.section_address(".eh_frame").unwrap_or(0);
    let bases = BaseAddresses::default().set_eh_frame(start);
    unwind(&eh_frame, &bases, address, now, thread)
        .or_else(|| unwind(&debug_frame, &bases, address, now, thread))
}

fn unwind<'a, S: UnwindSection<Bytes<'a>>>(
    table: &S,
    bases: &BaseAddresses,
    address: u32,
    now: &Registers,
    thread: &Thread,
) -> Option<Registers> {
    let mut context = gimli::UnwindContext::new();
    let row =
        table.unwind_info_for_address(bases, &mut context, address.into(), S::cie_from_offset);
    let row = row.ok()?;
    let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else { return None };
    let frame = now.get(usize::from(register.0))?.wrapping_add(offset as u32);
    let mut caller = *now;
    caller[STACK_POINTER] = frame;
    for (register, rule) in row.registers() {
        let Some(value) = caller.get_mut(usize::from(register.0)) else { continue };
        match *rule {
            RegisterRule::Offset(offset) => {
                let saved_at = frame.wrapping_add(offset as u32);
                let index = saved_at.checked_sub(thread.registers[STACK_POINTER])?;
                *value = u32::from_le_bytes(*thread.stack.get(index as usize..)?.first_chunk()?);
            }
            RegisterRule::Undefined => *value = 0,
            _ => {}
        }
    }
    Some(caller)
}
