//! Shortens the search that makes a panic slow in a large test binary.
//!
//! For each frame that it unwinds, Xous's `std` reads `.eh_frame` from the start. So during a
//! search, the first entry is made long enough to end just before the one that is sought. The
//! search finds the same entry as it would have, with its second step.

use std::collections::BTreeSet;

use xousimg_emulator::{Machine, Thread};

use crate::symbols::Symbols;

/// The mangled name of the function in `std` that searches.
pub const FIND: &str = "6custom13EhFrameFinder4find";
/// `a2`, after the return slot and `self`.
const SOUGHT_ADDRESS: usize = 12;
/// Far more than a short search takes, with a page fault or two.
const MAX_INSTRUCTIONS: usize = 100_000;

/// `thread` is at [`FIND`].
pub fn search(
    thread: &Thread,
    symbols: &Symbols,
    machine: &mut Machine,
    debugger_breakpoints: &BTreeSet<u32>,
) {
    let sought = symbols.unwind_entry_for(thread.registers[SOUGHT_ADDRESS]);
    let (Some(first), Some(sought)) = (symbols.first_unwind_entry(), sought) else { return };
    let mut own_len = [0; 4];
    machine.read_memory(thread.space, first, &mut own_len);
    // An entry's length does not count the word that holds it.
    let Some(len) = sought.checked_sub(first).and_then(|len| len.checked_sub(4)) else { return };
    machine.write_memory(thread.space, first, &len.to_le_bytes());
    // No other thread gets to see the change, and nor does a debugger.
    machine.step_out_of_frame(MAX_INSTRUCTIONS, debugger_breakpoints);
    machine.write_memory(thread.space, first, &own_len);
}
