//! Builds Merkle trees from the secret seed, on every core.
//!
//! A tree is cut at half its height. The subtrees below the cut are the units of work, and their
//! roots, the tree's *middle row*, are all that is kept.

use std::num::NonZero;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::hashes::{AddressType, Hash, KeyPair};
use super::parameters::ParameterSet;

/// A callback for the fraction of the work that is done.
pub type Progress<'a> = &'a mut dyn FnMut(f64);

/// An XMSS tree of WOTS+ keys, or a FORS tree.
pub struct Tree<'a> {
    parameters: &'a ParameterSet,
    secret_seed: &'a Hash,
    key_pair: KeyPair,
    /// `Tree` or `ForsTree`.
    kind: AddressType,
    height: u32,
    /// FORS numbers its leaves across all of its trees.
    first_leaf: u32,
}

/// Neighbouring nodes of one height. Their number is a power of two.
struct NodeRow {
    height: u32,
    first: u32,
    nodes: Vec<Hash>,
}

impl<'a> Tree<'a> {
    /// The tree that `key_pair` is a leaf of.
    pub fn xmss(
        parameters: &'a ParameterSet,
        secret_seed: &'a Hash,
        key_pair: KeyPair,
    ) -> Tree<'a> {
        let (kind, height) = (AddressType::Tree, parameters.tree_height);
        Tree { parameters, secret_seed, key_pair, kind, height, first_leaf: 0 }
    }

    /// The FORS tree of this tree's key pair that has `leaf`.
    pub fn fors(&self, leaf: u32) -> Tree<'a> {
        let (kind, height) = (AddressType::ForsTree, self.parameters.fors_height);
        Tree { kind, height, first_leaf: leaf >> height << height, ..*self }
    }

    pub fn fors_secrets(&self, leaves: Range<u32>) -> Vec<Hash> {
        let seeds = vec![[*self.secret_seed]; leaves.len()];
        self.key_pair.hash_each(AddressType::ForsSecret, |at| [0, leaves.start + at], &seeds)
    }

    /// Every WOTS+ chain of `leaf`, after `steps`.
    pub fn chains(&self, leaf: u32, steps: u32) -> Vec<Hash> {
        let key_pair = self.key_pair.with_leaf(leaf);
        let seeds = vec![[*self.secret_seed]; self.parameters.chain_count()];
        let mut nodes = key_pair.hash_each(AddressType::WotsSecret, |chain| [chain, 0], &seeds);
        for step in 0..steps {
            let inputs = nodes.as_chunks::<1>().0;
            nodes = key_pair.hash_each(AddressType::WotsHash, |chain| [chain, step], inputs);
        }
        nodes
    }

    pub fn middle_row_len(&self) -> usize {
        1 << (self.height - self.middle_height())
    }

    /// Computing this row is nearly all the work of a tree.
    pub fn middle_row(&self, progress: Progress<'_>) -> Vec<Hash> {
        let subtree_root = |index: usize| {
            let leaf = self.first_leaf + ((index as u32) << self.middle_height());
            self.climb(self.subtree_leaves(leaf), leaf, &mut Vec::new())
        };
        on_every_core(self.middle_row_len(), subtree_root, progress)
    }

    /// The root, if `middle_row` has the right length.
    pub fn root(&self, middle_row: &[Hash]) -> Hash {
        self.climb(self.as_row(middle_row), self.first_leaf, &mut Vec::new())
    }

    /// Adds the authentication path of `leaf` to `signature`, and returns the root.
    pub fn add_path(&self, leaf: u32, middle_row: &[Hash], signature: &mut Vec<Hash>) -> Hash {
        self.climb(self.subtree_leaves(leaf), leaf, signature);
        self.climb(self.as_row(middle_row), leaf, signature)
    }

    fn middle_height(&self) -> u32 {
        self.height / 2
    }

    fn as_row(&self, middle_row: &[Hash]) -> NodeRow {
        let height = self.middle_height();
        NodeRow { height, first: self.first_leaf >> height, nodes: middle_row.to_vec() }
    }

    /// All the leaves of the subtree that has `leaf`.
    fn subtree_leaves(&self, leaf: u32) -> NodeRow {
        let count = 1 << self.middle_height();
        let first = leaf - leaf % count;
        let nodes = if self.kind == AddressType::ForsTree {
            let secrets = self.fors_secrets(first..first + count);
            self.key_pair.hash_each(self.kind, |at| [0, first + at], secrets.as_chunks::<1>().0)
        } else {
            (first..first + count).map(|leaf| self.wots_key(leaf)).collect()
        };
        NodeRow { height: 0, first, nodes }
    }

    fn wots_key(&self, leaf: u32) -> Hash {
        let ends = self.chains(leaf, self.parameters.last_step());
        self.key_pair.with_leaf(leaf).hash(AddressType::WotsKey, [0, 0], &ends)
    }

    /// Hashes `row` up to one node. Adds the siblings of `leaf`'s ancestors to `path` on the way.
    fn climb(&self, mut row: NodeRow, leaf: u32, path: &mut Vec<Hash>) -> Hash {
        while row.nodes.len() > 1 {
            path.push(row.nodes[((leaf >> row.height ^ 1) - row.first) as usize]);
            let (height, first) = (row.height + 1, row.first / 2);
            let children = row.nodes.as_chunks::<2>().0;
            let nodes = self.key_pair.hash_each(self.kind, |at| [height, first + at], children);
            row = NodeRow { height, first, nodes };
        }
        row.nodes[0]
    }
}

/// `job` of each number below `count`.
fn on_every_core(
    count: usize,
    job: impl Fn(usize) -> Hash + Sync,
    progress: Progress<'_>,
) -> Vec<Hash> {
    let (results, next) = (vec![OnceLock::new(); count], AtomicUsize::new(0));
    let work = |progress: Progress<'_>| loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let Some(result) = results.get(index) else { return };
        progress(index as f64 / count as f64);
        result.get_or_init(|| job(index));
    };
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, NonZero::get) {
            // If a thread cannot be spawned, the others do its share.
            drop(thread::Builder::new().spawn_scoped(scope, || work(&mut |_| ())));
        }
        work(progress);
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}
