//! Where a machine starts, and what the factory and the earlier stages have left for it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::address::Physical;

/// The first code to run. Only a Baochip has boot0 and boot1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Stage {
    /// A Baochip's first stage.
    Boot0,
    /// A Baochip's second stage.
    Boot1,
    /// The loader, or a bare-metal program in its place.
    Loader,
}

/// An Ed25519 public key.
pub type Key = [u8; 32];

/// How to start a machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Start {
    /// The stage that `entry` belongs to.
    pub stage: Stage,
    /// The first instruction, after a reset too.
    pub entry: Physical,
    /// Baochip's four keys and their tags. The last is the developer's, which a Precursor has too.
    pub reference_keys: [(Key, [u8; 4]); 4],
    /// The key that a Precursor's owner has put in its key ROM.
    pub owner_key: Option<Key>,
    /// Chooses the random numbers.
    pub seed: u64,
    /// Whether the timer that ends time slices does so early, at times that `seed` chooses.
    pub has_random_slices: bool,
    /// The ticktimer's initial count, until software resets it.
    pub uptime: Duration,
}

impl Start {
    /// Starts as the loader, with keys that are all zeros.
    pub fn at(entry: Physical) -> Start {
        Start {
            stage: Stage::Loader,
            entry,
            reference_keys: Default::default(),
            owner_key: None,
            seed: 0,
            has_random_slices: false,
            uptime: Duration::ZERO,
        }
    }
}

/// State that a real board would have by the time the first emulated stage runs.
pub(crate) struct Preset {
    /// For the user.
    pub description: &'static str,
    /// Whether a skipped stage would set this state again after each reset.
    pub repeats_on_reset: bool,
    /// Addresses and bytes: for memory, or whole words for registers.
    pub writes: Vec<(u32, Vec<u8>)>,
}
