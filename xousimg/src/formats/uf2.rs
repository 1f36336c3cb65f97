//! UF2, the 512-byte blocks that a Baochip takes over USB.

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

/// What a UF2 file says besides its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Wrapper {
    /// Where the data goes.
    pub address: u32,
    /// The chip family, if stated.
    pub family: Option<u32>,
    /// Blocks in the file.
    pub blocks: usize,
}

pub(crate) fn is_uf2(file: &[u8]) -> bool {
    [u32_at(file, 0), u32_at(file, 4)] == MAGIC.map(Some)
}

/// One block of a file.
struct Block<'a> {
    flags: u32,
    address: u32,
    number: u32,
    /// Blocks in the file, by its own account.
    count: u32,
    family: Option<u32>,
    data: &'a [u8],
}

impl Block<'_> {
    fn parse(bytes: &[u8; BLOCK_LEN]) -> Option<Block<'_>> {
        if !is_uf2(bytes) || u32_at(bytes, BLOCK_LEN - 4) != Some(END_MAGIC) {
            return None;
        }
        let header = words(&bytes[..HEADER_LEN]);
        let [_, _, flags, address, len, number, count, family] = header[..] else { return None };
        let family = (flags & FLAG_FAMILY != 0).then_some(family);
        let data = bytes[HEADER_LEN..BLOCK_LEN - 4].get(..len as usize)?;
        Some(Block { flags, address, number, count, family, data })
    }
}

/// Every block, each of which must have its own number in the file's count.
fn read_blocks(file: &[u8]) -> Result<Vec<Block<'_>>, String> {
    let (chunks, rest) = file.as_chunks::<BLOCK_LEN>();
    if !rest.is_empty() {
        return Err(format!("it ends {} bytes into a UF2 block", rest.len()));
    }
    let total = chunks.len();
    let mut seen = vec![false; total];
    let mut blocks = Vec::new();
    for (index, chunk) in chunks.iter().enumerate() {
        let block = Block::parse(chunk).ok_or_else(|| format!("UF2 block {index} is damaged"))?;
        let number = block.number as usize;
        let count = block.count as usize;
        if count != total || number >= total || seen[number] {
            return Err(format!(
                "UF2 block {index} says it is number {number} of {count}, in a file of {total}"
            ));
        }
        seen[number] = true;
        blocks.push(block);
    }
    Ok(blocks)
}

/// The data, which must be one unbroken run. Blocks may come in any order.
pub(crate) fn read(file: &[u8]) -> Result<(Wrapper, Vec<u8>), String> {
    let mut blocks = read_blocks(file)?;
    let total = blocks.len();
    blocks.retain(|block| block.flags & FLAG_NOT_FLASH == 0);
    blocks.sort_by_key(|block| block.address);
    let first = blocks.first().ok_or("no UF2 block is for flash")?;
    let mut data = Vec::new();
    for block in &blocks {
        let expected = u64::from(first.address) + data.len() as u64;
        if u64::from(block.address) != expected || block.family != first.family {
            return Err(format!(
                "the UF2 block for {expected:#x} is missing, or is for another chip"
            ));
        }
        data.extend_from_slice(block.data);
    }
    Ok((Wrapper { address: first.address, family: first.family, blocks: total }, data))
}
