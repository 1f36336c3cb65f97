//! The image that a test or an app boots on, packed again with more programs in it.

pub mod built_in;
pub mod env;

use std::path::{Path, PathBuf};

use xousimg::device_image::{DeviceFile, DeviceImage, DeviceProcess, InputFile, ProcessKind};
use xousimg::{
    Area, Board, Diagnostic, Diagnostics, Dialect, Elf, Image, Program, Result, Role, Severity,
    Signer, SigningKey, XousImage,
};
use xousimg_model::board::{Apps, Platform};

use crate::artifacts::device;
use crate::artifacts::report::Report;
use crate::os::files::shown;

const IMAGE_FILE: &str = "xous.img";

/// A process, and the code and data to pack for it.
pub struct ProcessElf {
    process: DeviceProcess,
    elf: Elf,
}

impl ProcessElf {
    /// A program that runs from flash. `path` has its symbols.
    pub fn in_flash(name: &str, elf: Elf, path: Option<PathBuf>) -> ProcessElf {
        let (name, kind) = (name.to_owned(), ProcessKind::InFlash);
        ProcessElf { process: DeviceProcess { name, is_named: true, kind, elf: path }, elf }
    }

    /// The processes of `file`. Their code comes from `file`, and only symbols from their ELF files.
    pub fn all_of(file: &DeviceFile) -> Result<Vec<ProcessElf>> {
        let mut parts = Vec::new();
        for ((_, bytes), process) in file.image().extract()?.iter().zip(file.processes.clone()) {
            parts.push(ProcessElf { elf: Elf::parse(&process.name, bytes)?, process });
        }
        Ok(parts)
    }
}

/// A device that programs can be added to. `dirs` hold its files, and the last of several gives
/// only what the others lack.
pub fn read(dirs: &[PathBuf]) -> Result<DeviceImage> {
    let refuse = |reason: &str| Err(refusal(&dirs[0], reason));
    let board = Report::read(&dirs[0]).map(|report| report.board);
    if board.is_some_and(|name| name.and_then(|it| Board::preset(&it)?.emulated_as).is_none()) {
        return refuse("the image is not for an emulated board");
    }
    let (own, system) = dirs.split_at(dirs.len().max(2) - 1);
    let own = device::choose(&device::read(own)?, Dialect::Loader)?;
    let device = device::complete(own, system.first().map(PathBuf::as_path), None)?;
    match device.kernel() {
        None => refuse("it has no kernel"),
        Some(kernel) if kernel.has_swap() => {
            refuse("a program cannot be added to an image with swap")
        }
        Some(_) => Ok(device),
    }
}

/// `device` is from [`read`]. The result has one kernel image, with `added` as its last PIDs, and a
/// loader only where the kernel cannot do without one. It is verified as any image is.
pub fn with_programs(device: &DeviceImage, added: Vec<ProcessElf>) -> Result<DeviceImage> {
    let kernel_file = device.kernel().expect("`read` refuses a device with no kernel");
    let mut parts = ProcessElf::all_of(kernel_file)?;
    parts.extend(device.file(Role::App).map(ProcessElf::all_of).transpose()?.into_iter().flatten());
    parts.sort_by_key(|part| part.process.kind);
    let kernel = parts.remove(0);
    parts.extend(added);

    let mut image = XousImage::new("test", board_with_room(&device.board, kernel_file), kernel.elf);
    let mut processes = Vec::new();
    for ProcessElf { process, elf } in parts {
        let list =
            if process.kind == ProcessKind::InRam { &mut image.init } else { &mut image.xip };
        list.push(Program::new(&process.name, elf));
        processes.push(process);
    }
    // A Baochip's services need its loader. Booting with no loader needs the kernel's symbols.
    let needs_loader =
        device.board.platform == Some(Platform::Bao1x) || kernel.process.elf.is_none();
    let loader = device.file(Role::Loader).filter(|_| needs_loader);
    // The emulated boards all take the developer's key.
    let version = kernel_file.version().unwrap_or_default();
    image.signer = loader.map(|_| Signer::new(SigningKey::developer(), version));
    processes.push(kernel.process);

    let built = image.build().map_err(only_errors)?;
    let packed = Image::parse(IMAGE_FILE, built.files[0].bytes())?;
    let mut files = DeviceFile::split(packed, InputFile::default());
    files[0].processes = processes;
    files.extend(loader.cloned());
    DeviceImage::choose(files, Vec::new()).placed_on(image.board)
}

/// Nobody will flash the image, so a warning such as `unsigned` is of no use.
fn only_errors(problems: Diagnostics) -> Diagnostics {
    let mut errors = Diagnostics::default();
    for problem in problems.iter().filter(|problem| problem.severity == Severity::Error) {
        errors.push(problem.clone());
    }
    errors
}

/// `preset`, with the memory that `kernel` states. The apps go into the kernel's file, so that file
/// may fill the apps' flash too: a test is often larger than an app may be.
fn board_with_room(preset: &Board, kernel: &DeviceFile) -> Board {
    let mut board = preset.clone();
    board.ram = kernel.ram().unwrap_or(board.ram);
    board.regions = kernel.regions().to_vec().into();
    if let (Some(flash), Apps::Flash(apps)) = (board.flash, board.apps) {
        board.flash = Some(Area { start: flash.start, size: apps.start - flash.start + apps.size });
        (board.apps, board.fixed_addresses) = (Apps::Unsupported, false);
    }
    board
}

fn refusal(dir: &Path, reason: &str) -> Diagnostics {
    let message = format!("cannot run a program on `{}`: {reason}", shown(dir));
    let help = "use a `xous` image for `precursor`, `renode` or `dabao`, or an app image that has \
                a `system`";
    Diagnostic::error("system", message).help(help).into()
}
