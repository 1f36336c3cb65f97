//! Reads the ELF of each program, whether Cargo made it or it was prebuilt.

use std::path::PathBuf;

use sha2::{Digest, Sha256};
use xousimg::{Diagnostics, Elf, Result};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Entry, Image, Origin, Part};
use xousimg_model::units::to_hex;

use super::hasher::{Hasher, PendingHash};
use crate::cargo::{Artifact, Cargo, Compilation};
use crate::files;
use crate::report::SectionRecord;

/// A file with more than this besides its loaded sections is mostly debug information.
const MAX_HASHED_EXTRA: u64 = 4 << 20;

/// A program of an image, and where it came from.
pub struct Input<'a> {
    pub entry: Entry<'a>,
    pub path: PathBuf,
    /// What messages call it.
    pub origin: String,
    pub artifact: Option<Artifact>,
    pub file_size: u64,
    pub sections: Vec<SectionRecord>,
    pub hash: PendingHash,
    /// What the hash covers: the `file`, or its `loaded-sections` if it is not worth reading whole.
    pub hash_of: &'static str,
}

pub struct Gathered<'a> {
    /// In the order of [`Image::entries`], without those that could not be read.
    pub inputs: Vec<Input<'a>>,
    /// One for each input.
    pub elves: Vec<Elf>,
    pub unreadable: Diagnostics,
}

/// What compiles the programs of one image.
pub struct Compiler<'a, 'i> {
    pub cargo: &'a Cargo<'a>,
    pub compilation: &'a Compilation<'i>,
    /// The version that the programs are told.
    pub version: &'a str,
}

/// An `Err` means that Cargo failed.
pub fn gather<'a>(
    image: &'a Image,
    compiler: Option<Compiler<'_, 'a>>,
    hasher: &Hasher,
) -> Result<Gathered<'a>> {
    let mut unreadable = Diagnostics::default();
    let mut found = Vec::new();
    let mut add = |entry: &Entry<'a>, path: PathBuf, artifact: Option<Artifact>| {
        let result = read(image, entry, path, artifact, hasher)
            .map_err(|problems| problems.map(|problem| problem.at(image.locate(&entry.key))));
        found.extend(unreadable.take(result));
    };
    let entries = image.entries();
    for entry in &entries {
        if let Origin::Elf(path) = entry.origin() {
            add(entry, image.path(path), None);
        }
    }
    if let Some(Compiler { cargo, compilation, version }) = compiler {
        cargo.compile(compilation, version, &mut |entry, artifact| {
            add(entry, artifact.path.clone(), Some(artifact))
        })?;
    }
    found.sort_by_key(|(input, _): &(Input<'_>, Elf)| {
        entries.iter().position(|entry| entry.key == input.entry.key)
    });
    let (inputs, elves) = found.into_iter().unzip();
    Ok(Gathered { inputs, elves, unreadable })
}

fn read<'a>(
    image: &Image,
    entry: &Entry<'a>,
    path: PathBuf,
    artifact: Option<Artifact>,
    hasher: &Hasher,
) -> Result<(Input<'a>, Elf)> {
    let has_header = matches!(image.format(), Format::RiscvLinux | Format::Xrlinux);
    let needs_symbols = entry.part == Part::Loader || has_header || image.stage().is_some();
    let (mut elf, file) = files::open_elf(&path, needs_symbols)?;
    let file_size = file.metadata().map_err(files::io_error("read", &path))?.len();
    let stored = || elf.contents().filter_map(|(.., data)| data);
    let stored_len: u64 = stored().map(|data| data.len() as u64).sum();
    let (hash, hash_of) = if file_size <= stored_len + MAX_HASHED_EXTRA {
        (hasher.input(file, path.clone()), "file")
    } else {
        let hash = stored().fold(Sha256::new(), Sha256::chain_update).finalize();
        (PendingHash::known(to_hex(&hash)), "loaded-sections")
    };
    if let Some(base) = entry.program.base {
        elf = elf.relocate(base.0)?;
    }
    let sections = elf
        .contents()
        .map(|(name, address, size, _)| SectionRecord { name: name.to_owned(), address, size })
        .collect();
    let origin = elf.origin().to_owned();
    let entry = entry.clone();
    Ok((Input { entry, origin, path, artifact, file_size, sections, hash, hash_of }, elf))
}
