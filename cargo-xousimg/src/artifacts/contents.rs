//! What a device holds once some files are flashed. Nothing here judges whether they would boot.

use std::path::{Path, PathBuf};

use xousimg::summary::Summary;
use xousimg::{Area, Board, Diagnostic, Dialect, Image, Result, Role};
use xousimg_model::units::from_hex;

use super::device_files;
use super::open::{ImageFile, RawCode};

/// Where the files come from. Each may be a file, or a directory of them.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub own: Vec<PathBuf>,
    /// Gives only what `own` lacks.
    pub system: Option<PathBuf>,
    /// The default is the board that the files suggest.
    pub board: Option<Board>,
    pub dialect: Dialect,
}

pub struct Contents {
    pub board: Board,
    /// In the order of their addresses, which is how they boot.
    pub files: Vec<FlashedFile>,
    /// What UF2 files write besides: addresses and bytes.
    pub stray_writes: Vec<(u32, Vec<u8>)>,
    /// Each file that was left out, and the one that has its place.
    pub left_out: Vec<(String, String)>,
}

pub struct FlashedFile {
    /// For messages.
    pub name: String,
    pub role: Role,
    pub address: u32,
    /// Of its code or argument block.
    pub payload_address: u32,
    pub bytes: Vec<u8>,
    pub is_signed: bool,
    /// The key of its signature, if that is sound.
    pub signer: Option<[u8; 32]>,
    /// Whether it is a program that runs with no kernel.
    pub is_bare_metal: bool,
    /// The main RAM that a kernel's file states.
    pub ram: Option<Area>,
    pub has_swap: bool,
    /// Of a file that is one program, such as a loader.
    pub elf: Option<PathBuf>,
    /// Of a file with an argument block. A kernel is the first.
    pub programs: Vec<Program>,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub elf: Option<PathBuf>,
}

/// Of two files for one place, the lesser is flashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Named,
    InDirectory,
    InSystem,
}

struct Candidate<'a> {
    rank: Rank,
    file: &'a ImageFile,
    image: &'a Image<'a>,
}

impl Contents {
    pub fn read(sources: &Sources) -> Result<Contents> {
        let listed = list(sources)?;
        let mut files = Vec::new();
        for (_, path) in &listed {
            files.push(ImageFile::read(path)?);
        }
        let mut images = Vec::new();
        for (&(rank, _), file) in listed.iter().zip(&files) {
            let dialect = if rank == Rank::InSystem { Dialect::Loader } else { sources.dialect };
            images.push(file.parse(dialect, RawCode::ByName)?);
        }
        let candidates = candidates(listed.iter().map(|&(rank, _)| rank), &files, &images);
        let board = sources.board.clone().map_or_else(|| suggested_board(&candidates), Ok)?;
        Contents::choose(candidates, board)
    }

    /// Each of `images` is from the one of `files` at its index.
    pub fn of_parsed(files: &[ImageFile], images: &[Image<'_>], board: Board) -> Result<Contents> {
        Contents::choose(candidates(std::iter::repeat(Rank::Named), files, images), board)
    }

    pub fn empty(board: Board) -> Contents {
        Contents { board, files: Vec::new(), stray_writes: Vec::new(), left_out: Vec::new() }
    }

    pub fn file(&self, role: Role) -> Option<&FlashedFile> {
        self.files.iter().find(|file| file.role == role)
    }

    /// Those that the CPU runs before any kernel, in order.
    pub fn boot_code(&self) -> impl Iterator<Item = &FlashedFile> {
        self.files.iter().filter(|file| is_code(file.role))
    }

    /// The kernel's file, unless a bare-metal program has the place of its loader.
    pub fn kernel(&self) -> Option<&FlashedFile> {
        self.file(Role::Kernel).filter(|_| !self.files.iter().any(|file| file.is_bare_metal))
    }

    pub fn has_loader_and_kernel(&self) -> bool {
        self.file(Role::Loader).is_some() && self.kernel().is_some()
    }

    pub fn has_swap(&self) -> bool {
        self.kernel().is_some_and(|kernel| kernel.has_swap)
    }

    /// Whether the kernel needs a swap file that is not among the files.
    pub fn lacks_swap_file(&self) -> bool {
        self.has_swap() && self.file(Role::Swap).is_none()
    }

    /// The kernel and every program, in the order of their PIDs.
    pub fn processes(&self) -> Vec<Program> {
        let files = [self.kernel(), self.file(Role::App), self.file(Role::Swap)];
        let all = files.into_iter().flatten().flat_map(|file| file.programs.clone());
        all.filter(|_| self.kernel().is_some()).collect()
    }

    fn choose(mut candidates: Vec<Candidate<'_>>, board: Board) -> Result<Contents> {
        let mut contents = Contents::empty(board);
        // A vendor's directory has several files for the loader's place.
        let has_kernel = candidates.iter().any(|it| it.image.roles()[0] == Role::Kernel);
        let priority = |it: &Candidate<'_>| {
            let may_yield = has_kernel && it.rank != Rank::Named;
            (it.rank, may_yield && it.image.roles()[0] == Role::Baremetal)
        };
        candidates.sort_by_key(priority);
        let mut priorities = Vec::new();
        for candidate in &candidates {
            let file = FlashedFile::of(candidate, &contents.board)?;
            match contents.files.iter().position(|other| other.has_place_of(&file)) {
                None => {
                    let strays = candidate.image.stray_writes();
                    contents.stray_writes.extend(strays.map(|(at, bytes)| (at, bytes.to_vec())));
                    contents.files.push(file);
                    priorities.push(priority(candidate));
                }
                Some(index) if priorities[index] < priority(candidate) => {
                    contents.left_out.push((file.name, contents.files[index].name.clone()));
                }
                Some(index) => {
                    let (one, other) = (&contents.files[index].name, &file.name);
                    let message = format!(
                        "`{one}` and `{other}` would be written to the same place in flash"
                    );
                    let help = "name only the files to boot; a file named on the command line \
                                takes precedence over the files in a directory";
                    return Err(Diagnostic::error("boot", message).help(help).into());
                }
            }
        }
        contents.files.sort_by_key(|file| file.address);
        Ok(contents)
    }
}

