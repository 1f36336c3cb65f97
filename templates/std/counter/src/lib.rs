//! How to talk to the `counter` server.

pub use xous::Error;
use xous::{CID, MemoryFlags, MemorySize, Message, SID};

/// A server's address is any 16 bytes that its clients know.
pub const ADDRESS: &[u8; 16] = b"counter-server-1";
/// Lends a page that starts with a word. The new count comes back in the message's `offset`.
pub const COUNT_WORD: usize = 1;

const PAGE_LEN: usize = 4096;

/// A connection to the server.
#[derive(Clone, Copy)]
pub struct Counter(CID);

impl Counter {
    /// Waits until the server has started.
    pub fn connect() -> Result<Counter, Error> {
        let address = SID::from_bytes(ADDRESS).ok_or(Error::InvalidString)?;
        xous::connect(address).map(Counter)
    }

    /// Counts `word`, and returns how often any process has done so.
    pub fn count(self, word: &str) -> Result<usize, Error> {
        if word.len() > PAGE_LEN {
            return Err(Error::InvalidString);
        }
        // Memory passes between processes in whole pages.
        let mut page = xous::map_memory(None, None, PAGE_LEN, MemoryFlags::R | MemoryFlags::W)?;
        // SAFETY: the page is new, zeroed and ours alone.
        let bytes: &mut [u8] = unsafe { page.as_slice_mut() };
        bytes[..word.len()].copy_from_slice(word.as_bytes());
        let message = Message::new_lend_mut(COUNT_WORD, page, None, MemorySize::new(word.len()));
        let reply = xous::send_message(self.0, message);
        xous::unmap_memory(page)?;
        match reply? {
            xous::Result::MemoryReturned(Some(count), _) => Ok(count.get()),
            _ => Err(Error::InternalError),
        }
    }
}
