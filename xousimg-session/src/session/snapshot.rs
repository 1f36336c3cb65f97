//! A session as bytes, for a later run of the same build to go on from.
//!
//! The format is the magic, the build's name on a line, the deflated contents, and the SHA-256 of
//! all three.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::path::Path;

use flate2::Compression;
use flate2::bufread::DeflateDecoder;
use flate2::write::DeflateEncoder;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use xousimg::{Diagnostic, Result};

use super::Session;
use crate::firmware::OpenElf;
use crate::notice::Notice;
use crate::options::{Controls, Purpose};
use crate::steps::Bookmark;

pub const SNAPSHOT_MAGIC: &[u8; 16] = b"xousimg snapshot";
/// More than all the memory of any board.
pub const MAX_SNAPSHOT_LEN: u64 = 512 << 20;
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("SOURCE_HASH"), ")");
const DIGEST_LEN: usize = 32;

/// The path and the fingerprint of the ELF file of each stage and process, if it has one.
type ElfFiles = Vec<Option<(OsString, [u8; 32])>>;

/// A run between two steps of its script, for other runs whose scripts start with the same steps.
#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    #[serde(with = "serde_bytes")]
    contents: Vec<u8>,
    bookmark: Bookmark,
    may_stay_in_boot1: bool,
    is_within_line: bool,
}

impl Session {
    /// The board, and all that is known of its run. The controls are left out.
    pub fn snapshot(&self) -> Vec<u8> {
        let header = [SNAPSHOT_MAGIC, BUILD.as_bytes(), b"\n"].concat();
        let contents = self.contents();
        let mut encoder = DeflateEncoder::new(header, Compression::fast());
        let written = encoder.write_all(&contents).and_then(|()| encoder.finish());
        let mut bytes = written.expect("a `Vec` takes every byte");
        bytes.extend(Sha256::digest(&bytes));
        bytes
    }

    /// Resumes a console run from its `snapshot`, which messages call `name`.
    pub fn resume(
        name: &str,
        snapshot: &[u8],
        controls: Controls,
        open_elf: OpenElf,
    ) -> Result<Session> {
        let (mut session, elf_files) = parse(snapshot).map_err(|cause| {
            Diagnostic::error("snapshot", format!("`{name}` {cause}"))
                .help("a snapshot is only a cache; boot the files again with `--snapshot FILE`")
        })?;
        session.open_elf_files(elf_files, open_elf);
        session.pending_ending =
            session.findings.failure.clone().filter(|failure| !failure.is_drained);
        session.attach(&Purpose::Console, controls)?;
        Ok(session)
    }

    /// A hash of the tool's build, the board's state and the ELF files.
    pub fn digest(&self) -> [u8; 32] {
        Sha256::new().chain_update(BUILD).chain_update(self.contents()).finalize().into()
    }

    /// Call this when the run has just reached one of [`Script::bookmark_positions`](crate::Script).
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        let bookmark = self.script.bookmark().filter(|_| self.pending_ending.is_none())?;
        let (may_stay_in_boot1, is_within_line) =
            (self.policy.may_stay_in_boot1, self.output.router.is_within_line);
        Some(Checkpoint { contents: self.contents(), bookmark, may_stay_in_boot1, is_within_line })
    }

    /// Starts a run of `controls` at step `count`, from another run's `checkpoint`. `None` if one
    /// of the skipped steps might have failed.
    pub fn from_checkpoint(
        checkpoint: &Checkpoint,
        count: usize,
        controls: Controls,
        open_elf: OpenElf,
    ) -> Option<Session> {
        let (mut session, elf_files): (Session, _) =
            postcard::from_bytes(&checkpoint.contents).ok()?;
        session.open_elf_files(elf_files, open_elf);
        session.follow(&Purpose::Console, controls).ok()?;
        session.policy.may_stay_in_boot1 = checkpoint.may_stay_in_boot1;
        session.output.router.is_within_line = checkpoint.is_within_line;
        session.script.skip_to(count, checkpoint.bookmark.clone()).then_some(session)
    }

    fn contents(&self) -> Vec<u8> {
        let symbols = self.firmware.programs().map(|program| program.symbols.as_ref());
        let elf_files: ElfFiles =
            symbols.map(|symbols| symbols.map(|it| (it.path().into(), it.fingerprint()))).collect();
        postcard::to_allocvec(&(self, elf_files)).expect("a session is plain data")
    }

    fn open_elf_files(&mut self, elf_files: ElfFiles, open_elf: OpenElf) {
        for (program, elf) in self.firmware.programs_mut().zip(elf_files) {
            let Some((path, fingerprint)) = elf else { continue };
            program.symbols =
                open_elf(Path::new(&path)).filter(|it| it.fingerprint() == fingerprint);
            if program.symbols.is_none() {
                let (name, path) = (&program.name, path.display());
                let note =
                    format!("`{name}` has no symbols, since `{path}` has changed or is gone");
                self.notices.push(Notice::Status("Note", note));
            }
        }
    }
}

/// The error completes a sentence about the file.
fn parse(snapshot: &[u8]) -> std::result::Result<(Session, ElfFiles), String> {
    let damaged = || "is damaged".to_owned();
    let rest = snapshot.strip_prefix(SNAPSHOT_MAGIC).ok_or("is not a snapshot")?;
    let (rest, digest) = rest.split_last_chunk::<DIGEST_LEN>().ok_or_else(damaged)?;
    if Sha256::digest(&snapshot[..snapshot.len() - DIGEST_LEN])[..] != *digest {
        return Err(damaged());
    }
    let line_len = rest.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)?;
    let build = String::from_utf8_lossy(&rest[..line_len]);
    if build != BUILD {
        return Err(format!(
            "is a snapshot from version {build} of this tool, and this is {BUILD}"
        ));
    }
    let mut contents = Vec::new();
    let mut decoder = DeflateDecoder::new(&rest[line_len + 1..]).take(MAX_SNAPSHOT_LEN);
    decoder.read_to_end(&mut contents).map_err(|_| damaged())?;
    postcard::from_bytes(&contents).map_err(|_| damaged())
}
