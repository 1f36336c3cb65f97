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

/// The data, which must be one unbroken run. Blocks may come in any order.
pub(crate) fn read(file: &[u8]) -> Result<(Wrapper, Vec<u8>), String> {
    let (blocks, rest) = file.as_chunks::<BLOCK_LEN>();
    if !rest.is_empty() {
        return Err(format!("it ends {} bytes into a UF2 block", rest.len()));
    }
    let mut pieces = Vec::new();
    let mut seen = vec![false; blocks.len()];
    for (index, block) in blocks.iter().enumerate() {
        let damaged = || format!("UF2 block {index} is damaged");
        let [_, _, flags, address, len, number, count, family] = words(&block[..HEADER_LEN])[..]
        else {
            return Err(damaged());
        };
        let data = block[HEADER_LEN..BLOCK_LEN - 4].get(..len as usize);
        let data = data
            .filter(|_| is_uf2(block) && u32_at(block, BLOCK_LEN - 4) == Some(END_MAGIC))
            .ok_or_else(damaged)?;
        if count as usize != blocks.len()
            || seen.get_mut(number as usize).is_none_or(|seen| std::mem::replace(seen, true))
        {
            return Err(format!(
                "UF2 block {index} says it is number {number} of {count}, in a file of {}",
                blocks.len()
            ));
        }
        if flags & FLAG_NOT_FLASH == 0 {
            pieces.push((address, (flags & FLAG_FAMILY != 0).then_some(family), data));
        }
    }
    pieces.sort_by_key(|piece| piece.0);
    let &(address, family, _) = pieces.first().ok_or("no UF2 block is for flash")?;
    let mut data = Vec::new();
    for (at, block_family, bytes) in pieces {
        let expected = u64::from(address) + data.len() as u64;
        if u64::from(at) != expected || block_family != family {
            return Err(format!(
                "the UF2 block for {expected:#x} is missing, or is for another chip"
            ));
        }
        data.extend_from_slice(bytes);
    }
    Ok((Wrapper { address, family, blocks: blocks.len() }, data))
}
