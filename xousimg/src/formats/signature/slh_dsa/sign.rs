//! Makes keys and signatures.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::hashes::{AddressType, HASH_LEN, Hash, KeyPair};
use super::parameters::{ParameterSet, Selection};
use super::tree::{Progress, Tree};

/// `SK.seed`, `SK.prf` and `PK.seed`, from which the rest of a key follows.
pub type Seeds = [u8; 3 * HASH_LEN];

/// The seeds, then `PK.root`.
#[derive(Clone)]
pub struct PrivateKey(Zeroizing<[Hash; 4]>);

/// The middle row of a key's highest tree. It is public, the same for every message, and takes
/// four times as long to compute as a signature does.
pub struct TreeTop(Vec<Hash>);

impl TreeTop {
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }
}

impl PrivateKey {
    pub fn new(bytes: &[u8; 4 * HASH_LEN]) -> PrivateKey {
        let mut key = PrivateKey(Zeroizing::default());
        key.0.as_flattened_mut().copy_from_slice(bytes);
        key
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }

    pub fn public(&self) -> [u8; 32] {
        std::array::from_fn(|index| self.as_bytes()[2 * HASH_LEN + index])
    }

    /// `PRF_msg`, with the public seed in place of random bytes.
    fn randomiser(&self, message: &[u8]) -> Hash {
        let [_, prf_key, public_seed, _] = &*self.0;
        let mac = Hmac::<Sha256>::new_from_slice(prf_key).expect("HMAC takes a key of any length");
        let tag = mac.chain_update(public_seed).chain_update(message).finalize().into_bytes();
        std::array::from_fn(|index| tag[index])
    }
}

impl ParameterSet {
    /// `slh_keygen_internal`.
    pub fn generate(&self, seeds: &Seeds, progress: Progress<'_>) -> (PrivateKey, TreeTop) {
        let mut key = PrivateKey(Zeroizing::default());
        key.0[..3].as_flattened_mut().copy_from_slice(seeds);
        let row = self.highest_tree(&key).middle_row(progress);
        key.0[3] = self.highest_tree(&key).root(&row);
        (key, TreeTop(row))
    }

    /// `None` if the key's seeds do not lead to its root.
    pub fn compute_tree_top(&self, key: &PrivateKey, progress: Progress<'_>) -> Option<TreeTop> {
        self.read_tree_top(key, self.highest_tree(key).middle_row(progress).as_flattened())
    }

    /// `None` unless `bytes` hash to the key's root, so they need not be trusted.
    pub fn read_tree_top(&self, key: &PrivateKey, bytes: &[u8]) -> Option<TreeTop> {
        let (tree, (row, [])) = (self.highest_tree(key), bytes.as_chunks()) else { return None };
        let is_valid = row.len() == tree.middle_row_len() && tree.root(row) == key.0[3];
        is_valid.then(|| TreeTop(row.to_vec()))
    }

    /// `slh_sign_internal`, in its deterministic form.
    pub fn sign(
        &self,
        key: &PrivateKey,
        top: &TreeTop,
        message: &[u8],
        progress: Progress<'_>,
    ) -> Vec<u8> {
        let randomiser = key.randomiser(message);
        let Selection { mut key_pair, fors_leaves } =
            self.select(&key.public(), &randomiser, message);
        let mut signature = vec![randomiser];

        let mut roots = Vec::new();
        for &leaf in &fors_leaves {
            let tree = Tree::xmss(self, &key.0[0], key_pair).fors(leaf);
            let (done, all) = (roots.len() as f64, fors_leaves.len() as f64);
            let row = tree.middle_row(&mut |part| progress((done + part) / all));
            signature.extend(tree.fors_secrets(leaf..leaf + 1));
            roots.push(tree.add_path(leaf, &row, &mut signature));
        }

        let mut node = key_pair.hash(AddressType::ForsRoots, [0, 0], &roots);
        for layer in 1..=self.layers {
            let tree = Tree::xmss(self, &key.0[0], key_pair);
            for (chain, steps) in self.chain_steps(&node).into_iter().enumerate() {
                signature.push(tree.chains(key_pair.leaf, steps)[chain]);
            }
            let is_highest = layer == self.layers;
            let row = if is_highest { top.0.clone() } else { tree.middle_row(&mut |_| ()) };
            node = tree.add_path(key_pair.leaf, &row, &mut signature);
            key_pair = key_pair.above(self.tree_height);
        }
        signature.into_flattened()
    }

    fn highest_tree<'a>(&'a self, key: &'a PrivateKey) -> Tree<'a> {
        let mut key_pair = KeyPair::first(key.0[2]);
        key_pair.layer = self.layers as u8 - 1;
        Tree::xmss(self, &key.0[0], key_pair)
    }
}
