//! Sizes, counts and bytes as people read them, and the limits on the size of inputs.

/// The most that an ELF may load from its file, and the most that an image may hold.
pub const MAX_IMAGE_LEN: u64 = 256 << 20;
/// The longest image file that is read: UF2 doubles the size.
pub const MAX_FILE_LEN: u64 = 2 * MAX_IMAGE_LEN + (1 << 20);
/// The longest SVD or CSV file.
pub const MAX_MAP_LEN: u64 = 64 << 20;

/// `2,508,800`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 tag`, `1,200 tags`.
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count as u64), if count == 1 { one } else { many })
}

/// `912 KiB`, `4.3 MiB`.
pub fn human_size(bytes: u64) -> String {
    let (shift, unit) = match bytes {
        0..1024 => return format!("{bytes} B"),
        1024..0x10_0000 => (10, "KiB"),
        0x10_0000..0x4000_0000 => (20, "MiB"),
        _ => (30, "GiB"),
    };
    let scaled = format!("{:.1}", bytes as f64 / f64::from(1 << shift));
    format!("{} {unit}", scaled.trim_end_matches(".0"))
}

/// Lower-case hex digits.
pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Exactly `N` bytes, from hex digits.
pub fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    if text.len() != 2 * N {
        return None;
    }
    let mut bytes = [0; N];
    for (index, digit) in text.chars().enumerate() {
        bytes[index / 2] = bytes[index / 2] << 4 | digit.to_digit(16)? as u8;
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_naturally() {
        assert_eq!([1, 1200].map(|count| counted(count, "tag", "tags")), ["1 tag", "1,200 tags"]);
        assert_eq!([0, 999, 1000, 2_508_800].map(grouped), ["0", "999", "1,000", "2,508,800"]);
        assert_eq!([1023, 912 << 10, 4_500_000].map(human_size), ["1023 B", "912 KiB", "4.3 MiB"]);
    }
}
