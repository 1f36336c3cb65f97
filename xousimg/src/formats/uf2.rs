//! UF2, the 512-byte blocks that a Baochip takes over USB.

use super::signature::Role;
use crate::bytes::{push_words, u32_at, words};

const BLOCK_LEN: usize = 512;
const HEADER_LEN: usize = 32;
const DATA_LEN: usize = 256;
const MAGIC: [u32; 2] = [0x0a32_4655, 0x9e5d_5157];
const END_MAGIC: u32 = 0x0ab1_6f30;
const FLAG_NOT_FLASH: u32 = 1;
const FLAG_FAMILY: u32 = 0x2000;
pub(crate) const BAOCHIP_FAMILY: u32 = 0xa7d7_6373;

/// Wraps `data` for flashing to `address` on a Baochip.
pub fn write(data: &[u8], address: u32) -> Vec<u8> {
    let count = data.len().div_ceil(DATA_LEN);
    let mut out = Vec::with_capacity(count * BLOCK_LEN);
    for (index, chunk) in data.chunks(DATA_LEN).enumerate() {
        let target = address.wrapping_add((index * DATA_LEN) as u32);
        push_words(&mut out, &MAGIC);
        push_words(
            &mut out,
            &[FLAG_FAMILY, target, DATA_LEN as u32, index as u32, count as u32, BAOCHIP_FAMILY],
        );
        out.extend_from_slice(chunk);
        out.resize((index + 1) * BLOCK_LEN - 4, 0);
        push_words(&mut out, &[END_MAGIC]);
    }
    out
}

/// The metadata of a UF2 file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Uf2Wrapper {
    /// Where the data goes.
    pub address: u32,
    /// The chip family, if stated.
    pub family: Option<u32>,
    /// Blocks in the file.
    pub blocks: usize,
    /// Blocks that are for other chips.
    pub ignored_blocks: usize,
}

pub(crate) fn is_uf2(file: &[u8]) -> bool {
    [u32_at(file, 0), u32_at(file, 4)] == MAGIC.map(Some)
}

/// One block of a file.
struct ParsedBlock<'a> {
    flags: u32,
    address: u32,
    number: u32,
    /// The number of blocks in the file, as this block states it.
    count: u32,
    /// A family or a file size, as the flags say. A Baochip always takes it for a family.
    family: u32,
    data: &'a [u8],
}

impl ParsedBlock<'_> {
    fn parse(bytes: &[u8; BLOCK_LEN]) -> Option<ParsedBlock<'_>> {
        if !is_uf2(bytes) || u32_at(bytes, BLOCK_LEN - 4) != Some(END_MAGIC) {
            return None;
        }
        let header = words(&bytes[..HEADER_LEN]);
        let [_, _, flags, address, len, number, count, family] = header[..] else { return None };
        let data = bytes[HEADER_LEN..BLOCK_LEN - 4].get(..len as usize)?;
        Some(ParsedBlock { flags, address, number, count, family, data })
    }

    fn stated_family(&self) -> Option<u32> {
        (self.flags & FLAG_FAMILY != 0 || self.family == BAOCHIP_FAMILY).then_some(self.family)
    }

    /// Whether the block opens the file for one of a Baochip's areas, which may touch the area
    /// before.
    fn starts_a_file(&self) -> bool {
        self.number == 0 && Role::ALL.iter().any(|role| role.uf2_address() == self.address)
    }
}

fn read_blocks(file: &[u8]) -> Result<Vec<ParsedBlock<'_>>, String> {
    let (chunks, rest) = file.as_chunks::<BLOCK_LEN>();
    if !rest.is_empty() {
        return Err(format!("it ends {} bytes into a UF2 block", rest.len()));
    }
    let total = chunks.len();
    let mut blocks = Vec::new();
    for (index, chunk) in chunks.iter().enumerate() {
        let block =
            ParsedBlock::parse(chunk).ok_or_else(|| format!("UF2 block {index} is damaged"))?;
        // Files may be joined, so a count says only how many blocks there are at least.
        let ParsedBlock { number, count, .. } = block;
        if count as usize > total {
            return Err(format!(
                "UF2 block {index} says it is number {number} of {count}, in a file of {total}"
            ));
        }
        blocks.push(block);
    }
    Ok(blocks)
}

