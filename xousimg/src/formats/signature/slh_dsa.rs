//! Verifies SLH-DSA signatures (FIPS 205) with SHA-256 and 16-byte hashes.
//!
//! RustCrypto's `slh-dsa` lacks Baochip's parameter set and cannot be given one. This takes any
//! set, so that the tests can check it against that crate on the sets that both have.

use sha2::{Digest, Sha256};

/// `n`.
const HASH_LEN: usize = 16;
type Hash = [u8; HASH_LEN];

/// A parameter set. The comments give each field's letter in FIPS 205.
pub(super) struct Parameters {
    /// `d`.
    layers: u32,
    /// `h'`.
    tree_height: u32,
    /// `k`.
    fors_trees: u32,
    /// `a`.
    fors_height: u32,
    /// `lg w`.
    digit_bits: u32,
}

/// SLH-DSA-SHA2-128-24, which a Baochip checks.
pub(super) const SHA2_128_24: Parameters =
    Parameters { layers: 1, tree_height: 22, fors_trees: 6, fors_height: 24, digit_bits: 2 };

impl Parameters {
    /// `slh_verify_internal`, which puts no context in front of `message`.
    pub fn verify(&self, key: &[u8; 32], message: &[u8], signature: &[u8]) -> bool {
        let (seed, root) = key.split_at(HASH_LEN);
        let ([randomiser, hashes @ ..], []) = signature.as_chunks::<HASH_LEN>() else {
            return false;
        };
        let fors_len = (self.fors_trees * (1 + self.fors_height)) as usize;
        let layer_len = self.chain_count() + self.tree_height as usize;
        if hashes.len() != fors_len + self.layers as usize * layer_len {
            return false;
        }
        let (fors, layers) = hashes.split_at(fors_len);

        let digest = message_digest(randomiser, key, message);
        let (fors_indices, rest) = digest.split_at(bytes_for(self.fors_trees * self.fors_height));
        let tree_bits = (self.layers - 1) * self.tree_height;
        let (tree, rest) = rest.split_at(bytes_for(tree_bits));
        let leaf = &rest[..bytes_for(self.tree_height)];
        let mut key_pair = KeyPair {
            seeded: Sha256::new().chain_update(seed).chain_update([0; 64 - HASH_LEN]),
            layer: 0,
            tree: low_bits(big_endian(tree), tree_bits),
            leaf: low_bits(big_endian(leaf), self.tree_height) as u32,
        };

        let mut node = self.fors_key(&key_pair, fors_indices, fors);
        for layer in layers.chunks(layer_len) {
            let (chains, path) = layer.split_at(self.chain_count());
            let leaf = self.wots_key(&key_pair, &node, chains);
            node = key_pair.climb(Purpose::Tree, leaf, key_pair.leaf, path);
            key_pair.layer += 1;
            key_pair.leaf = low_bits(key_pair.tree, self.tree_height) as u32;
            key_pair.tree >>= self.tree_height;
        }
        node == root
    }

    /// The FORS public key under which `signature` signs `indices`.
    fn fors_key(&self, key_pair: &KeyPair, indices: &[u8], signature: &[Hash]) -> Hash {
        let mut roots = Vec::new();
        for (tree, part) in (0..).zip(signature.chunks(1 + self.fors_height as usize)) {
            let index = (tree << self.fors_height) + digit(indices, tree, self.fors_height);
            let leaf = key_pair.hash(Purpose::ForsTree, [0, index], &part[..1]);
            roots.push(key_pair.climb(Purpose::ForsTree, leaf, index, &part[1..]));
        }
        key_pair.hash(Purpose::ForsRoots, [0, 0], &roots)
    }

    /// The WOTS+ public key under which `chains` sign `message`.
    fn wots_key(&self, key_pair: &KeyPair, message: &Hash, chains: &[Hash]) -> Hash {
        let last_step = self.last_step();
        let mut steps = Vec::new();
        for index in 0..self.message_digits() {
            steps.push(digit(message, index, self.digit_bits));
        }
        let checksum: u32 = steps.iter().map(|step| last_step - step).sum();
        for place in (0..self.checksum_digits()).rev() {
            steps.push((checksum >> (place * self.digit_bits)) & last_step);
        }

        let mut ends = chains.to_vec();
        for (chain, node) in (0..).zip(&mut ends) {
            for step in steps[chain as usize]..last_step {
                *node = key_pair.hash(Purpose::WotsHash, [chain, step], &[*node]);
            }
        }
        key_pair.hash(Purpose::WotsKey, [0, 0], &ends)
    }

    /// `w - 1`.
    fn last_step(&self) -> u32 {
        (1 << self.digit_bits) - 1
    }

