//! Lets scenarios that start alike take their first steps only once, and caches the result.
//!
//! A key stands for a board at power-on, and for some steps taken on it. The first scenario to need
//! a key runs that far and leaves a checkpoint, while any others wait.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use xousimg::Result;
use xousimg_model::units::to_hex;
use xousimg_session::{Checkpoint, Controls, MAX_SNAPSHOT_LEN, Notice, Script, Session, Step};

use super::log::Log;
use super::test_run::{ActiveRun, TestRun};
use crate::artifacts::symbols;
use crate::os::files;
use crate::ui::terminal::Terminal;

/// Running this many instructions again takes about as long as writing a checkpoint.
const MIN_INSTRUCTIONS: u64 = 30_000_000;
/// How many files the cache keeps that this command has no use for, such as other scenarios' boots.
const MAX_UNUSED: usize = 8;

type Key = [u8; 32];

pub struct SharedBoots<'a> {
    cache_dir: PathBuf,
    /// By a scenario's name: each count of steps after which it has a key.
    stops: BTreeMap<&'a str, Vec<(usize, Key)>>,
    slots: BTreeMap<Key, Mutex<BootSlot>>,
}

enum BootSlot {
    Empty,
    InCache,
    Filled(Arc<Boot>),
    TooShortToKeep,
}

#[derive(Serialize, Deserialize)]
struct Boot {
    checkpoint: Checkpoint,
    log: Log,
}

