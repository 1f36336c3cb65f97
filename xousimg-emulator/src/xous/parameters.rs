//! The `AppP` block, from which `std` reads a program's arguments and environment.

use serde::{Deserialize, Serialize};

use crate::memory::Memory;
use crate::mmu::AddressSpace;

const MAX_LEN: usize = 1 << 20;
const HEADER_LEN: usize = 16;
/// A loader's block is on the first page of a stack.
const MAX_LOADERS_LEN: usize = 4096;

/// A program's arguments and environment.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameters {
    /// The program's name comes first.
    pub args: Vec<String>,
    /// Of two variables with one name, the later counts.
    pub env: Vec<(String, String)>,
}

impl Parameters {
    /// Whether each string is under 64 KiB, and all together are under 1 MiB.
    pub fn fit(&self) -> bool {
        self.to_bytes().is_some_and(|bytes| bytes.len() <= MAX_LEN)
    }

    /// `None` if a length does not fit its field.
    pub(super) fn to_bytes(&self) -> Option<Vec<u8>> {
        const RECORDS: u32 = 3;
        let variables = self.env.iter().flat_map(|(name, value)| [name, value]);
        let mut records = record(b"EnvB", &strings(self.env.len(), variables)?);
        records.extend(record(b"ArgL", &strings(self.args.len(), self.args.iter())?));
        let header = [(HEADER_LEN + records.len()) as u32, RECORDS].map(u32::to_le_bytes);
        Some([record(b"AppP", header.as_flattened()), records].concat())
    }
}

/// The environment in the block at `address`, or none if no block is there.
pub fn env_at(memory: &Memory, space: AddressSpace, address: u32) -> Vec<(String, String)> {
    let mut block = [0; MAX_LOADERS_LEN];
    let len = space.read(memory, address, &mut block);
    env_in(&block[..len]).unwrap_or_default()
}

fn env_in(block: &[u8]) -> Option<Vec<(String, String)>> {
    let first_record = block.get(HEADER_LEN..).filter(|_| block.starts_with(b"AppP"))?;
    let mut rest = first_record.strip_prefix(b"EnvB")?.get(4..)?;
    let count = take_number(&mut rest)?;
    (0..count).map(|_| Some((take_string(&mut rest)?, take_string(&mut rest)?))).collect()
}

fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    Some(u16::from_le_bytes(*bytes.split_off(..2)?.first_chunk()?).into())
}

fn take_string(bytes: &mut &[u8]) -> Option<String> {
    let len = take_number(bytes)?;
    Some(String::from_utf8_lossy(bytes.split_off(..len)?).into_owned())
}

fn record(name: &[u8; 4], data: &[u8]) -> Vec<u8> {
    [name, &(data.len() as u32).to_le_bytes(), data].concat()
}

fn strings<'a>(count: usize, texts: impl Iterator<Item = &'a String>) -> Option<Vec<u8>> {
    let mut bytes = u16::try_from(count).ok()?.to_le_bytes().to_vec();
    for text in texts {
        bytes.extend(u16::try_from(text.len()).ok()?.to_le_bytes());
        bytes.extend(text.as_bytes());
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_environment_is_read_back_whole_or_not_at_all() {
        let env = [("SEED", "00ff"), ("EMPTY", ""), ("É", "a=b")];
        let env = env.map(|(name, value)| (name.to_owned(), value.to_owned())).to_vec();
        let block =
            Parameters { args: vec!["name".to_owned()], env: env.clone() }.to_bytes().unwrap();
        let env_end = block.windows(4).position(|name| name == b"ArgL").unwrap();
        for len in 0..=block.len() {
            assert_eq!(env_in(&block[..len]), (len >= env_end).then(|| env.clone()), "{len}");
        }
    }
}
