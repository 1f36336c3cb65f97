//! The flags with which `sign` and `compat` add a post-quantum signature.

use std::path::Path;

use xousimg::{KeySlot, Result};

use crate::signing::load_key::{self, PostQuantumKeys};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct PostQuantumFlags {
    /// A post-quantum private key file, which adds a second signature for a Baochip
    #[arg(long, value_name = "FILE")]
    pq_key: Option<String>,
    /// An environment variable that holds that key, in base64 or hex
    #[arg(long, value_name = "NAME", conflicts_with = "pq_key")]
    pq_key_env: Option<String>,
    /// A post-quantum key that a Baochip will accept for the next boot stage. Repeat the flag for
    /// up to four [default: those that the file lists, else the signer's]
    #[arg(long, value_name = "PUBLIC")]
    pq_public_key: Vec<String>,
}

impl PostQuantumFlags {
    pub fn load(&self, terminal: &Terminal) -> Result<PostQuantumKeys> {
        let here = Path::new("");
        let (file, variable) = (self.pq_key.as_deref(), self.pq_key_env.as_deref());
        let key = load_key::post_quantum_key(here, file, variable, terminal)?;
        let mut slots = Vec::new();
        for name in &self.pq_public_key {
            slots.push(KeySlot::new(load_key::post_quantum_public_key(here, name)?, None));
        }
        Ok(PostQuantumKeys { key, slots: (!slots.is_empty()).then_some(slots) })
    }
}