    /// `len1`.
    fn message_digits(&self) -> u32 {
        8 * HASH_LEN as u32 / self.digit_bits
    }

    /// `len2`.
    fn checksum_digits(&self) -> u32 {
        (self.message_digits() * self.last_step()).ilog2() / self.digit_bits + 1
    }

    fn chain_count(&self) -> usize {
        (self.message_digits() + self.checksum_digits()) as usize
    }
}

/// The type field of a hash's address.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    WotsHash = 0,
    WotsKey = 1,
    Tree = 2,
    ForsTree = 3,
    ForsRoots = 4,
}

/// One leaf of the hypertree. Every hash is tied to its place there.
struct KeyPair {
    /// SHA-256, after the block that holds the public seed.
    seeded: Sha256,
    layer: u8,
    tree: u64,
    leaf: u32,
}

impl KeyPair {
    /// `F`, `H` and `T`. `place` is a chain and a step, or a height and an index.
    fn hash(&self, purpose: Purpose, place: [u32; 2], inputs: &[Hash]) -> Hash {
        let mut hasher = self.seeded.clone();
        hasher.update([self.layer]);
        hasher.update(self.tree.to_be_bytes());
        hasher.update([purpose as u8]);
        let leaf = if purpose == Purpose::Tree { 0 } else { self.leaf };
        for word in [leaf, place[0], place[1]] {
            hasher.update(word.to_be_bytes());
        }
        hasher.update(inputs.as_flattened());
        let digest = hasher.finalize();
        std::array::from_fn(|index| digest[index])
    }

    /// The root above `node`, which is leaf `index` of a Merkle tree and has the siblings `path`.
    fn climb(&self, purpose: Purpose, mut node: Hash, mut index: u32, path: &[Hash]) -> Hash {
        for (height, &sibling) in (1..).zip(path) {
            let pair = if index.is_multiple_of(2) { [node, sibling] } else { [sibling, node] };
            index /= 2;
            node = self.hash(purpose, [height, index], &pair);
        }
        node
    }
}

/// `H_msg`, with two blocks of MGF1, which is more than any parameter set takes.
fn message_digest(randomiser: &Hash, key: &[u8; 32], message: &[u8]) -> Vec<u8> {
    let inner = Sha256::digest([randomiser, &key[..], message].concat());
    let mask_seed = [randomiser, &key[..HASH_LEN], &inner].concat();
    let mut digest = Vec::new();
    for counter in [0_u32, 1] {
        digest.extend(Sha256::digest([&mask_seed[..], &counter.to_be_bytes()].concat()));
    }
    digest
}

/// Digit `index` of `bytes` in base 2^`bits`, most significant first.
fn digit(bytes: &[u8], index: u32, bits: u32) -> u32 {
    let mut value = 0;
    for bit in index * bits..(index + 1) * bits {
        value = value << 1 | u32::from(bytes[bit as usize / 8] >> (7 - bit % 8) & 1);
    }
    value
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn low_bits(value: u64, bits: u32) -> u64 {
    value & ((1 << bits) - 1)
}

fn bytes_for(bits: u32) -> usize {
    bits.div_ceil(8) as usize
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use slh_dsa::{Sha2_128f, SigningKey};

    use super::*;

    const SHA2_128F: Parameters =
        Parameters { layers: 22, tree_height: 3, fors_trees: 33, fors_height: 6, digit_bits: 4 };

    proptest! {
        #![proptest_config(Config { cases: 4, rng_seed: RngSeed::Fixed(205), ..Config::default() })]

        #[test]
        fn it_accepts_what_rustcrypto_signs_and_nothing_changed(
            seeds: [Hash; 3],
            message: Vec<u8>,
            bits: [usize; 8],
        ) {
            let private =
                SigningKey::<Sha2_128f>::slh_keygen_internal(&seeds[0], &seeds[1], &seeds[2]);
            let key: [u8; 32] = private.as_ref().to_bytes().into();
            let signature = private.slh_sign_internal(&[&message], None).to_bytes();
            prop_assert!(SHA2_128F.verify(&key, &message, &signature));
            prop_assert!(!SHA2_128F.verify(&key, &[&message[..], &[0]].concat(), &signature));
            for len in [0, HASH_LEN, signature.len() - HASH_LEN, signature.len() - 1] {
                prop_assert!(!SHA2_128F.verify(&key, &message, &signature[..len]));
            }
            for bit in bits {
                let mut changed = signature.to_vec();
                changed[bit / 8 % signature.len()] ^= 1 << (bit % 8);
                prop_assert!(!SHA2_128F.verify(&key, &message, &changed));
            }
        }
    }
}
