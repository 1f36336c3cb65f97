//! Keeps each image's ELF files beside it, for a debugger or a backtrace. Cargo's own files are
//! replaced by the next image that builds the same package.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use xousimg::Result;

use super::read_elfs::InputElf;
use crate::artifacts::elf_names::{ELF_DIR, file_name, source_root_file};
use crate::artifacts::report::{InputRecord, Report};
use crate::os::files::{self, Staged, Stamp};

/// Where each of `inputs` is kept, for the image in `dir`.
pub fn paths(inputs: &[InputElf<'_>], dir: &Path) -> Vec<PathBuf> {
    let (dir, mut taken) = (dir.join(ELF_DIR), BTreeSet::new());
    inputs.iter().map(|input| dir.join(file_name(&input.entry.name(), &mut taken))).collect()
}

/// Stages the ELF files that are not already kept. `report` describes `inputs`.
pub fn stage(
    staged: &mut Staged,
    inputs: &[InputElf<'_>],
    report: &Report,
    earlier: &Report,
    dir: &Path,
) -> Result<()> {
    files::remove_leftovers(&dir.join(ELF_DIR));
    for ((input, record), path) in inputs.iter().zip(&report.inputs).zip(paths(inputs, dir)) {
        let is_same = |old: &InputRecord| old.kept == record.kept && old.sha256 == record.sha256;
        let is_kept = earlier.inputs.iter().any(is_same)
            && Stamp::of(path.metadata()) == Stamp::of(input.file.metadata());
        if !is_kept {
            staged.add_link(&path, &input.file, &input.path)?;
        }
        match input.artifact.as_ref().and_then(|artifact| artifact.source_root.as_ref()) {
            Some(root) => {
                staged.add(&source_root_file(&path), root.to_string_lossy().as_bytes())?
            }
            None => drop(std::fs::remove_file(source_root_file(&path))),
        }
    }
    Ok(())
}

/// Removes the ELF files of programs that have left the image.
pub fn remove_stale(inputs: &[InputElf<'_>], earlier: &Report, dir: &Path) {
    let mut wanted = paths(inputs, dir);
    wanted.extend(inputs.iter().map(|input| input.path.clone()));
    for path in earlier.inputs.iter().filter_map(|record| record.kept_in(dir)) {
        // Where file names ignore case, `Shell.elf` is the new `shell.elf`.
        let is_same = |other: &PathBuf| files::real(other) == files::real(&path);
        if !wanted.contains(&path) && !wanted.iter().any(is_same) {
            drop(std::fs::remove_file(source_root_file(&path)));
            drop(std::fs::remove_file(path));
        }
    }
}
