//! One of the four queues between the BIO cores and the CPU.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Eight words, and one more in the register at its output.
const CAPACITY: usize = 9;
/// From an instruction that writes until its word is at the output. The next instruction has begun
/// by then, so a core that reads its own word back gets there before the CPU.
const TICKS_TO_OUTPUT: u64 = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Fifo {
    /// Each word, with the tick from which it can be read.
    words: VecDeque<(u32, u64)>,
    /// The output keeps the last word, which is what the CPU reads from an empty FIFO.
    last_word: u32,
    /// When a core took that word, and a bit for each core that has had it.
    taken_at: u64,
    takers: u8,
}

impl Fifo {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// The level that the CPU reads at `tick`.
    pub fn level(&self, tick: u64) -> usize {
        self.words.iter().filter(|&&(_, ready)| ready <= tick).count()
    }

    /// Returns false if the FIFO is full.
    pub fn push(&mut self, word: u32, tick: u64) -> bool {
        let has_room = self.words.len() < CAPACITY;
        self.words.extend(has_room.then_some((word, tick + TICKS_TO_OUTPUT)));
        has_room
    }

    pub fn clear(&mut self) {
        self.words.clear();
    }

    /// The tick from which the newest word can be read.
    pub fn settled_at(&self) -> Option<u64> {
        self.words.back().map(|&(_, ready)| ready)
    }

    /// `None` while the FIFO is empty.
    pub fn readable_at(&self, core: u8, tick: u64) -> Option<u64> {
        if self.is_shared_with(core, tick) {
            return Some(tick);
        }
        self.words.front().map(|&(_, ready)| ready.max(tick))
    }

    /// Cores that read in the same tick all get the same word.
    fn is_shared_with(&self, core: u8, tick: u64) -> bool {
        self.taken_at == tick && self.takers != 0 && self.takers & 1 << core == 0
    }

    pub fn pop_for(&mut self, core: u8, tick: u64) -> u32 {
        if !self.is_shared_with(core, tick) {
            self.pop(tick);
            (self.taken_at, self.takers) = (tick, 0);
        }
        self.takers |= 1 << core;
        self.last_word
    }

    pub fn pop(&mut self, tick: u64) -> u32 {
        if let Some(&(word, _)) = self.words.front().filter(|&&(_, ready)| ready <= tick) {
            self.words.pop_front();
            self.last_word = word;
        }
        self.last_word
    }
}
