//! The report's hashes, worked out on a second thread while the first packs, signs and writes.

use std::fs::File;
use std::io::Seek;
use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, LazyLock};

use sha2::{Digest, Sha256};
use xousimg::{OutputFile, Result};
use xousimg_model::units::to_hex;

use crate::os::files;

type Work = Box<dyn FnOnce() -> Result<String> + Send>;

/// A SHA-256 that whichever thread reaches it first works out.
#[derive(Clone)]
pub struct PendingHash(Arc<LazyLock<Result<String>, Work>>);

impl PendingHash {
    pub fn known(hash: String) -> PendingHash {
        PendingHash::new(move || Ok(hash))
    }

    fn new(work: impl FnOnce() -> Result<String> + Send + 'static) -> PendingHash {
        PendingHash(Arc::new(LazyLock::new(Box::new(work))))
    }

    /// In hex digits.
    pub fn get(&self) -> Result<String> {
        LazyLock::force(&self.0).clone()
    }
}

/// One thread serves a whole command, because starting one can take as long as a hash does.
pub struct Hasher {
    sender: Sender<PendingHash>,
}

impl Hasher {
    pub fn start() -> Hasher {
        let (sender, queue) = channel::<PendingHash>();
        // If there is no thread to be had, each hash is worked out when it is asked for.
        drop(std::thread::Builder::new().spawn(move || {
            for hash in queue {
                drop(hash.get());
            }
        }));
        Hasher { sender }
    }

    /// `path` names `file` in messages.
    pub fn input(&self, mut file: File, path: PathBuf) -> PendingHash {
        self.queue(PendingHash::new(move || {
            let mut hash = Sha256::new();
            let read = file.rewind().and_then(|()| {
                files::for_each_chunk(file, |chunk| {
                    hash.update(chunk);
                    true
                })
            });
            read.map_err(files::io_error("read", &path))?;
            Ok(to_hex(&hash.finalize()))
        }))
    }

    pub fn output(&self, file: OutputFile) -> PendingHash {
        self.queue(PendingHash::new(move || Ok(files::sha256(file.bytes()))))
    }

    fn queue(&self, hash: PendingHash) -> PendingHash {
        drop(self.sender.send(hash.clone()));
        hash
    }
}
