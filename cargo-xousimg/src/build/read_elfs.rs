//! Reads the ELF of each program, whether Cargo made it or it was prebuilt.

use std::fs::File;
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use xousimg::raw::needs_program_symbols;
use xousimg::{Diagnostics, Elf, Result, Symbols};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Entry, Origin, Part};
use xousimg_model::units::{MAX_IMAGE_LEN, to_hex};

use super::compile::Compiler;
use super::hasher::{Hasher, PendingHash};
use crate::analysis::size;
use crate::artifacts::report::SectionRecord;
use crate::cargo::{Artifact, Compilation};
use crate::os::files;

/// A file with more than this besides its loaded sections is mostly debug information.
const MAX_HASHED_EXTRA: u64 = 4 << 20;
/// No longer file is hashed whole.
pub const MAX_HASHED_LEN: u64 = MAX_IMAGE_LEN + MAX_HASHED_EXTRA;

/// A program of an image, and where it came from.
pub struct Input<'a> {
    pub entry: Entry<'a>,
    pub path: PathBuf,
    /// What messages call it.
    pub origin: String,
    pub artifact: Option<Artifact>,
    /// Stays the same file even if Cargo replaces it. Not to be read until `hash` is known.
    pub file: File,
    pub file_size: u64,
    pub xlen: Xlen,
    pub sections: Vec<SectionRecord>,
    pub section_sizes: Vec<size::Section>,
    pub hash: PendingHash,
    /// What the hash covers: the `file`, or its `loaded-sections` if it is not worth reading whole.
    pub hash_of: &'static str,
}

pub struct Gathered<'a> {
    /// In the order of the image's entries, without those that could not be read.
    pub inputs: Vec<Input<'a>>,
    /// One for each input.
    pub elves: Vec<Elf>,
    pub unreadable: Diagnostics,
}

/// Has Cargo compile what is not prebuilt. An `Err` means that Cargo failed.
pub fn gather<'a>(
    compiler: &Compiler<'_>,
    compilation: &Compilation<'a>,
    version: &str,
    hasher: &Hasher,
) -> Result<Gathered<'a>> {
    let image = compilation.image;
    let mut unreadable = Diagnostics::default();
    let mut found = Vec::new();
    let has_header = matches!(image.format(), Format::RiscvLinux | Format::Xrlinux);
    let mut symbol_names =
        if image.table.kernel.is_some() { Symbols::Names } else { Symbols::None };
    let mut add = |entry: &Entry<'a>, path: PathBuf, artifact: Option<Artifact>| {
        let needs_symbols = entry.part == Part::Loader || has_header || image.stage().is_some();
        let symbols = if needs_symbols { Symbols::All } else { symbol_names };
        let result = read(entry, path, artifact, symbols, hasher)
            .map_err(|problems| problems.map(|problem| problem.at(image.locate(&entry.key))));
        let Some((input, elf)) = unreadable.take(result) else { return };
        if entry.part == Part::Kernel && !needs_program_symbols(&elf) {
            symbol_names = Symbols::None;
        }
        found.push((input, elf));
    };
    let entries = image.entries();
    for entry in &entries {
        if let Origin::Elf(path) = entry.origin() {
            add(entry, image.path(path), None);
        }
    }
    if let Some(cargo) = &compiler.cargo {
        cargo.compile(compilation, version, &mut |entry, artifact| {
            add(entry, artifact.path.clone(), Some(artifact))
        })?;
    }
    found.sort_by_key(|(input, _)| entries.iter().position(|entry| entry.key == input.entry.key));
    let (inputs, elves) = found.into_iter().unzip();
    Ok(Gathered { inputs, elves, unreadable })
}

fn read<'a>(
    entry: &Entry<'a>,
    path: PathBuf,
    artifact: Option<Artifact>,
    symbols: Symbols,
    hasher: &Hasher,
) -> Result<(Input<'a>, Elf)> {
    let (mut elf, file) = files::open_elf(&path, symbols)?;
    let file_size = file.metadata().map_err(files::io_error("read", &path))?.len();
    let stored_len: u64 = stored(&elf).map(|data| data.len() as u64).sum();
    let (hash, hash_of) = if file_size <= stored_len + MAX_HASHED_EXTRA {
        let copy = file.try_clone().map_err(files::io_error("read", &path))?;
        (hasher.input(copy, path.clone()), "file")
    } else {
        (PendingHash::known(hash_loaded_sections(&elf)), "loaded-sections")
    };
    if let Some(base) = entry.program.base {
        elf = elf.relocate(base.0)?;
    }
    let (mut sections, mut section_sizes) = (Vec::new(), Vec::new());
    for ((name, address, size, data), is_writable) in elf.contents().zip(elf.variable_sections()) {
        let name = name.to_owned();
        sections.push(SectionRecord { name: name.clone(), address, size });
        section_sizes.push(size::Section { name, size, is_stored: data.is_some(), is_writable });
    }
    let input = Input {
        entry: entry.clone(),
        origin: elf.origin().to_owned(),
        path,
        artifact,
        file,
        file_size,
        xlen: if elf.is_64() { Xlen::Rv64 } else { Xlen::Rv32 },
        sections,
        section_sizes,
        hash,
        hash_of,
    };
    Ok((input, elf))
}

fn stored(elf: &Elf) -> impl Iterator<Item = &[u8]> {
    elf.contents().filter_map(|(.., data)| data)
}

pub fn hash_loaded_sections(elf: &Elf) -> String {
    to_hex(&stored(elf).fold(Sha256::new(), Sha256::chain_update).finalize())
}