/// One block, to be sent by itself.
#[derive(Clone, Copy, Debug)]
pub struct Uf2Block<'a> {
    /// The flash address of the data.
    pub address: u32,
    /// The length of the data.
    pub len: u32,
    /// The whole block.
    pub bytes: &'a [u8; BLOCK_LEN],
}

/// The blocks of `file` that a Baochip would write, in the order of their addresses.
pub fn baochip_blocks(file: &[u8]) -> Vec<Uf2Block<'_>> {
    let mut blocks = Vec::new();
    for bytes in file.as_chunks().0 {
        if let Some(block) =
            ParsedBlock::parse(bytes).filter(|block| block.family == BAOCHIP_FAMILY)
        {
            blocks.push(Uf2Block { address: block.address, len: block.data.len() as u32, bytes });
        }
    }
    blocks.sort_by_key(|block| block.address);
    blocks
}

/// An unbroken stretch of flash that a file writes.
pub(crate) struct Uf2Run {
    pub wrapper: Uf2Wrapper,
    pub data: Vec<u8>,
    /// The address of the first block that is not 256 bytes on a multiple of 256.
    pub odd_block: Option<u32>,
}

impl Uf2Run {
    fn end(&self) -> u64 {
        u64::from(self.wrapper.address) + self.data.len() as u64
    }

    fn takes(&self, block: &ParsedBlock<'_>) -> bool {
        let address = u64::from(block.address);
        address < self.end() || (address == self.end() && !block.starts_a_file())
    }

    fn push(&mut self, block: &ParsedBlock<'_>) -> Result<(), String> {
        let written = &self.data[(block.address - self.wrapper.address) as usize..];
        let shared = written.len().min(block.data.len());
        // The result would depend on the order in which the host sends the two blocks.
        if written[..shared] != block.data[..shared] {
            return Err(format!("two UF2 blocks write different bytes at {:#x}", block.address));
        }
        self.data.extend_from_slice(&block.data[shared..]);
        if block.data.len() != DATA_LEN || !block.address.is_multiple_of(DATA_LEN as u32) {
            self.odd_block.get_or_insert(block.address);
        }
        Ok(())
    }
}

/// The runs that a Baochip would write, by address; never empty. A Baochip ignores flags and block
/// numbers. A file with no block for a Baochip is read for the family of its first block.
pub(crate) fn read(file: &[u8]) -> Result<Vec<Uf2Run>, String> {
    let mut blocks = read_blocks(file)?;
    let total = blocks.len();
    let mut family = Some(BAOCHIP_FAMILY);
    if blocks.iter().all(|block| block.family != BAOCHIP_FAMILY) {
        blocks.retain(|block| block.flags & FLAG_NOT_FLASH == 0);
        family = blocks.first().and_then(ParsedBlock::stated_family);
    }
    blocks.retain(|block| block.stated_family() == family);
    if blocks.is_empty() {
        return Err("no UF2 block is for flash".to_owned());
    }
    let ignored_blocks = total - blocks.len();
    blocks.sort_by_key(|block| block.address);

    let mut runs: Vec<Uf2Run> = Vec::new();
    for block in &blocks {
        if let Some(run) = runs.last_mut().filter(|run| run.takes(block)) {
            run.push(block)?;
        } else {
            let wrapper =
                Uf2Wrapper { address: block.address, family, blocks: total, ignored_blocks };
            let mut run = Uf2Run { wrapper, data: Vec::new(), odd_block: None };
            run.push(block)?;
            runs.push(run);
        }
    }
    Ok(runs)
}
