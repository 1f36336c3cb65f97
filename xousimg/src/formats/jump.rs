//! The few RISC-V instructions that a boot header or start-up code holds, encoded and decoded.

use crate::bytes::{u16_at, u32_at};

const JAL: u32 = 0x6f;
const JALR: u32 = 0x67;
const AUIPC: u32 = 0x17;
const LUI: u32 = 0x37;
const LOAD: u32 = 0x03;
const ADDI: u32 = 0x13;
const COMPRESSED_JUMP: u32 = 0xa001;
const T0: u32 = 5;
const GP: u32 = 3;
pub(crate) const NOP: u32 = ADDI;
pub(crate) const COMPRESSED_NOP: u16 = 1;

/// Which bit of the distance each bit of the immediate field holds, lowest first.
const JAL_BITS: [u32; 20] = [12, 13, 14, 15, 16, 17, 18, 19, 11, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20];
const COMPRESSED_JUMP_BITS: [u32; 11] = [5, 1, 2, 3, 7, 6, 10, 8, 9, 4, 11];

/// `j distance`, which reaches 1 MiB either way.
pub(crate) fn near(distance: i64) -> Option<u32> {
    let mut word = JAL;
    for (in_word, in_distance) in (12..).zip(JAL_BITS) {
        word |= (distance as u32 >> in_distance & 1) << in_word;
    }
    (near_target(word) == Some(distance)).then_some(word)
}

/// `auipc t0` and `jr t0`, which reach 2 GiB.
pub fn far(distance: i64) -> [u32; 2] {
    // `jr` adds the low 12 bits as a signed number, so the upper part is rounded.
    let upper = (distance as u32).wrapping_add(0x800) & !0xfff;
    [upper | T0 << 7 | AUIPC, (distance as u32) << 20 | T0 << 15 | JALR]
}

/// How far a `j` goes.
pub(crate) fn near_target(word: u32) -> Option<i64> {
    (opcode(word) == JAL && rd(word) == 0).then(|| distance(word >> 12, &JAL_BITS))
}

/// Gathers the scattered bits of a distance. The last of `bit_order` is the sign.
fn distance(field: u32, bit_order: &[u32]) -> i64 {
    let mut bits = 0;
    for (in_field, in_distance) in bit_order.iter().enumerate() {
        bits |= i64::from(field >> in_field & 1) << in_distance;
    }
    let unused = 63 - bit_order.len();
    bits << unused >> unused
}

fn opcode(word: u32) -> u32 {
    word & 0x7f
}

fn rd(word: u32) -> u32 {
    word >> 7 & 31
}

/// Each target is an offset in the code.
enum InstructionEffect {
    Jump(i64),
    Call(i64),
    /// An address is computed into a register other than `gp`.
    Address(i64),
    Other,
}

/// The length and the effect of the instruction, or `auipc` pair, at `at`.
fn decode(code: &[u8], at: usize) -> Option<(usize, InstructionEffect)> {
    let here = at as i64;
    let half = u32::from(u16_at(code, at)?);
    if half & 0xe003 == COMPRESSED_JUMP {
        return Some((
            2,
            InstructionEffect::Jump(here + distance(half >> 2, &COMPRESSED_JUMP_BITS)),
        ));
    } else if half & 3 != 3 {
        return Some((2, InstructionEffect::Other));
    }
    let word = u32_at(code, at)?;
    if opcode(word) == JAL {
        return Some((4, jump_or_call(word, here + distance(word >> 12, &JAL_BITS))));
    }
    let pair = u32_at(code, at + 4).and_then(|next| decode_pair(word, next, here));
    Some(pair.map_or((4, InstructionEffect::Other), |effect| (8, effect)))
}

/// An `auipc`, and a `jalr` or `addi` that adds to its result.
fn decode_pair(first: u32, second: u32, here: i64) -> Option<InstructionEffect> {
    let (rs1, funct3) = (second >> 15 & 31, second >> 12 & 7);
    if opcode(first) != AUIPC || rs1 != rd(first) || funct3 != 0 {
        return None;
    }
    let target = here + i64::from((first & !0xfff) as i32) + i64::from(second as i32 >> 20);
    match opcode(second) {
        JALR => Some(jump_or_call(second, target)),
        ADDI if rd(second) != GP => Some(InstructionEffect::Address(target)),
        _ => None,
    }
}

