//! The bytes that a serial memory gets while it is selected: a command, perhaps an address, then
//! data.

use serde::{Deserialize, Serialize};

/// The command, and an address of three bytes.
pub const ADDRESSED: usize = 4;
/// The command and the address, then the dummy bytes of a quad read.
pub const BEFORE_QUAD_READ: usize = ADDRESSED + 3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SpiTransaction {
    header: [u8; ADDRESSED],
    /// All bytes so far.
    len: usize,
}

/// The part of an exchange that follows the header.
pub struct DataPhase<'a> {
    pub bytes: &'a mut [u8],
    /// How much data has gone before.
    pub offset: usize,
}

impl SpiTransaction {
    /// `header_len` says how many bytes each command has before its data.
    pub fn take<'a>(
        &mut self,
        mut bytes: &'a mut [u8],
        header_len: fn(u8) -> usize,
    ) -> DataPhase<'a> {
        while self.command().is_none_or(|command| self.len < header_len(command)) {
            let Some((byte, rest)) = bytes.split_first_mut() else {
                return DataPhase { bytes: &mut [], offset: 0 };
            };
            if let Some(kept) = self.header.get_mut(self.len) {
                *kept = *byte;
            }
            (*byte, bytes, self.len) = (0xff, rest, self.len + 1);
        }
        let offset = self.len - header_len(self.header[0]);
        self.len = self.len.saturating_add(bytes.len());
        DataPhase { bytes, offset }
    }

    pub fn command(&self) -> Option<u8> {
        (self.len > 0).then_some(self.header[0])
    }

    /// `None` until the whole address has come.
    pub fn address(&self) -> Option<usize> {
        let [_, high, middle, low] = self.header;
        (self.len >= ADDRESSED).then_some(u32::from_be_bytes([0, high, middle, low]) as usize)
    }
}

impl DataPhase<'_> {
    /// Answers with `pattern`, over and over.
    pub fn repeat(&mut self, pattern: &[u8]) {
        let answer = pattern.iter().cycle().skip(self.offset % pattern.len());
        self.bytes.iter_mut().zip(answer).for_each(|(byte, answer)| *byte = *answer);
    }
}
