//! Knows where each thread of a process has its stack.

use serde::{Deserialize, Serialize};

use super::abi::{call, result};
use super::threads::{MAIN_TID, THREADS_PER_PROCESS};
use crate::address::PAGE;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThreadStack {
    pub tid: u32,
    /// The address just above the stack.
    pub top: u32,
    /// The main thread has as much as is mapped.
    pub len: Option<u32>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ThreadStacks {
    /// The stacks of the threads that have started and not ended, oldest first.
    pub running: Vec<ThreadStack>,
    /// The start and length of each stack given to `CREATE_THREAD`. A new thread may run before its
    /// parent learns the thread's number.
    offered: Vec<(u32, u32)>,
    has_main_started: bool,
}

impl ThreadStacks {
    /// `words` are the arguments of a system call.
    pub fn on_call(&mut self, words: [u32; 8]) {
        if let [call::CREATE_THREAD, _, start, len, ..] = words
            && self.offered.len() < THREADS_PER_PROCESS as usize
        {
            self.offered.push((start, len));
        }
    }

    pub fn on_answer(&mut self, words: [u32; 8], answer: u32) {
        if let ([call::CREATE_THREAD, _, start, len, ..], result::ERROR) = (words, answer) {
            self.offered.retain(|&stack| stack != (start, len));
        }
    }

    /// The kernel returns to thread `tid`. Returns its stack, if the thread starts now.
    pub fn on_turn(&mut self, tid: u32, stack_pointer: u32) -> Option<ThreadStack> {
        let stack = if tid == MAIN_TID && !std::mem::replace(&mut self.has_main_started, true) {
            ThreadStack { tid, top: stack_pointer.checked_next_multiple_of(PAGE)?, len: None }
        } else {
            let is_own = |&(start, len): &(u32, u32)| stack_pointer.wrapping_sub(start) <= len;
            let index = self.offered.iter().position(is_own)?;
            let is_thread = (MAIN_TID..THREADS_PER_PROCESS).contains(&tid);
            if !is_thread || self.running.iter().any(|stack| stack.tid == tid) {
                return None;
            }
            let (start, len) = self.offered.remove(index);
            ThreadStack { tid, top: start.wrapping_add(len), len: Some(len) }
        };
        self.running.push(stack);
        Some(stack)
    }

    pub fn on_end(&mut self, tid: u32) {
        self.running.retain(|stack| stack.tid != tid);
    }
}
