//! The argument block: a list of tags, each a name, a checksum, a size and some words.

use crate::xousimg::{ARGS_SIZE_UNIT, tag};

/// The name and data of each tag. Panics at one that is damaged.
pub fn read(block: usize) -> impl Iterator<Item = (u32, &'static [u32])> {
    let words = |count| unsafe { core::slice::from_raw_parts(block as *const u32, count) };
    assert!(words(1) == [tag::XARG], "no image at {block:#x}");
    let mut rest = words(words(3)[2] as usize * ARGS_SIZE_UNIT / 4);
    core::iter::from_fn(move || {
        let (&[name, header], after) = rest.split_first_chunk()?;
        let data;
        (data, rest) = after.split_at(header as usize >> 16);
        assert!(crc16(data) == header as u16, "bad CRC in tag {name:#x}");
        Some((name, data))
    })
}

/// CRC-16/X-25.
fn crc16(data: &[u32]) -> u16 {
    let mut crc = 0xffff_u16;
    for byte in data.iter().flat_map(|word| word.to_le_bytes()) {
        crc ^= u16::from(byte);
        for _ in 0..8 {
            crc = (crc >> 1) ^ ((crc & 1) * 0x8408);
        }
    }
    !crc
}
