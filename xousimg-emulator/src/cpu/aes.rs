//! The instructions that each do a quarter of a column of an AES round.

use super::instruction::field;

/// Which opcodes a CPU has for AES. Both encodings compute the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AesEncoding {
    /// The standard Zkne and Zknd, as on a Baochip.
    Zkn,
    /// VexRiscv's own, in `custom-0`, as on a Precursor.
    VexRiscv,
}

#[derive(Clone, Copy)]
pub struct AesStep {
    decrypts: bool,
    /// Every round but the last mixes columns.
    mixes: bool,
    byte: u32,
}

impl AesStep {
    pub fn decode(bits: u32, encoding: AesEncoding) -> Option<AesStep> {
        let is_set = |index| field(bits, index, index) == 1;
        match encoding {
            AesEncoding::Zkn if bits & 0x3200_707f == 0x2200_0033 => {
                Some(AesStep { decrypts: is_set(27), mixes: is_set(26), byte: field(bits, 31, 30) })
            }
            AesEncoding::VexRiscv if bits & 0x0800_707f == 0x0000_000b => Some(AesStep {
                decrypts: is_set(25),
                mixes: !is_set(26),
                byte: field(bits, 29, 28),
            }),
            _ => None,
        }
    }

    /// The first index of the step's table, with the shift of the step's byte in the low bits.
    pub fn pack(self) -> u32 {
        u32::from(self.decrypts) << 9 | u32::from(self.mixes) << 8 | (8 * self.byte)
    }
}

/// `step` is [`AesStep::pack`].
pub fn apply(step: u32, sum: u32, state: u32) -> u32 {
    let index = step & 0x300 | state.wrapping_shr(step) & 0xff;
    sum ^ TABLES[index as usize].rotate_left(step)
}

static TABLES: [u32; 1024] = {
    let mut tables = [0; 1024];
    let mut input = 0;
    while input < 256 {
        let output = substitute(input as u8);
        tables[input] = output as u32;
        tables[0x100 + input] = column(output, [2, 1, 1, 3]);
        tables[0x200 + output as usize] = input as u32;
        tables[0x300 + output as usize] = column(input as u8, [14, 9, 13, 11]);
        input += 1;
    }
    tables
};

const fn column(byte: u8, [a, b, c, d]: [u8; 4]) -> u32 {
    u32::from_le_bytes([multiply(byte, a), multiply(byte, b), multiply(byte, c), multiply(byte, d)])
}

/// The S-box: the inverse, which is the 254th power, then an affine map.
const fn substitute(byte: u8) -> u8 {
    let (mut inverse, mut square, mut bit) = (1, byte, 1);
    while bit < 8 {
        square = multiply(square, square);
        inverse = multiply(inverse, square);
        bit += 1;
    }
    let x = inverse;
    x ^ x.rotate_left(1) ^ x.rotate_left(2) ^ x.rotate_left(3) ^ x.rotate_left(4) ^ 0x63
}

/// In AES's field of 256 elements.
const fn multiply(mut left: u8, mut right: u8) -> u8 {
    let mut product = 0;
    while right != 0 {
        product ^= left * (right & 1);
        left = left << 1 ^ ((left >> 7) * 0x1b);
        right >>= 1;
    }
    product
}
