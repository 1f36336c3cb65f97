//! Reads a Xous argument block in place. The tool has verified it.

use crate::hardware::{Memory, Physical};

const HEADER_LEN: u32 = 8;

#[derive(Clone, Copy, Debug)]
pub struct Tag {
    pub name: [u8; 4],
    data: Physical,
    pub words: u32,
}

impl Tag {
    fn at(memory: &impl Memory, address: Physical) -> Tag {
        let name = memory.word(address).to_le_bytes();
        Tag { name, data: address + HEADER_LEN, words: memory.word(address + 4) >> 16 }
    }

    pub fn word(&self, memory: &impl Memory, index: u32) -> u32 {
        memory.word(self.data + 4 * index)
    }

    pub fn is_program(&self) -> bool {
        matches!(&self.name, b"IniE" | b"IniF")
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: Physical,
    /// In bytes.
    pub len: u32,
    pub ram: Physical,
    pub ram_len: u32,
}

impl Block {
    pub fn at(memory: &impl Memory, start: Physical) -> Option<Block> {
        let first = Some(Tag::at(memory, start)).filter(|tag| tag.name == *b"XArg")?;
        let word = |index| first.word(memory, index);
        Some(Block { start, len: 4 * word(0), ram: Physical(word(2)), ram_len: word(3) })
    }

    /// The tag after `previous`, or the first. An iterator would keep `memory` from being written.
    pub fn next(&self, memory: &impl Memory, previous: Option<Tag>) -> Option<Tag> {
        let address = previous.map_or(self.start, |tag| tag.data + 4 * tag.words);
        (address < self.start + self.len).then(|| Tag::at(memory, address))
    }

    pub fn tags<'a>(&'a self, memory: &'a impl Memory) -> impl Iterator<Item = Tag> + 'a {
        core::iter::successors(self.next(memory, None), |&tag| self.next(memory, Some(tag)))
    }

    pub fn find(&self, memory: &impl Memory, name: &[u8; 4]) -> Option<Tag> {
        self.tags(memory).find(|tag| tag.name == *name)
    }
}