impl FlashedFile {
    fn of(Candidate { file, image, .. }: &Candidate<'_>, board: &Board) -> Result<FlashedFile> {
        let mut summary = image.summary();
        file.add_names(&mut summary);
        let mut flashed = FlashedFile::new(image, &summary, board)?;
        let mut elves = file.kept_elves();
        let mut elf_of = |pid: Option<u32>| {
            let index = elves.iter().position(|(of, _)| *of == pid)?;
            Some(elves.remove(index).1)
        };
        for (program, listed) in flashed.programs.iter_mut().zip(in_pid_order(&summary)) {
            program.elf = listed.pid.and_then(|pid| elf_of(Some(pid)));
        }
        flashed.elf = elf_of(None).filter(|_| is_code(flashed.role));
        Ok(flashed)
    }

    /// With no ELF files. `summary` is that of `image`.
    pub fn new(image: &Image<'_>, summary: &Summary, board: &Board) -> Result<FlashedFile> {
        let name = image.origin().to_owned();
        // A swap file has a Baochip's signature on every board.
        let is_for_board = image.roles()[0] == Role::Swap
            || image.scheme().is_none_or(|scheme| Some(scheme) == board.scheme);
        let is_flat_kernel = ["riscv-linux", "xrlinux", "binary"].contains(&summary.format);
        let Some(flashed) = image.flashed_to(board).filter(|_| is_for_board && !is_flat_kernel)
        else {
            let message = format!("`{name}` is not a boot file for {}", board.name);
            let help = "give only files for one board; `cargo xousimg inspect FILE` shows a file's \
                        format and board";
            return Err(Diagnostic::error("boot", message).help(help).into());
        };
        let programs = in_pid_order(summary).map(|it| Program { name: it.name.clone(), elf: None });
        let signer = summary.signature.as_ref().and_then(|signature| signature.key.as_deref());
        Ok(FlashedFile {
            name,
            role: flashed.role,
            address: flashed.address,
            payload_address: flashed.payload_address,
            bytes: flashed.bytes.to_vec(),
            is_signed: summary.signature.is_some(),
            signer: signer.and_then(from_hex),
            is_bare_metal: summary.format == "baremetal" && is_in_loaders_place(flashed.role),
            ram: summary.ram.as_ref().map(|ram| Area { start: ram.start, size: ram.size }),
            has_swap: summary.swap.is_some(),
            elf: None,
            programs: programs.collect(),
        })
    }

    fn has_place_of(&self, other: &FlashedFile) -> bool {
        self.role == other.role || is_in_loaders_place(self.role) && is_in_loaders_place(other.role)
    }
}

fn is_in_loaders_place(role: Role) -> bool {
    matches!(role, Role::Loader | Role::Baremetal)
}

fn is_code(role: Role) -> bool {
    is_in_loaders_place(role) || matches!(role, Role::Boot0 | Role::Boot1)
}

/// The kernel's tag is the last, and its PID the first.
fn in_pid_order(summary: &Summary) -> impl Iterator<Item = &xousimg::summary::Program> {
    let (kernel, others): (Vec<_>, Vec<_>) =
        summary.programs.iter().partition(|it| it.tag == "XKrn");
    kernel.into_iter().chain(others)
}

fn candidates<'a>(
    ranks: impl Iterator<Item = Rank>,
    files: &'a [ImageFile],
    images: &'a [Image<'a>],
) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::new();
    for ((rank, file), whole) in ranks.zip(files).zip(images) {
        candidates.extend(whole.parts().map(|image| Candidate { rank, file, image }));
    }
    candidates
}

/// Each file once.
fn list(sources: &Sources) -> Result<Vec<(Rank, PathBuf)>> {
    let rank_of = |path: &Path| if path.is_dir() { Rank::InDirectory } else { Rank::Named };
    let mut given: Vec<_> = sources.own.iter().map(|path| (rank_of(path), path)).collect();
    given.extend(sources.system.iter().map(|path| (Rank::InSystem, path)));
    given.sort_by_key(|&(rank, _)| rank);
    let mut found: Vec<(Rank, PathBuf)> = Vec::new();
    for (rank, path) in given {
        for path in device_files::list_to_flash(path)? {
            if found.iter().all(|(_, known)| *known != path) {
                found.push((rank, path));
            }
        }
    }
    Ok(found)
}

/// A build's report says most, and then a kernel's memory map. `candidates` is not empty.
fn suggested_board(candidates: &[Candidate<'_>]) -> Result<Board> {
    let is_kernel = |it: &&Candidate<'_>| it.image.roles()[0] == Role::Kernel;
    let mut telling = candidates.iter().filter(is_kernel).chain(candidates);
    let reported = candidates.iter().find_map(|it| it.file.board());
    reported.or_else(|| telling.find_map(|it| it.image.likely_board())).ok_or_else(|| {
        let message = format!("cannot tell which board `{}` is for", candidates[0].image.origin());
        let help = "give `--board`; to run a kernel in QEMU, use `cargo xousimg run IMAGE` in the \
                    kernel's project";
        Diagnostic::error("boot", message).help(help).into()
    })
}
