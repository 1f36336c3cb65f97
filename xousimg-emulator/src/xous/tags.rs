//! Reads a Xous argument block from flash.

use crate::address::{Physical, Window};
use crate::memory::Memory;

const XARG: u32 = u32::from_le_bytes(*b"XArg");
/// Far more than any loader has room for.
const MAX_BLOCK_WORDS: u32 = 1 << 18;

pub struct Tag {
    pub name: [u8; 4],
    pub words: Vec<u32>,
}

impl Tag {
    /// 0 beyond the end.
    pub fn word(&self, index: usize) -> u32 {
        self.words.get(index).copied().unwrap_or(0)
    }

    pub fn is_program(&self) -> bool {
        matches!(&self.name, b"IniE" | b"IniF")
    }
}

pub struct ArgumentBlock {
    pub window: Window,
    pub ram: Window,
    pub tags: Vec<Tag>,
}

impl ArgumentBlock {
    pub fn at(memory: &Memory, start: Physical) -> Option<ArgumentBlock> {
        let word = |index: u32| memory.word(start + 4 * index);
        let len = word(2).filter(|&len| word(0) == Some(XARG) && len <= MAX_BLOCK_WORDS)?;
        let (mut tags, mut index) = (Vec::new(), 0);
        while index < len {
            let end = index + 2 + (word(index + 1)? >> 16);
            let words = (index + 2..end).map(word).collect::<Option<_>>()?;
            tags.push(Tag { name: word(index)?.to_le_bytes(), words });
            index = end;
        }
        let ram = Window::new(word(4)?, word(5)?);
        Some(ArgumentBlock { window: Window { start, len: 4 * len }, ram, tags })
    }

    pub fn find(&self, name: &[u8; 4]) -> Option<&Tag> {
        self.tags.iter().find(|tag| tag.name == *name)
    }

    /// The memory that a process may map, other than main RAM.
    pub fn regions(&self) -> impl Iterator<Item = Window> {
        let words = self.find(b"MREx").map_or(&[][..], |tag| &tag.words);
        words.as_chunks().0.iter().map(|&[start, len, _, _]| Window::new(start, len))
    }
}
