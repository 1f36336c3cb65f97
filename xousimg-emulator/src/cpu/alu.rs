//! The arithmetic that is not one Rust operator.

pub fn is_less(a: u32, b: u32) -> bool {
    a.cast_signed() < b.cast_signed()
}

pub fn shift_right_signed(value: u32, amount: u32) -> u32 {
    value.cast_signed().wrapping_shr(amount).cast_unsigned()
}

pub fn high_signed(a: u32, b: u32) -> u32 {
    (i64::from(a.cast_signed()).wrapping_mul(b.cast_signed().into()) >> 32) as u32
}

pub fn high_signed_by_unsigned(a: u32, b: u32) -> u32 {
    (i64::from(a.cast_signed()).wrapping_mul(b.into()) >> 32) as u32
}

pub fn high_unsigned(a: u32, b: u32) -> u32 {
    (u64::from(a).wrapping_mul(b.into()) >> 32) as u32
}

pub fn divide_signed(a: u32, b: u32) -> u32 {
    if b == 0 { u32::MAX } else { a.cast_signed().wrapping_div(b.cast_signed()).cast_unsigned() }
}

pub fn remainder_signed(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { a.cast_signed().wrapping_rem(b.cast_signed()).cast_unsigned() }
}

/// The operation of the AMO instruction with this `funct5`, on the old value and the operand.
pub fn atomic(funct5: u32) -> Option<fn(u32, u32) -> u32> {
    Some(match funct5 {
        0b00000 => u32::wrapping_add,
        0b00001 => |_, new| new,
        0b00100 => |old, new| old ^ new,
        0b01000 => |old, new| old | new,
        0b01100 => |old, new| old & new,
        0b10000 => |old, new| if is_less(old, new) { old } else { new },
        0b10100 => |old, new| if is_less(old, new) { new } else { old },
        0b11000 => u32::min,
        0b11100 => u32::max,
        _ => return None,
    })
}
