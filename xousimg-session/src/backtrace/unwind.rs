//! Follows a thread's return addresses up its stack.

use std::collections::BTreeMap;

use xousimg_emulator::Thread;

use crate::symbols::{Symbols, UnwindRules};

type Registers = [u32; 32];

pub const RETURN_ADDRESS: usize = 1;
pub const STACK_POINTER: usize = 2;

/// The thread's PC, then an address within each call that led there.
pub fn calls(thread: &Thread, symbols: &Symbols) -> Vec<u32> {
    let (mut calls, mut known_rules) = (Vec::new(), BTreeMap::new());
    let (mut address, mut registers) = (thread.pc, thread.registers);
    // Every frame but the innermost takes at least a word of the stack.
    for depth in 0..thread.stack.len() / 4 + 2 {
        let is_known = symbols.is_in_a_function(address);
        if depth > 0 && !is_known {
            break;
        }
        calls.push(address);
        // A function that has made a call has lost its return address, unless it saved it.
        if depth > 0 {
            registers[RETURN_ADDRESS] = 0;
        }
        let rules = known_rules.entry(address).or_insert_with(|| symbols.unwind_rules_at(address));
        match rules.as_ref().and_then(|rules| caller(rules, &registers, thread)) {
            Some(caller) => registers = caller,
            // After a call to a bad address, the registers are still the caller's.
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
    calls
}

/// The registers once the function has returned.
fn caller(rules: &UnwindRules, now: &Registers, thread: &Thread) -> Option<Registers> {
    let frame = now.get(rules.frame_register)?.wrapping_add(rules.frame_offset);
    let mut caller = *now;
    caller[STACK_POINTER] = frame;
    for &(register, offset) in &rules.saved {
        let Some(value) = caller.get_mut(register) else { continue };
        *value = offset.map_or(Some(0), |offset| stack_word(thread, frame.wrapping_add(offset)))?;
    }
    Some(caller)
}

fn stack_word(thread: &Thread, address: u32) -> Option<u32> {
    let index = address.checked_sub(thread.registers[STACK_POINTER])?;
    Some(u32::from_le_bytes(*thread.stack.get(index as usize..)?.first_chunk()?))
}
