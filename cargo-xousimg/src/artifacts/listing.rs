//! Which files of a directory go to a device.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::text::quoted_list;
use xousimg_model::units::{MAX_FILE_LEN, grouped, human_size};

use super::report::Report;
use crate::os::files::{io_error, shown};

/// The names that builds give files, each image's main file first.
const NAMES: [&str; 11] = [
    "xous.img",
    "apps.img",
    "swap.img",
    "loader.bin",
    "baremetal.img",
    "alt-boot1.img",
    "boot1.img",
    "boot0.img",
    "Image",
    "kernel.img",
    "kernel.bin",
];

/// Far more than a device has places for.
const MAX_FILES: usize = 64;
/// How far below a directory to look, for advice.
const MAX_SUBDIRECTORIES: usize = 256;

/// A build writes each file for a Baochip in two forms, and either may be flashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Plain,
    Uf2,
}

/// `path` itself, unless it is a directory. For a directory: the files that a build writes, in
/// `form` if both forms exist, and then every other UF2 file, lest the device get only a part of a
/// release. Never empty.
pub fn list(path: &Path, form: Form) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let found = files_in(path, form)?;
    if found.is_empty() {
        return Err(nothing_in(path).into());
    }
    check_amount(path, &found)?;
    Ok(found)
}

/// Whether `dir` is a directory with any file for a device.
pub fn has_files(dir: &Path) -> bool {
    files_in(dir, Form::Uf2).is_ok_and(|found| !found.is_empty())
}

/// A file that the report lists counts even if it is gone, so that reading it fails.
fn files_in(dir: &Path, form: Form) -> Result<Vec<PathBuf>> {
    let mut others = with_extension(dir, "uf2")?;
    let reported = Report::read(dir).map(|report| report.outputs).unwrap_or_default();
    let is_expected = |file: &PathBuf| {
        // Where file names ignore case, `Image` would match a directory called `image`.
        file.exists() && !file.is_dir()
            || reported.iter().any(|output| dir.join(&output.name) == *file)
    };
    let mut found = Vec::new();
    for name in NAMES {
        let plain = Some(dir.join(name)).filter(is_expected);
        let uf2 = Some(dir.join(name).with_extension("uf2")).filter(is_expected);
        if let Some(uf2) = &uf2 {
            others.remove(uf2);
        }
        found.extend(if form == Form::Plain { plain.or(uf2) } else { uf2.or(plain) });
    }
    found.extend(others);
    Ok(found)
}

/// A hidden file, such as macOS leaves beside a copy, does not count.
fn with_extension(dir: &Path, extension: &str) -> Result<BTreeSet<PathBuf>> {
    let mut found = BTreeSet::new();
    for entry in fs::read_dir(dir).map_err(io_error("read", dir))? {
        let entry = entry.map_err(io_error("read", dir))?;
        let path = entry.path();
        let is_wanted = path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case(extension));
        if is_wanted && !entry.file_name().as_encoded_bytes().starts_with(b".") {
            found.insert(path);
        }
    }
    Ok(found)
}

/// Checks the number and the size of `files`, before any is read.
fn check_amount(dir: &Path, files: &[PathBuf]) -> Result<()> {
    let len =
        || files.iter().flat_map(fs::metadata).fold(0, |sum: u64, it| sum.saturating_add(it.len()));
    let amount = if files.len() > MAX_FILES {
        format!("{} boot files, and the limit is {MAX_FILES}", grouped(files.len() as u64))
    } else if len() > MAX_FILE_LEN {
        format!(
            "{} of boot files, and the limit is {}",
            human_size(len()),
            human_size(MAX_FILE_LEN)
        )
    } else {
        return Ok(());
    };
    let message = format!("the directory `{}` has {amount}", shown(dir));
    let help = "name the files for one device, or put them in a directory of their own";
    Err(Diagnostic::error("limit", message).help(help).into())
}

fn nothing_in(dir: &Path) -> Diagnostic {
    let message =
        format!("the directory `{}` contains no output of `cargo xousimg build`", shown(dir));
    let error = Diagnostic::error("unknown-format", message);
    let quoted = |paths: &[PathBuf]| {
        let names: Vec<String> = paths.iter().map(|path| shown(path)).collect();
        quoted_list(names.iter().map(String::as_str))
    };
    let below = directories_with_files(dir);
    let archives = Vec::from_iter(with_extension(dir, "zip").unwrap_or_default());
    if !below.is_empty() {
        let note = format!("there are boot files further down, in {}", quoted(&below));
        error
            .note(note)
            .help(format!("give the directory that holds them, such as {}", quoted(&below[..1])))
    } else if !archives.is_empty() {
        let note = format!("it has the zip archive {}", quoted(&archives));
        error.note(note).help("unzip the archive, and give the directory that holds its files")
    } else {
        error.help("give one image's directory, such as `target/xousimg/IMAGE`, or name the files")
    }
}

/// The nearest directories below `dir` that hold boot files.
fn directories_with_files(dir: &Path) -> Vec<PathBuf> {
    let (mut level, mut budget) = (vec![dir.to_owned()], MAX_SUBDIRECTORIES);
    while !level.is_empty() {
        let entries = level.iter().flat_map(fs::read_dir).flatten().flatten();
        let visible =
            entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        let directories = visible.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        level = directories.map(|entry| entry.path()).take(budget).collect();
        level.sort();
        budget -= level.len();
        if level.iter().any(|dir| has_files(dir)) {
            level.retain(|dir| has_files(dir));
            break;
        }
    }
    level
}
