//! The image that a test or an app boots on, taken apart so that programs can be added to it.

pub mod built_in;

use std::path::{Path, PathBuf};

use xousimg::summary::{NamedArea, Summary};
use xousimg::{
    Area, Board, Diagnostic, Diagnostics, Elf, Image, Program, Region, Result, Role, Severity,
    Signer, SigningKey, XousImage,
};
use xousimg_model::board::{Apps, Platform};

use crate::artifacts::contents::{self, Contents, FlashedFile, Sources};
use crate::artifacts::report::Report;
use crate::os::files::shown;

const IMAGE_FILE: &str = "xous.img";

pub struct TestImage {
    image: XousImage,
    /// The kernel, and then the programs of `image` in its order.
    processes: Vec<contents::Program>,
    /// Only where the kernel cannot do without it.
    loader: Option<FlashedFile>,
}

impl TestImage {
    /// `dirs` hold a device's files, and the last gives only what the others lack. The programs
    /// come from those files, and their ELF files serve only for symbols.
    pub fn read(dirs: &[PathBuf]) -> Result<TestImage> {
        let refuse = |reason: &str| refusal(&dirs[0], reason);
        let board = Report::read(&dirs[0]).map(|report| report.board);
        if board.is_some_and(|name| name.and_then(|it| Board::preset(&it)?.emulated_as).is_none()) {
            return Err(refuse("the image is not for an emulated board"));
        }
        let (own, system) = dirs.split_at(dirs.len().max(2) - 1);
        let sources =
            Sources { own: own.to_vec(), system: system.first().cloned(), ..Sources::default() };
        let contents = Contents::read(&sources)?;
        let kernel_file = contents.kernel().ok_or_else(|| refuse("it has no kernel"))?;
        if kernel_file.has_swap {
            return Err(refuse("a program cannot be added to an image with swap"));
        }

        let parsed = Image::parse(&kernel_file.name, &kernel_file.bytes)?;
        let summary = parsed.summary();
        let mut parts = take_apart(kernel_file, &parsed, &summary)?;
        if let Some(file) = contents.file(Role::App) {
            let apps = Image::parse(&file.name, &file.bytes)?;
            parts.extend(take_apart(file, &apps, &apps.summary())?);
        }
        parts.sort_by_key(|part| part.kind);
        let mut parts = parts.into_iter();
        let kernel = parts.next().ok_or_else(|| refuse("it has no kernel"))?;
        let mut image =
            XousImage::new("test", board_with_room(&contents.board, &summary), kernel.elf);
        let mut processes = vec![kernel.process];
        for Part { kind, elf, process } in parts {
            let list = if kind == Kind::InRam { &mut image.init } else { &mut image.xip };
            list.push(Program::new(&process.name, elf));
            processes.push(process);
        }

        // A Baochip's services need what its loader sets up, and without one we need symbols.
        let needs_loader =
            contents.board.platform == Some(Platform::Bao1x) || processes[0].elf.is_none();
        let loader = contents.files.into_iter().find(|it| needs_loader && it.role == Role::Loader);
        image.signer = loader.as_ref().map(|_| developers_signer(&summary));
        Ok(TestImage { image, processes, loader })
    }

    /// Adds a program that runs from flash, and returns its PID. `path` has its symbols.
    pub fn add(&mut self, name: &str, elf: Elf, path: Option<PathBuf>) -> u32 {
        self.image.xip.push(Program::new(name, elf));
        self.processes.push(contents::Program { name: name.to_owned(), elf: path });
        self.processes.len() as u32
    }

    /// Verified as any image is.
    pub fn pack(self) -> Result<Contents> {
        // Nobody will flash it, so that it is unsigned is no news.
        let built = self.image.build().map_err(|problems| {
            let mut errors = Diagnostics::default();
            for problem in problems.iter().filter(|problem| problem.severity == Severity::Error) {
                errors.push(problem.clone());
            }
            errors
        })?;
        let image = Image::parse(IMAGE_FILE, built.files[0].bytes())?;
        let file = FlashedFile::new(&image, &image.summary(), &self.image.board)?;
        let mut contents = Contents::empty(self.image.board);
        contents.files.extend(self.loader);
        contents.files.push(FlashedFile { programs: self.processes, ..file });
        Ok(contents)
    }
}

/// In the order of their PIDs in a packed image.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Kernel,
    InRam,
    InFlash,
}

struct Part {
    kind: Kind,
    elf: Elf,
    process: contents::Program,
}

/// `image` is `file`, parsed, and `summary` is that of `image`.
fn take_apart(file: &FlashedFile, image: &Image<'_>, summary: &Summary) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    for ((name, bytes), program) in image.extract_named(summary)?.into_iter().zip(&summary.programs)
    {
        let kind = match program.tag.as_str() {
            "XKrn" => Kind::Kernel,
            "IniE" => Kind::InRam,
            _ => Kind::InFlash,
        };
        parts.push((kind, Elf::parse(&name, &bytes)?));
    }
    // That is the order of `file.programs`.
    parts.sort_by_key(|&(kind, _)| kind != Kind::Kernel);
    let named = parts.into_iter().zip(file.programs.clone());
    Ok(named.map(|((kind, elf), process)| Part { kind, elf, process }).collect())
}

/// With the memory of the image that `summary` is of. The apps go into the kernel's file, which
/// may therefore fill their flash too: a test is often larger than an app may be.
fn board_with_room(preset: &Board, summary: &Summary) -> Board {
    let region = |area: &NamedArea| Region::new(area.start, area.size, &area.name);
    let mut board = preset.clone();
    board.ram = summary.ram.as_ref().map_or(board.ram, region);
    board.regions = summary.regions.iter().map(region).collect();
    if let (Some(flash), Apps::Flash(apps)) = (board.flash, board.apps) {
        board.flash = Some(Area { start: flash.start, size: apps.start - flash.start + apps.size });
        (board.apps, board.fixed_addresses) = (Apps::Unsupported, false);
    }
    board
}

/// The emulated boards all take the developer's key. The rest is as the kernel's file had it.
fn developers_signer(summary: &Summary) -> Signer {
    let signature = summary.signature.as_ref();
    let version = signature.and_then(|it| it.version.parse().ok()).unwrap_or_default();
    Signer::new(SigningKey::developer(), version)
}

fn refusal(dir: &Path, reason: &str) -> Diagnostics {
    let message = format!("cannot run a program on `{}`: {reason}", shown(dir));
    let help = "use a `xous` image for `precursor`, `renode` or `dabao`, or an app image that has \
                a `system`";
    Diagnostic::error("system", message).help(help).into()
}
