//! Little-endian fields of untrusted bytes. Reads past the end give `None`.

pub(crate) fn slice(
    bytes: &[u8],
    start: impl TryInto<usize>,
    len: impl TryInto<usize>,
) -> Option<&[u8]> {
    bytes.get(start.try_into().ok()?..)?.get(..len.try_into().ok()?)
}

pub(crate) fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

pub(crate) fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    array(bytes, at).map(u16::from_le_bytes)
}

pub(crate) fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    array(bytes, at).map(u32::from_le_bytes)
}

pub(crate) fn u64_at(bytes: &[u8], at: usize) -> Option<u64> {
    array(bytes, at).map(u64::from_le_bytes)
}

pub(crate) fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

pub(crate) fn push_words(out: &mut Vec<u8>, words: &[u32]) {
    out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
}

pub(crate) fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Whether the bytes are all zeros, or all as erased flash is.
pub(crate) fn is_padding(bytes: &[u8]) -> bool {
    is_zero(bytes) || bytes.iter().all(|&byte| byte == 0xff)
}
