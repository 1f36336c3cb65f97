//! The file of `--state`: all that a board keeps without power.
//!
//! It is the magic, the version, the length of the board's name, that name, then each page of
//! flash after its address, and last the SHA-256 of all that. Numbers are little-endian words.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_emulator::{Board, Machine, Physical, Technology};

use crate::os::files::{self, Staged, io_error, shown};

const MAGIC: &[u8; 16] = b"xousimg state\0\0\0";
const VERSION: u32 = 1;
const PAGE_LEN: usize = 4096;
const ENTRY_LEN: usize = 4 + PAGE_LEN;
const DIGEST_LEN: usize = 32;
/// More than all the flash of any board.
const MAX_LEN: u64 = 256 << 20;

/// Why a state file cannot be used.
enum StateFileError {
    NotAState,
    Version(u32),
    Damaged,
    OtherBoard(String),
}

/// A state file that no other run can use until this is dropped.
pub struct StateFile {
    pub path: PathBuf,
    file: File,
    is_new: bool,
}

impl StateFile {
    /// Creates an empty file if there is none, which also shows that `path` can be written.
    pub fn lock(path: &Path) -> Result<StateFile> {
        files::check_writable(path)?;
        loop {
            let is_new = !path.exists();
            if !is_new {
                drop(files::open_regular(path)?);
            }
            let file =
                File::options().read(true).write(true).create(true).truncate(false).open(path);
            let file = file.map_err(io_error("write", path))?;
            // Where the file system has no locks, renaming still keeps the file whole.
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                let message = format!("`{}` is in use by another run", shown(path));
                let help = "stop that run, or give this one a state file of its own";
                return Err(Diagnostic::error("state", message).help(help).into());
            }
            // A run that has just ended may have replaced the file that was opened.
            if files::is_same_file(path, &file) {
                return Ok(StateFile { path: path.to_owned(), file, is_new });
            }
        }
    }

    /// The pages of flash for `board`, which is called `name`. An empty file has none.
    pub fn read(&self, name: &str, board: &Board) -> Result<Vec<(Physical, Vec<u8>)>> {
        let (file, mut pages) = (files::read_open(&self.file, &self.path, MAX_LEN)?, Vec::new());
        if file.is_empty() {
            return Ok(pages);
        }
        let is_flash = |address: Physical| {
            let mut flashes = board.banks.iter().filter(|bank| bank.technology != Technology::Ram);
            flashes.any(|bank| bank.window.offset_of(address).is_some())
        };
        for entry in entries(&file, name).map_err(|fault| fault.error(&self.path, name))? {
            let (address, page) = entry.split_at(4);
            let address =
                Physical(u32::from_le_bytes(address.try_into().expect("it has four bytes")));
            if !is_flash(address) || !is_flash(address + (PAGE_LEN as u32 - 1)) {
                return Err(StateFileError::Damaged.error(&self.path, name));
            }
            pages.push((address, page.to_vec()));
        }
        Ok(pages)
    }

    pub fn save(self, name: &str, machine: &Machine) -> Result<()> {
        let mut file = MAGIC.to_vec();
        file.extend(VERSION.to_le_bytes());
        file.extend((name.len() as u32).to_le_bytes());
        file.extend(name.as_bytes());
        for (address, page) in machine.flash_pages() {
            file.extend(address.0.to_le_bytes());
            file.extend(page);
        }
        file.extend(Sha256::digest(&file));
        let mut staged = Staged::default();
        staged.add(&self.path, &file)?;
        // Not every file system lets Windows replace a file that is open.
        if cfg!(windows) {
            drop(self);
        }
        staged.commit().map(drop)
    }
}

impl Drop for StateFile {
    /// A run that never started leaves no empty file behind.
    fn drop(&mut self) {
        if self.is_new && files::is_same_file(&self.path, &self.file) {
            drop(fs::remove_file(files::real(&self.path)));
        }
    }
}

fn entries<'a>(
    file: &'a [u8],
    name: &str,
) -> std::result::Result<&'a [[u8; ENTRY_LEN]], StateFileError> {
    let word = |bytes: &'a [u8]| match bytes.split_first_chunk() {
        Some((&word, rest)) => Ok((u32::from_le_bytes(word), rest)),
        None => Err(StateFileError::Damaged),
    };
    let (version, rest) = word(file.strip_prefix(MAGIC).ok_or(StateFileError::NotAState)?)?;
    if version != VERSION {
        return Err(StateFileError::Version(version));
    }
    let (rest, digest) = rest.split_last_chunk::<DIGEST_LEN>().ok_or(StateFileError::Damaged)?;
    if Sha256::digest(&file[..file.len() - DIGEST_LEN])[..] != *digest {
        return Err(StateFileError::Damaged);
    }
    let (name_len, rest) = word(rest)?;
    let (stated, rest) = rest.split_at_checked(name_len as usize).ok_or(StateFileError::Damaged)?;
    if stated != name.as_bytes() {
        return Err(StateFileError::OtherBoard(String::from_utf8_lossy(stated).into_owned()));
    }
    match rest.as_chunks() {
        (entries, []) => Ok(entries),
        _ => Err(StateFileError::Damaged),
    }
}

impl StateFileError {
    fn error(&self, path: &Path, name: &str) -> Diagnostics {
        let (cause, help) = match self {
            StateFileError::NotAState => (
                "is not a state file".to_owned(),
                "name a file that does not exist yet, or one that `run --state` wrote",
            ),
            StateFileError::Version(version) => (
                format!(
                    "is a state file of version {version}, but this tool reads only version \
                     {VERSION}"
                ),
                "update cargo-xousimg, or name another file",
            ),
            StateFileError::Damaged => {
                ("is damaged".to_owned(), "delete the file to start with a new board")
            }
            StateFileError::OtherBoard(other) => (
                format!("is the state of a {other}, and these files are for a {name}"),
                "keep a separate state file for each board",
            ),
        };
        Diagnostic::error("state", format!("`{}` {cause}", shown(path))).help(help).into()
    }
}
