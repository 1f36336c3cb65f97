//! An image's last two builds that differed, kept so that `size` can say what changed.
//!
//! A build only makes a hard link to each new ELF file, which survives when Cargo replaces the
//! file. The history is not worth failing a build for, so write errors are ignored.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::record::{BuildRecord, ProgramRecord};
use super::symbols::Symbol;
use crate::os::files;

const BUILDS: &str = "builds.json";
const MAX_LEN: u64 = 256 << 20;

pub struct History {
    dir: PathBuf,
}

#[derive(Deserialize, Serialize)]
struct LastBuilds {
    latest: BuildRecord,
    previous: Option<BuildRecord>,
}

impl History {
    pub fn new(dir: PathBuf) -> History {
        History { dir }
    }

    /// Adds `build`, whose programs are at `paths`. Returns the last build with other programs.
    pub fn add(&self, build: &BuildRecord, paths: &[&Path]) -> Option<BuildRecord> {
        let _lock = files::lock_dir(&self.dir, || ()).ok()?;
        let previous = match files::read_json::<LastBuilds>(&self.dir.join(BUILDS), MAX_LEN).ok() {
            Some(known) if known.latest == *build => return known.previous,
            Some(known) if known.latest.programs == build.programs => known.previous,
            Some(known) => Some(known.latest),
            None => None,
        };
        let builds = LastBuilds { latest: build.clone(), previous };
        self.remove_all_but(&builds);
        for (program, path) in build.programs.iter().zip(paths) {
            drop(files::hard_link(path, &self.elf(program)));
        }
        write(&self.dir.join(BUILDS), &builds);
        builds.previous
    }

    /// A hard link to the program's file. Its contents differ if that file was overwritten in
    /// place.
    pub fn elf(&self, program: &ProgramRecord) -> PathBuf {
        self.dir.join(format!("{}.elf", program.sha256))
    }

    pub fn symbols(&self, program: &ProgramRecord) -> Option<Vec<Symbol>> {
        files::read_json(&self.symbols_path(program), MAX_LEN).ok()
    }

    pub fn keep_symbols(&self, program: &ProgramRecord, symbols: &[Symbol]) {
        write(&self.symbols_path(program), &symbols);
    }

    fn symbols_path(&self, program: &ProgramRecord) -> PathBuf {
        self.dir.join(format!("{}.json", program.sha256))
    }

    fn remove_all_but(&self, builds: &LastBuilds) {
        let mut wanted = vec![self.dir.join(BUILDS)];
        for build in builds.previous.iter().chain([&builds.latest]) {
            for program in &build.programs {
                wanted.extend([self.elf(program), self.symbols_path(program)]);
            }
        }
        let Ok(entries) = fs::read_dir(&self.dir) else { return };
        for entry in entries.flatten() {
            // On Windows the directory's lock is a file in it, with no extension.
            let path = entry.path();
            if path.extension().is_some() && !wanted.contains(&path) {
                drop(fs::remove_file(path));
            }
        }
    }
}

/// Renaming over a file makes ext4 flush it. A half-written file is not JSON, and reads as missing.
fn write(path: &Path, value: &impl Serialize) {
    if let Ok(bytes) = serde_json::to_vec(value) {
        drop(fs::remove_file(path));
        drop(fs::write(path, bytes));
    }
}