/// A jump keeps no return address.
fn jump_or_call(word: u32, target: i64) -> InstructionEffect {
    if rd(word) == 0 { InstructionEffect::Jump(target) } else { InstructionEffect::Call(target) }
}

/// The target of the first jump or call in `code`.
pub(crate) fn first_target(code: &[u8]) -> Option<i64> {
    let mut at = 0;
    loop {
        match decode(code, at)? {
            (_, InstructionEffect::Jump(target) | InstructionEffect::Call(target)) => {
                return Some(target);
            }
            (len, _) => at += len,
        }
    }
}

/// Whether it makes no difference to start `code` at `one` or at `other`.
pub(crate) fn reach_same_instruction(code: &[u8], one: usize, other: usize) -> bool {
    past_jumps(code, one) == past_jumps(code, other)
}

/// The first instruction from `at` that is neither a jump nor a `nop`.
fn past_jumps(code: &[u8], mut at: usize) -> usize {
    // Enough for a header that is all `nop`, and a bound for a loop.
    for _ in 0..256 {
        let is_nop = || u16_at(code, at) == Some(COMPRESSED_NOP) || u32_at(code, at) == Some(NOP);
        at = match decode(code, at) {
            Some((_, InstructionEffect::Jump(target))) => target as usize,
            Some((len, _)) if is_nop() => at + len,
            _ => break,
        };
    }
    at
}

/// Each address that `code`, which runs at `start`, forms from an upper and a lower part. A
/// compiler may put other instructions between the two.
pub(crate) fn computed_addresses(code: &[u8], start: u32) -> Vec<u32> {
    let (mut addresses, mut uppers, mut at) = (Vec::new(), [None; 32], 0);
    while let Some(word) = u32_at(code, at) {
        let (upper, rs1) = (word & !0xfff, (word >> 15 & 31) as usize);
        match opcode(word) {
            LUI => uppers[rd(word) as usize] = Some(upper),
            AUIPC => {
                uppers[rd(word) as usize] = Some(start.wrapping_add(at as u32).wrapping_add(upper));
            }
            ADDI | LOAD => {
                let lower = word as i32 >> 20;
                addresses.extend(uppers[rs1].map(|upper: u32| upper.wrapping_add_signed(lower)));
            }
            _ => {}
        }
        at += if word & 3 == 3 { 4 } else { 2 };
    }
    addresses
}

/// The offsets that the first instructions from `entry` take the address of. Start-up code does
/// this for its stack and for the ends of BSS.
pub(crate) fn startup_addresses(image: &[u8], entry: usize) -> Vec<i64> {
    let (mut addresses, mut at) = (Vec::new(), entry);
    for _ in 0..128 {
        let Some((len, effect)) = decode(image, at) else { break };
        match effect {
            InstructionEffect::Address(target) => addresses.push(target),
            // A jump backwards is a loop, such as the one that clears BSS.
            InstructionEffect::Jump(target) if target > at as i64 => {
                at = target as usize;
                continue;
            }
            InstructionEffect::Call(_) => break,
            _ => {}
        }
        at += len;
    }
    addresses
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn agrees_with_gnu_as() {
        assert_eq!(near(768), Some(0x3000_006f));
        assert_eq!(near(-4), Some(0xffdf_f06f));
        assert_eq!(near(1 << 20), None);
        assert_eq!(far(0x12_3800), [0x0012_4297, 0x8002_8067]);
        assert_eq!(first_target(&0xbff5_u16.to_le_bytes()), Some(-4));
        assert_eq!(first_target(&0xa081_u16.to_le_bytes()), Some(64));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_jump_lands_where_it_was_aimed(
            half_distance in prop_oneof![0..1_i64 << 19, 0..1_i64 << 29],
        ) {
            let distance = 2 * half_distance;
            let code = far(distance).map(u32::to_le_bytes);
            prop_assert_eq!(first_target(code.as_flattened()), Some(distance));
            let landed = near(distance).and_then(|word| first_target(&word.to_le_bytes()));
            prop_assert_eq!(landed, (distance < 1 << 20).then_some(distance));
        }
    }
}
