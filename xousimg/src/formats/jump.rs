//! The few RISC-V instructions that a boot header holds, encoded and decoded.

use crate::bytes::{u16_at, u32_at};

const JAL: u32 = 0x6f;
const JALR: u32 = 0x67;
const AUIPC: u32 = 0x17;
const ADDI: u32 = 0x13;
const T0: u32 = 5;
const GP: u32 = 3;
pub(crate) const NOP: u32 = ADDI;
pub(crate) const COMPRESSED_NOP: u16 = 1;

/// `j distance`, which reaches 1 MiB either way.
pub(crate) fn near(distance: i64) -> Option<u32> {
    let bits = distance as u32;
    let encoded = (bits & 0x10_0000) << 11
        | (bits & 0x7fe) << 20
        | (bits & 0x800) << 9
        | bits & 0xf_f000
        | JAL;
    (near_target(encoded) == Some(distance)).then_some(encoded)
}

/// `auipc t0` and `jr t0`, which reach 2 GiB.
pub fn far(distance: i64) -> [u32; 2] {
    let bits = distance as u32;
    [bits.wrapping_add(0x800) & !0xfff | T0 << 7 | AUIPC, bits << 20 | T0 << 15 | JALR]
}

/// How far a `j` goes.
pub(crate) fn near_target(word: u32) -> Option<i64> {
    (word & 0xfff == JAL).then(|| jal_distance(word))
}

fn jal_distance(word: u32) -> i64 {
    i64::from(word as i32 >> 31 << 20)
        | i64::from(word >> 20 & 0x7fe | word >> 9 & 0x800 | word & 0xf_f000)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Jump(i64),
    Call(i64),
    /// An address is computed into a register other than `gp`.
    Address(i64),
    Other,
}

/// The instruction, or `auipc` pair, at `at`: its length and what it does.
fn decode(code: &[u8], at: usize) -> Option<(usize, Effect)> {
    let here = at as i64;
    let half = u32::from(u16_at(code, at)?);
    if half & 3 != 3 {
        // Where each bit of `c.j`, from bit 2 up, belongs in its distance.
        let places = [5, 1, 2, 3, 7, 6, 10, 8, 9, 4, 11];
        let bits = (2..).zip(places).fold(0, |bits, (from, to)| bits | (half >> from & 1) << to);
        let distance = i64::from((bits << 20) as i32 >> 20);
        return Some((
            2,
            if half & 0xe003 == 0xa001 { Effect::Jump(here + distance) } else { Effect::Other },
        ));
    }
    let destination = |word: u32| word >> 7 & 31;
    let transfer = |word: u32, target: i64| {
        if destination(word) == 0 { Effect::Jump(target) } else { Effect::Call(target) }
    };
    let word = u32_at(code, at)?;
    let next = u32_at(code, at + 4)
        .filter(|next| word & 0x7f == AUIPC && next >> 15 & 31 == destination(word));
    let pair_target =
        |next: u32| here + i64::from((word & !0xfff) as i32) + i64::from(next as i32 >> 20);
    Some(match next.map(|next| (next, next & 0x707f)) {
        Some((next, JALR)) => (8, transfer(next, pair_target(next))),
        Some((next, ADDI)) if destination(next) != GP => (8, Effect::Address(pair_target(next))),
        _ if word & 0x7f == JAL => (4, transfer(word, here + jal_distance(word))),
        _ => (4, Effect::Other),
    })
}

/// Where the code in `code` jumps to, if it does so before its end.
pub(crate) fn first_target(code: &[u8]) -> Option<i64> {
    let mut at = 0;
    loop {
        match decode(code, at)? {
            (_, Effect::Jump(target) | Effect::Call(target)) => return Some(target),
            (len, _) => at += len,
        }
    }
}

/// The offsets that the first instructions from `entry` take the address of. Start-up code does
/// this for its stack and for the ends of BSS.
pub(crate) fn startup_addresses(image: &[u8], entry: usize) -> Vec<i64> {
    let (mut addresses, mut at) = (Vec::new(), entry);
    for _ in 0..128 {
        let Some((len, effect)) = decode(image, at) else { break };
        match effect {
            Effect::Address(target) => addresses.push(target),
            // A jump backwards is a loop, such as the one that clears BSS.
            Effect::Jump(target) if target > at as i64 => {
                at = target as usize;
                continue;
            }
            Effect::Call(_) => break,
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
