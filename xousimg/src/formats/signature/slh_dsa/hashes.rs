//! The hash functions of FIPS 205, for SHA-256 and 16-byte hashes.

use sha2::block_api::compress256;
use sha2::{Digest, Sha256};

/// `n`.
pub const HASH_LEN: usize = 16;
pub type Hash = [u8; HASH_LEN];

const BLOCK_LEN: usize = 64;
/// `ADRS`, in its compressed form.
const ADDRESS_LEN: usize = 22;
/// Where an address has its last two words.
const POSITION_AT: usize = 14;
/// FIPS 180-4's initial hash value.
const SHA256_START: [u32; 8] = [
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
];
/// How many blocks are written before any is hashed. Reading a block just after writing it stalls
/// the CPU.
const BATCH: usize = 32;

/// The type field of an address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AddressType {
    WotsHash = 0,
    WotsKey = 1,
    Tree = 2,
    ForsTree = 3,
    ForsRoots = 4,
    WotsSecret = 5,
    ForsSecret = 6,
}

/// The last two words of an address: a chain and a step, or a height and an index.
pub type Position = [u32; 2];

/// One leaf of the hypertree. Every hash includes the leaf's position.
#[derive(Clone, Copy)]
pub struct KeyPair {
    public_seed: Hash,
    /// SHA-256's state, after the block that holds the public seed.
    seeded: [u32; 8],
    pub layer: u8,
    pub tree: u64,
    pub leaf: u32,
}

impl KeyPair {
    /// The first leaf of the lowest layer.
    pub fn first(public_seed: Hash) -> KeyPair {
        let (mut seeded, mut block) = (SHA256_START, [0; BLOCK_LEN]);
        block[..HASH_LEN].copy_from_slice(&public_seed);
        compress256(&mut seeded, &[block]);
        KeyPair { public_seed, seeded, layer: 0, tree: 0, leaf: 0 }
    }

    pub fn with_leaf(self, leaf: u32) -> KeyPair {
        KeyPair { leaf, ..self }
    }

    /// The leaf that signs this leaf's tree, if trees are `height` high.
    pub fn above(self, height: u32) -> KeyPair {
        let leaf = (self.tree % (1 << height)) as u32;
        KeyPair { layer: self.layer + 1, tree: self.tree >> height, leaf, ..self }
    }

    fn address(&self, kind: AddressType, position: Position) -> [u8; ADDRESS_LEN] {
        let leaf = if kind == AddressType::Tree { 0 } else { self.leaf };
        let mut address = [0; ADDRESS_LEN];
        address[0] = self.layer;
        address[1..9].copy_from_slice(&self.tree.to_be_bytes());
        address[9] = kind as u8;
        address[10..POSITION_AT].copy_from_slice(&leaf.to_be_bytes());
        address[POSITION_AT..].copy_from_slice(&position_bytes(position));
        address
    }

    /// `F`, `H` and `T`, as the standard writes them. Verifying uses only this function, so it
    /// finds any fault in [`KeyPair::hash_each`].
    pub fn hash(&self, kind: AddressType, position: Position, inputs: &[Hash]) -> Hash {
        let digest = Sha256::new()
            .chain_update(self.public_seed)
            .chain_update([0; BLOCK_LEN - HASH_LEN])
            .chain_update(self.address(kind, position))
            .chain_update(inputs.as_flattened())
            .finalize();
        std::array::from_fn(|index| digest[index])
    }

    /// [`KeyPair::hash`] of each input, at the `position` of its index. An input of one or two
    /// hashes takes one compression, and signing is little else.
    pub fn hash_each<const N: usize>(
        &self,
        kind: AddressType,
        position: impl Fn(u32) -> Position,
        inputs: &[[Hash; N]],
    ) -> Vec<Hash> {
        let end = ADDRESS_LEN + N * HASH_LEN;
        let mut padded = [0; BLOCK_LEN];
        padded[..ADDRESS_LEN].copy_from_slice(&self.address(kind, [0, 0]));
        padded[end] = 0x80;
        padded[BLOCK_LEN - 8..].copy_from_slice(&(8 * (BLOCK_LEN + end) as u64).to_be_bytes());

        let mut blocks = [padded; BATCH];
        let mut hashes = Vec::with_capacity(inputs.len());
        for batch in inputs.chunks(BATCH) {
            for ((block, input), index) in blocks.iter_mut().zip(batch).zip(hashes.len() as u32..) {
                block[POSITION_AT..ADDRESS_LEN].copy_from_slice(&position_bytes(position(index)));
                block[ADDRESS_LEN..end].copy_from_slice(input.as_flattened());
            }
            let mut states = [self.seeded; BATCH];
            for (state, block) in states.iter_mut().zip(&blocks[..batch.len()]) {
                compress256(state, std::slice::from_ref(block));
            }
            hashes.extend(states[..batch.len()].iter().map(truncated));
        }
        hashes
    }
}

fn position_bytes([high, low]: Position) -> [u8; 8] {
    (u64::from(high) << 32 | u64::from(low)).to_be_bytes()
}

fn truncated(state: &[u32; 8]) -> Hash {
    let mut hash = [0; HASH_LEN];
    for (bytes, word) in hash.as_chunks_mut().0.iter_mut().zip(state) {
        *bytes = word.to_be_bytes();
    }
    hash
}

/// `H_msg`, with two blocks of MGF1, which is more than any parameter set takes.
pub fn message_digest(randomiser: &Hash, key: &[u8; 32], message: &[u8]) -> Vec<u8> {
    let inner = Sha256::digest([randomiser, &key[..], message].concat());
    let mask_seed = [randomiser, &key[..HASH_LEN], &inner].concat();
    let mut digest = Vec::new();
    for counter in [0_u32, 1] {
        digest.extend(Sha256::digest([&mask_seed[..], &counter.to_be_bytes()].concat()));
    }
    digest
}
