//! A parameter set, and which secrets it makes a signature reveal.

use super::hashes::{HASH_LEN, Hash, KeyPair, message_digest};

/// The comments give each field's letter in FIPS 205.
pub struct ParameterSet {
    /// `d`.
    pub(super) layers: u32,
    /// `h'`.
    pub(super) tree_height: u32,
    /// `k`.
    pub(super) fors_trees: u32,
    /// `a`.
    pub(super) fors_height: u32,
    /// `lg w`.
    pub(super) digit_bits: u32,
}

/// SLH-DSA-SHA2-128-24, which a Baochip checks.
pub const SHA2_128_24: ParameterSet =
    ParameterSet { layers: 1, tree_height: 22, fors_trees: 6, fors_height: 24, digit_bits: 2 };

/// The leaves that a message selects.
pub(super) struct Selection {
    pub key_pair: KeyPair,
    /// One leaf in each FORS tree, numbered across all the FORS trees.
    pub fors_leaves: Vec<u32>,
}

impl ParameterSet {
    pub(super) fn select(&self, key: &[u8; 32], randomiser: &Hash, message: &[u8]) -> Selection {
        let digest = message_digest(randomiser, key, message);
        let (indices, rest) = digest.split_at(bytes_for(self.fors_trees * self.fors_height));
        let tree_bits = (self.layers - 1) * self.tree_height;
        let (tree, rest) = rest.split_at(bytes_for(tree_bits));
        let leaf = &rest[..bytes_for(self.tree_height)];

        let mut key_pair = KeyPair::first(std::array::from_fn(|index| key[index]));
        key_pair.tree = low_bits(tree, tree_bits);
        key_pair.leaf = low_bits(leaf, self.tree_height) as u32;
        let fors_leaf = |tree| (tree << self.fors_height) + digit(indices, tree, self.fors_height);
        Selection { key_pair, fors_leaves: (0..self.fors_trees).map(fors_leaf).collect() }
    }

    /// How far along each WOTS+ chain the signature of `message` is.
    pub(super) fn chain_steps(&self, message: &Hash) -> Vec<u32> {
        let last_step = self.last_step();
        let mut steps = Vec::new();
        for index in 0..self.message_digits() {
            steps.push(digit(message, index, self.digit_bits));
        }
        let checksum: u32 = steps.iter().map(|step| last_step - step).sum();
        for place in (0..self.checksum_digits()).rev() {
            steps.push((checksum >> (place * self.digit_bits)) & last_step);
        }
        steps
    }

    /// `w - 1`.
    pub(super) fn last_step(&self) -> u32 {
        (1 << self.digit_bits) - 1
    }

    /// `len`.
    pub(super) fn chain_count(&self) -> usize {
        (self.message_digits() + self.checksum_digits()) as usize
    }

    /// `len1`.
    fn message_digits(&self) -> u32 {
        8 * HASH_LEN as u32 / self.digit_bits
    }

    /// `len2`.
    fn checksum_digits(&self) -> u32 {
        (self.message_digits() * self.last_step()).ilog2() / self.digit_bits + 1
    }
}

/// Digit `index` of `bytes` in base 2^`bits`, most significant first.
fn digit(bytes: &[u8], index: u32, bits: u32) -> u32 {
    let mut value = 0;
    for bit in index * bits..(index + 1) * bits {
        value = value << 1 | u32::from(bytes[bit as usize / 8] >> (7 - bit % 8) & 1);
    }
    value
}

/// The low `bits` of a big-endian number.
fn low_bits(bytes: &[u8], bits: u32) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)) % (1 << bits)
}

fn bytes_for(bits: u32) -> usize {
    bits.div_ceil(8) as usize
}
