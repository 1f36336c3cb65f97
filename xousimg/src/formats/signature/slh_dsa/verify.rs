//! Checks a signature.

use super::hashes::{AddressType, HASH_LEN, Hash, KeyPair};
use super::parameters::{ParameterSet, Selection};

impl ParameterSet {
    /// `slh_verify_internal`, which puts no context in front of `message`.
    pub fn verify(&self, key: &[u8; 32], message: &[u8], signature: &[u8]) -> bool {
        let ([randomiser, hashes @ ..], []) = signature.as_chunks::<HASH_LEN>() else {
            return false;
        };
        let fors_len = (self.fors_trees * (1 + self.fors_height)) as usize;
        let layer_len = self.chain_count() + self.tree_height as usize;
        if hashes.len() != fors_len + self.layers as usize * layer_len {
            return false;
        }
        let (fors, layers) = hashes.split_at(fors_len);

        let Selection { mut key_pair, fors_leaves } = self.select(key, randomiser, message);
        let mut node = self.fors_key(&key_pair, &fors_leaves, fors);
        for layer in layers.chunks(layer_len) {
            let (chains, path) = layer.split_at(self.chain_count());
            let leaf = self.wots_key(&key_pair, &node, chains);
            node = climb(&key_pair, AddressType::Tree, leaf, key_pair.leaf, path);
            key_pair = key_pair.above(self.tree_height);
        }
        node == key[HASH_LEN..]
    }

    /// The FORS public key under which `signature` reveals `leaves`.
    fn fors_key(&self, key_pair: &KeyPair, leaves: &[u32], signature: &[Hash]) -> Hash {
        let mut roots = Vec::new();
        for (&index, part) in leaves.iter().zip(signature.chunks(1 + self.fors_height as usize)) {
            let leaf = key_pair.hash(AddressType::ForsTree, [0, index], &part[..1]);
            roots.push(climb(key_pair, AddressType::ForsTree, leaf, index, &part[1..]));
        }
        key_pair.hash(AddressType::ForsRoots, [0, 0], &roots)
    }

    /// The WOTS+ public key under which `chains` sign `message`.
    fn wots_key(&self, key_pair: &KeyPair, message: &Hash, chains: &[Hash]) -> Hash {
        let steps = self.chain_steps(message);
        let mut ends = chains.to_vec();
        for (chain, node) in (0..).zip(&mut ends) {
            for step in steps[chain as usize]..self.last_step() {
                *node = key_pair.hash(AddressType::WotsHash, [chain, step], &[*node]);
            }
        }
        key_pair.hash(AddressType::WotsKey, [0, 0], &ends)
    }
}

/// The root above `node`, which is leaf `index` of a Merkle tree and has the siblings `path`.
fn climb(pair: &KeyPair, kind: AddressType, mut node: Hash, mut index: u32, path: &[Hash]) -> Hash {
    for (height, &sibling) in (1..).zip(path) {
        let children = if index.is_multiple_of(2) { [node, sibling] } else { [sibling, node] };
        index /= 2;
        node = pair.hash(kind, [height, index], &children);
    }
    node
}
