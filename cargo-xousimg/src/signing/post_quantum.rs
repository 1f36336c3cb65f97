//! Shows the progress of post-quantum signing, and keeps its results in the machine's cache.
//!
//! Everything cached is public, and is checked against the key before it is used.

use std::path::PathBuf;

use xousimg::{PostQuantumKey, Result, Role};
use xousimg_model::units::to_hex;

use crate::cache::machine;
use crate::os::files;
use crate::ui::progress::Bar;
use crate::ui::terminal::Terminal;

const TREE_FILE: &str = "tree";
/// More than a tree's top or a signature.
const MAX_FILE_LEN: u64 = 1 << 20;
const BAR_STEPS: usize = 100;

/// Makes `key` reuse the signatures that it has made on this machine.
pub fn with_cache(key: PostQuantumKey, terminal: &Terminal) -> PostQuantumKey {
    let terminal = terminal.clone();
    key.signing_with(move |key, role, digest| sign(key, role, digest, &terminal))
}

/// Makes the key that follows from `seeds`. `origin` names it in messages.
pub fn generate(origin: &str, seeds: &[u8; 48], terminal: &Terminal) -> Result<PostQuantumKey> {
    let key = PostQuantumKey::generate(origin, seeds, &mut tree_progress(origin, terminal));
    KeyCache::of(&key, terminal).write(TREE_FILE, key.tree_top(&mut |_| ())?);
    Ok(key)
}

fn sign(
    key: &PostQuantumKey,
    role: Role,
    digest: &[u8; 32],
    terminal: &Terminal,
) -> Result<Vec<u8>> {
    let (store, name) = (KeyCache::of(key, terminal), to_hex(digest));
    let earlier = store.read(&name);
    if key.accepts(digest, &earlier) {
        return Ok(earlier);
    }
    if !key.restore_tree_top(&store.read(TREE_FILE)) {
        let top = key.tree_top(&mut tree_progress(key.origin(), terminal))?;
        store.write(TREE_FILE, top);
    }
    let message = format!("the {} file with a post-quantum key", role.name());
    let signature = key.compute_signature(digest, &mut progress("Signing", message, terminal))?;
    store.write(&name, &signature);
    Ok(signature)
}

fn tree_progress(origin: &str, terminal: &Terminal) -> impl FnMut(f64) + use<> {
    let message = format!("the tree of the post-quantum key `{origin}`, once for this machine");
    progress("Computing", message, terminal)
}

fn progress(verb: &str, message: String, terminal: &Terminal) -> impl FnMut(f64) + use<> {
    let mut bar = Bar::start(terminal, verb, message, BAR_STEPS);
    move |done| bar.show((done * BAR_STEPS as f64) as usize)
}

/// One key's cache entry. Signing also works if the entry cannot be used.
struct KeyCache<'a> {
    dir: Result<PathBuf>,
    terminal: &'a Terminal,
}

impl<'a> KeyCache<'a> {
    fn of(key: &PostQuantumKey, terminal: &'a Terminal) -> KeyCache<'a> {
        KeyCache { dir: machine::shared_dir("post-quantum", &key.public().to_string()), terminal }
    }

    /// Empty if there is no such file.
    fn read(&self, name: &str) -> Vec<u8> {
        self.path(name).and_then(|path| files::read(&path, MAX_FILE_LEN)).unwrap_or_default()
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        let Err(problems) = self.path(name).and_then(|path| files::write(&path, bytes)) else {
            return;
        };
        for problem in problems.iter().cloned() {
            let problem = problem.note("the next command must do this work again");
            self.terminal.report_as_warning(machine::suggest_another_dir(problem));
        }
    }

    fn path(&self, name: &str) -> Result<PathBuf> {
        Ok(self.dir.clone()?.join(name))
    }
}
