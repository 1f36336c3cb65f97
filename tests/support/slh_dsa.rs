//! Makes SLH-DSA-SHA2-128-24 signatures, without the 2^22 leaves that a real key has.
//!
//! Only the first 256 leaves exist, and the rest of the tree is noise. Signing searches for a
//! randomiser that picks one of them. The FORS trees are noise too, since a leaf signs whatever
//! root they give.

use sha2::{Digest, Sha256};
use xousimg_model::units::to_hex;

use super::Random;

type Hash = [u8; 16];

const HEIGHT: u32 = 22;
const REAL_HEIGHT: u32 = 8;
const CHAINS: u32 = 68;
const WOTS_HASH: u8 = 0;
const WOTS_KEY: u8 = 1;
const TREE: u8 = 2;
const FORS_TREE: u8 = 3;
const FORS_ROOTS: u8 = 4;

pub struct PostQuantumKey {
    seed: Hash,
    /// The nodes at each height that are above a real leaf, with their siblings.
    levels: Vec<Vec<Hash>>,
}

fn noise(random: &mut Random) -> Hash {
    random.bytes(16).try_into().unwrap()
}

impl PostQuantumKey {
    pub fn new(seed: u64) -> PostQuantumKey {
        let mut random = Random(seed);
        let mut key = PostQuantumKey { seed: noise(&mut random), levels: Vec::new() };
        let mut level = Vec::new();
        for leaf in 0..1 << REAL_HEIGHT {
            let ends: Vec<Hash> = (0..CHAINS).map(|chain| key.chain(leaf, chain, 3)).collect();
            level.push(key.hash(WOTS_KEY, [leaf, 0, 0], &ends));
        }
        for height in 1..=HEIGHT {
            if level.len() == 1 {
                level.push(noise(&mut random));
            }
            let mut parents = Vec::new();
            for (index, pair) in (0..).zip(level.chunks(2)) {
                parents.push(key.hash(TREE, [0, height, index], pair));
            }
            key.levels.push(std::mem::replace(&mut level, parents));
        }
        key.levels.push(level);
        key
    }

    pub fn public(&self) -> Vec<u8> {
        [self.seed, self.levels[HEIGHT as usize][0]].concat()
    }

    /// The directory, in the tool's cache, of the key whose public half is `public`.
    pub fn cache_entry(public: &[u8]) -> String {
        format!("post-quantum-{:.16}", to_hex(&Sha256::digest(to_hex(public))))
    }

    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        let mut random = Random(1);
        let public = self.public();
        let (randomiser, numbers) = loop {
            let randomiser = noise(&mut random);
            let inner = Sha256::digest([&randomiser, &public[..], message].concat());
            let digest = Sha256::digest([&randomiser, &self.seed, &inner[..], &[0; 4]].concat());
            // Six FORS indices and the leaf, of three bytes each.
            let numbers: [u32; 7] = std::array::from_fn(|index| {
                u32::from_be_bytes(digest[3 * index..][..4].try_into().unwrap()) >> 8
            });
            if numbers[6] % (1 << HEIGHT) < 1 << REAL_HEIGHT {
                break (randomiser, numbers);
            }
        };
        let leaf = numbers[6] % (1 << HEIGHT);

        let mut signature = vec![randomiser];
        let mut roots = Vec::new();
        for tree in 0..6 {
            let index = (tree << 24) + numbers[tree as usize];
            let secret = noise(&mut random);
            signature.push(secret);
            let mut node = self.hash(FORS_TREE, [leaf, 0, index], &[secret]);
            for height in 0..24 {
                let sibling = noise(&mut random);
                signature.push(sibling);
                let pair = if index >> height & 1 == 0 { [node, sibling] } else { [sibling, node] };
                node = self.hash(FORS_TREE, [leaf, height + 1, index >> (height + 1)], &pair);
            }
            roots.push(node);
        }

        let in_base_4 = |byte: u8| [6, 4, 2, 0].map(|shift| byte >> shift & 3);
        let fors_key = self.hash(FORS_ROOTS, [leaf, 0, 0], &roots);
        let mut digits: Vec<u8> = fors_key.into_iter().flat_map(in_base_4).collect();
        digits.extend(in_base_4(digits.iter().map(|digit| 3 - digit).sum()));
        for (chain, digit) in (0..).zip(digits) {
            signature.push(self.chain(leaf, chain, digit.into()));
        }
        for height in 0..HEIGHT {
            signature.push(self.levels[height as usize][(leaf >> height ^ 1) as usize]);
        }
        signature.concat()
    }

    /// A WOTS+ chain after `steps`. Its secret start is the seed, which will do for a test.
    fn chain(&self, leaf: u32, chain: u32, steps: u32) -> Hash {
        (0..steps).fold(self.seed, |node, step| self.hash(WOTS_HASH, [leaf, chain, step], &[node]))
    }

    fn hash(&self, kind: u8, address: [u32; 3], inputs: &[Hash]) -> Hash {
        let address = address.map(u32::to_be_bytes);
        let parts = [&self.seed[..], &[0; 57], &[kind], address.as_flattened()];
        let digest = Sha256::digest([&parts.concat(), inputs.as_flattened()].concat());
        digest[..16].try_into().unwrap()
    }
}
