//! Finds the files that the linker reads, for Cargo to watch.
//!
//! Cargo does not look inside `-Clink-arg=-TSCRIPT`, so an edit to the script would leave the old
//! program in place, and the image would be stale with no message.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::rustc_args::{codegen_values, value_of, values};
use crate::os::process;

/// LLD has this from version 11, and GNU ld from 2.35.
const LIST_FLAG: &str = "--dependency-file";
const LIBRARY_KINDS: [&str; 5] = ["all=", "crate=", "dependency=", "framework=", "native="];

/// One link of a program for a target.
pub struct Link<'a> {
    args: &'a [OsString],
    out_dir: &'a Path,
    /// Where the linker is to list what it reads.
    list: PathBuf,
}

impl<'a> Link<'a> {
    /// `None` unless `args` make rustc link a program for a target.
    pub fn of(args: &'a [OsString]) -> Option<Link<'a>> {
        value_of(args, "--target")?;
        let is_program = value_of(args, "--crate-type") == Some("bin".as_ref())
            || args.iter().any(|arg| arg == "--test");
        let links = value_of(args, "--emit")?.to_str()?.split(',').any(|kind| kind == "link");
        let out_dir = Path::new(value_of(args, "--out-dir")?);
        let list = out_dir.join(format!("xousimg-link-{}.d", std::process::id()));
        (is_program && links).then_some(Link { args, out_dir, list })
    }

    /// The flags for rustc that have the linker list its inputs. None if the linker cannot.
    pub fn flags(&self) -> Vec<OsString> {
        let prefix: &[&str] = match self.linker() {
            Some(linker) if is_rusts_lld(&linker) || has_list_flag(&linker, "--help") => &[],
            // A C compiler that drives the linker.
            Some(linker) if has_list_flag(&linker, "-Wl,--help") => &["-Clink-arg=-Xlinker"],
            _ => return Vec::new(),
        };
        let mut flag = OsString::from(format!("-Clink-arg={LIST_FLAG}="));
        flag.push(&self.list);
        prefix.iter().map(OsString::from).chain([flag]).collect()
    }

    fn linker(&self) -> Option<String> {
        if let Some(stated) = codegen_values(self.args, "linker").pop() {
            return Some(stated.to_owned());
        }
        if !codegen_values(self.args, "linker-flavor").is_empty() {
            return None;
        }
        let target = value_of(self.args, "--target")?.to_str()?;
        if target.ends_with("-none-elf") || target.ends_with("-xous-elf") {
            return Some("rust-lld".to_owned());
        }
        let specification: serde_json::Value =
            serde_json::from_slice(&fs::read(target).ok()?).ok()?;
        Some(specification["linker"].as_str()?.to_owned())
    }

    /// The scripts, and any libraries and objects that Cargo did not build. Call this after rustc.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let Ok(list) = fs::read(&self.list) else { return scripts_named_in(self.args) };
        let mut inputs = listed_files(&String::from_utf8_lossy(&list));
        // rustc's own objects are newer than the build's start, so Cargo would always relink.
        inputs.retain(|path| {
            !path.starts_with(self.out_dir) && path.extension() != Some(OsStr::new("rlib"))
        });
        inputs
    }
}

impl Drop for Link<'_> {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.list));
    }
}

/// `rust-lld` cannot be asked for `--help`: only rustc finds it, and tells it which linker to be.
fn is_rusts_lld(linker: &str) -> bool {
    Path::new(linker).file_stem().is_some_and(|stem| stem == "rust-lld")
}

fn has_list_flag(linker: &str, help_flag: &str) -> bool {
    let help = process::command(linker).arg(help_flag).stdin(Stdio::null()).output();
    help.is_ok_and(|help| String::from_utf8_lossy(&help.stdout).contains(LIST_FLAG))
}

/// The existing files of a Makefile rule that has one file on each line. LLD escapes their names
/// as Make wants, and GNU ld does not.
fn listed_files(rule: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for line in rule.lines().skip(1).take_while(|line| !line.is_empty()) {
        let name = line.strip_suffix(" \\").unwrap_or(line).trim_start();
        let unescaped = name.replace("\\ ", " ").replace("\\#", "#").replace("$$", "$");
        files.extend([name, &unescaped].map(PathBuf::from).into_iter().find(|path| path.is_file()));
    }
    files.sort();
    files.dedup();
    files
}

/// For a linker that cannot list its inputs: the scripts in rustc's `args`, and what they include.
fn scripts_named_in(args: &[OsString]) -> Vec<PathBuf> {
    let mut dirs = vec![PathBuf::new()];
    for search in values(args, "-L") {
        dirs.push(
            LIBRARY_KINDS.iter().find_map(|it| search.strip_prefix(it)).unwrap_or(search).into(),
        );
    }
    let mut words = Vec::new();
    let lists = codegen_values(args, "link-args").into_iter().flat_map(|list| list.split(' '));
    for word in codegen_values(args, "link-arg").into_iter().chain(lists) {
        match word.strip_prefix("-Wl,") {
            Some(list) => words.extend(list.split(',').map(OsString::from)),
            None => words.push(word.into()),
        }
    }
    dirs.extend(values(&words, "-L").into_iter().map(PathBuf::from));

    let names = ["-T", "--script"].iter().flat_map(|flag| values(&words, flag));
    let mut pending: Vec<String> = names.map(|name| name.trim_start_matches('=').into()).collect();
    let mut scripts = Vec::new();
    while let Some(name) = pending.pop() {
        let found = dirs.iter().map(|dir| dir.join(&name)).find(|path| path.is_file());
        let Some(path) = found.filter(|path| !scripts.contains(path)) else { continue };
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap_or_default()).into_owned();
        pending.extend(text.split("INCLUDE").skip(1).filter_map(first_word).map(str::to_owned));
        scripts.push(path);
    }
    scripts
}

/// In a linker script, a word may be in quotes.
fn first_word(text: &str) -> Option<&str> {
    match text.trim_start().strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => text.split_whitespace().next()?.split(';').next(),
    }
}
