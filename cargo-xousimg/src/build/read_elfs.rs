//! Reads the ELF of each program, whether Cargo made it or it was prebuilt.

use std::fs::File;
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use xousimg::raw::{drop_other_symbol_names, needs_program_symbols};
use xousimg::{Diagnostics, Elf, Result, SymbolsToRead};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Entry, ImagePart, Origin};
use xousimg_model::units::{MAX_IMAGE_LEN, to_hex};

use super::compile::Compiler;
use super::worker::{Pending, Worker};
use crate::analysis::size;
use crate::artifacts::report::SectionRecord;
use crate::cargo::{Artifact, Compilation};
use crate::os::files;

/// A file with more than this besides its loaded sections is mostly debug information.
const MAX_HASHED_EXTRA: u64 = 4 << 20;
/// No longer file is hashed whole.
pub const MAX_HASHED_LEN: u64 = MAX_IMAGE_LEN + MAX_HASHED_EXTRA;

/// A program of an image, and where it came from.
pub struct InputElf<'a> {
    pub entry: Entry<'a>,
    pub path: PathBuf,
    /// The file's name in messages.
    pub origin: String,
    pub artifact: Option<Artifact>,
    /// Stays the same file even if Cargo replaces it. Not to be read until `hash` is known.
    pub file: File,
    pub file_size: u64,
    pub xlen: Xlen,
    pub sections: Vec<SectionRecord>,
    pub section_sizes: Vec<size::SectionSize>,
    pub hash: Pending<Result<String>>,
    /// The part that is hashed: the `file`, or for a large file its `loaded-sections`.
    pub hash_of: &'static str,
}

#[derive(Default)]
pub struct GatheredElfs<'a> {
    /// In the order of the image's entries, without the programs that could not be read.
    pub inputs: Vec<InputElf<'a>>,
    /// One for each input.
    pub elfs: Vec<Elf>,
    pub unreadable: Diagnostics,
}

/// Has Cargo compile what is not prebuilt. An `Err` means that Cargo failed.
pub fn gather<'a>(
    compiler: &Compiler<'_>,
    compilation: &Compilation<'a>,
    version: &str,
    worker: &Worker,
) -> Result<GatheredElfs<'a>> {
    let image = compilation.image;
    let opened = open_all(compiler, compilation, version)?;
    let has_header = matches!(image.format(), Format::RiscvLinux | Format::Xrlinux);
    let mut symbol_names =
        if image.table.kernel.is_some() { SymbolsToRead::Names } else { SymbolsToRead::None };
    let (mut sources, mut reads) = (Vec::new(), Vec::new());
    for (source, file) in opened {
        let part = source.entry.part;
        let needs_symbols = part == ImagePart::Loader || has_header || image.stage().is_some();
        let symbols = if needs_symbols { SymbolsToRead::All } else { symbol_names };
        let origin = files::shown(&source.path);
        let read = move || read(&origin, file?, symbols);
        // The kernel is first, and decides whether the symbols of the others matter.
        if part == ImagePart::Kernel {
            let kernel = read();
            if kernel.as_ref().is_ok_and(|(elf, _)| !needs_program_symbols(elf)) {
                symbol_names = SymbolsToRead::None;
            }
            reads.push(Pending::done(kernel));
        } else {
            reads.push(worker.queue(read));
        }
        sources.push(source);
    }

    let mut gathered = GatheredElfs::default();
    for (source, read) in sources.into_iter().zip(Pending::take_all(reads)) {
        let location = image.locate(&source.entry.key);
        let result = read.and_then(|(elf, file)| describe(source, elf, file, worker));
        let located =
            result.map_err(|problems| problems.map(|problem| problem.at(location.clone())));
        if let Some((input, elf)) = gathered.unreadable.take(located) {
            gathered.inputs.push(input);
            gathered.elfs.push(elf);
        }
    }
    Ok(gathered)
}

/// Where one program's ELF is.
struct ElfLocation<'a> {
    entry: Entry<'a>,
    path: PathBuf,
    artifact: Option<Artifact>,
}

/// In the order of the image's entries. Each file is opened before a later Cargo call can replace
/// it.
fn open_all<'a>(
    compiler: &Compiler<'_>,
    compilation: &Compilation<'a>,
    version: &str,
) -> Result<Vec<(ElfLocation<'a>, Result<File>)>> {
    let mut opened = Vec::new();
    let mut open = |entry: &Entry<'a>, path: PathBuf, artifact: Option<Artifact>| {
        let file = files::open_regular(&path);
        opened.push((ElfLocation { entry: entry.clone(), path, artifact }, file));
    };
    let entries = compilation.image.entries();
    for entry in &entries {
        if let Origin::Elf(path) = entry.origin() {
            open(entry, compilation.image.path(path), None);
        }
    }
    if let Some(cargo) = &compiler.cargo {
        cargo.compile(compilation, version, &mut |entry, artifact| {
            open(entry, artifact.path.clone(), Some(artifact))
        })?;
    }
    opened.sort_by_key(|(source, _)| entries.iter().position(|it| it.key == source.entry.key));
    Ok(opened)
}

fn read(origin: &str, file: File, symbols: SymbolsToRead) -> Result<(Elf, File)> {
    let mut elf = Elf::read_with(origin, &file, symbols)?;
    if symbols == SymbolsToRead::Names {
        drop_other_symbol_names(&mut elf);
    }
    Ok((elf, file))
}

fn describe<'a>(
    ElfLocation { entry, path, artifact }: ElfLocation<'a>,
    mut elf: Elf,
    file: File,
    worker: &Worker,
) -> Result<(InputElf<'a>, Elf)> {
    let file_size = file.metadata().map_err(files::io_error("read", &path))?.len();
    let stored_len: u64 = stored(&elf).map(|data| data.len() as u64).sum();
    let (hash, hash_of) = if file_size <= stored_len + MAX_HASHED_EXTRA {
        let (copy, path) = (file.try_clone(), path.clone());
        let hash =
            move || copy.and_then(files::sha256_of_file).map_err(files::io_error("read", &path));
        (worker.queue(hash), "file")
    } else {
        (Pending::done(Ok(hash_loaded_sections(&elf))), "loaded-sections")
    };
    if let Some(base) = entry.program.base {
        elf = elf.relocate(base.0)?;
    }
    let (mut sections, mut section_sizes) = (Vec::new(), Vec::new());
    for ((name, address, size, data), is_writable) in elf.contents().zip(elf.variable_sections()) {
        let name = name.to_owned();
        sections.push(SectionRecord { name: name.clone(), address, size });
        section_sizes.push(size::SectionSize {
            name,
            size,
            is_stored: data.is_some(),
            is_writable,
        });
    }
    let input = InputElf {
        entry,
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