impl<'a> SharedBoots<'a> {
    pub fn plan(runs: &[TestRun<'a>], cache_dir: PathBuf, terminal: &Terminal) -> SharedBoots<'a> {
        let mut roots = Vec::new();
        let all_keys = Vec::from_iter(runs.iter().map(|run| keys_of(run, &mut roots, terminal)));
        let mut users = BTreeMap::<Key, usize>::new();
        all_keys.iter().flatten().for_each(|(_, key)| *users.entry(*key).or_default() += 1);
        let (mut stops, mut slots) = (BTreeMap::new(), BTreeMap::new());
        for (run, keys) in runs.iter().zip(&all_keys) {
            let steps = run.run.attachments.steps();
            let boot_len = steps.iter().position(Step::acts).unwrap_or(steps.len());
            for (index, &(count, key)) in keys.iter().enumerate() {
                let users_of_next = keys.get(index + 1).map_or(1, |(_, next)| users[next]);
                if cache_dir.join(to_hex(&key)).is_file() {
                    slots.insert(key, Mutex::new(BootSlot::InCache));
                } else if index == 0 || count <= boot_len || users[&key] > users_of_next {
                    slots.insert(key, Mutex::new(BootSlot::Empty));
                }
            }
        }
        for (run, mut keys) in runs.iter().zip(all_keys) {
            keys.retain(|(_, key)| slots.contains_key(key));
            stops.insert(run.name, keys);
        }
        if slots.values_mut().any(|slot| matches!(slot.get_mut(), Ok(BootSlot::InCache))) {
            terminal.status("Reusing", "a boot of the same files, from the cache");
        }
        SharedBoots { cache_dir, stops, slots }
    }

    /// Starts the scenario from the latest checkpoint that it shares with others.
    pub fn start(&self, run: &TestRun<'_>) -> Result<ActiveRun> {
        let controls = run.controls.as_ref().map_err(Clone::clone)?;
        let begin = |latest: &Option<(usize, Arc<Boot>)>| {
            let resumed = latest.as_ref().and_then(|(count, boot)| {
                let Boot { checkpoint, log } = &**boot;
                let session =
                    Session::from_checkpoint(checkpoint, *count, controls.clone(), symbols::open)?;
                Some((session, log.clone()))
            });
            let powered_on = || run.power_on(controls.clone()).map(|it| (it, Log::default()));
            let (session, log) = resumed.map_or_else(powered_on, Ok)?;
            Result::<ActiveRun>::Ok(ActiveRun::new(session, log, run.run.timeout))
        };
        let stops = &self.stops[run.name];
        let is_filled =
            |key| self.slots[key].try_lock().is_ok_and(|it| matches!(*it, BootSlot::Filled(_)));
        let first = stops.iter().rposition(|(_, key)| is_filled(key)).unwrap_or(0);
        let (mut latest, mut own, mut instructions) = (None, None, 0);
        for &(count, key) in &stops[first..] {
            let mut slot = self.slots[&key].lock().unwrap_or_else(PoisonError::into_inner);
            let path = self.cache_dir.join(to_hex(&key));
            if let BootSlot::InCache = *slot {
                *slot =
                    load(&path).map_or(BootSlot::Empty, |boot| BootSlot::Filled(Arc::new(boot)));
            }
            match &*slot {
                BootSlot::Filled(boot) => (latest, own) = (Some((count, boot.clone())), None),
                BootSlot::Empty => {
                    if own.is_none() {
                        instructions = own.insert(begin(&latest)?).session.machine().instructions();
                    }
                    let active: &mut ActiveRun = own.as_mut().expect("the run has begun");
                    active.run_to(count);
                    if active.ending.is_some() {
                        break;
                    }
                    *slot = fill(active, count, &mut instructions, &path);
                }
                BootSlot::InCache | BootSlot::TooShortToKeep => {}
            }
        }
        own.map_or_else(|| begin(&latest), Ok)
    }

    /// Removes the oldest of the files that no scenario has used.
    pub fn prune_cache(&self) {
        let used = BTreeSet::from_iter(self.slots.keys().map(|key| to_hex(key)));
        let entries = fs::read_dir(&self.cache_dir).into_iter().flatten().flatten();
        let unused = entries.filter(|it| !used.contains(&*it.file_name().to_string_lossy()));
        let mut unused = Vec::from_iter(unused);
        unused.sort_by_cached_key(|entry| entry.metadata().and_then(|it| it.modified()).ok());
        unused.iter().rev().skip(MAX_UNUSED).for_each(|entry| drop(fs::remove_file(entry.path())));
    }
}

/// `instructions` is the machine's count at the last checkpoint.
fn fill(active: &ActiveRun, count: usize, instructions: &mut u64, path: &Path) -> BootSlot {
    let (session, now) = (&active.session, active.session.machine().instructions());
    if session.steps_done() != count || now - *instructions < MIN_INSTRUCTIONS {
        return BootSlot::TooShortToKeep;
    }
    let Some(checkpoint) = session.checkpoint() else { return BootSlot::Empty };
    let boot = Boot { checkpoint, log: active.log.clone() };
    *instructions = now;
    if let Ok(mut bytes) = postcard::to_allocvec(&boot) {
        bytes.extend(Sha256::digest(&bytes));
        // If this fails, the next command only boots again.
        drop(files::write(path, &bytes));
    }
    BootSlot::Filled(Arc::new(boot))
}

/// `None` for a file that is damaged.
fn load(path: &Path) -> Option<Boot> {
    let bytes = files::read(path, MAX_SNAPSHOT_LEN).ok()?;
    let (contents, digest) = bytes.split_last_chunk::<32>()?;
    (Sha256::digest(contents)[..] == *digest).then(|| postcard::from_bytes(contents).ok())?
}

/// Each count of steps at which the scenario could share a checkpoint, with its key. `roots` has
/// the key at power-on for some earlier runs.
fn keys_of<'r, 'a>(
    run: &'r TestRun<'a>,
    roots: &mut Vec<(&'r TestRun<'a>, Key)>,
    terminal: &Terminal,
) -> Vec<(usize, Key)> {
    let Ok(controls) = &run.controls else { return Vec::new() };
    let known = roots.iter().find(|(other, _)| run.powers_on_like(other)).map(|(_, key)| *key);
    let Some(root) = known.or_else(|| root_key(run, controls, terminal)) else { return Vec::new() };
    roots.push((run, root));
    // A checkpoint has the other figures, but a trace is written as it comes.
    if controls.measures.trace {
        return Vec::new();
    }
    let places = BTreeSet::from_iter(Script::bookmark_positions(&controls.steps));
    let (mut hash, mut keys) = (Sha256::new().chain_update(root), Vec::new());
    for (count, step) in (1..).zip(&controls.steps) {
        match step.path().map(|path| controls.pictures.get(path)) {
            // A `never` changes nothing on the board. A run that resumes checks its own.
            None if matches!(step, Step::Never(_)) => {}
            None => hash.update(step.line() + "\n"),
            Some(Some(picture)) => {
                hash.update(format!("{} {}\n", matches!(step, Step::Camera(_)), picture.width));
                hash.update(Vec::from_iter(picture.pixels.iter().flat_map(|pixel| pixel.0)));
            }
            // The step writes a file, which each scenario must do for itself.
            Some(None) => break,
        }
        if places.contains(&count) {
            keys.push((count, hash.clone().finalize().into()));
        }
    }
    keys
}

/// Also prints the emulator's notes on power-on, which a scenario that passes would hide.
fn root_key(run: &TestRun<'_>, controls: &Controls, terminal: &Terminal) -> Option<Key> {
    // Of all the steps, only this one changes the board before it is taken.
    let steps = Vec::from_iter(controls.steps.contains(&Step::Plug).then_some(Step::Plug));
    let mut session = run.power_on(Controls { steps, ..controls.clone() }).ok()?;
    for notice in session.take_notices() {
        if let Notice::Status(verb, message) = notice {
            terminal.status(verb, message);
        }
    }
    Some(session.digest())
}
