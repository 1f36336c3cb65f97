//! The image that a test or an app boots on, taken apart so that programs can be added to it.

pub mod built_in;

use std::path::{Path, PathBuf};

use tempfile::TempDir;
use xousimg::summary::NamedArea;
use xousimg::{
    Board, Diagnostic, Diagnostics, Elf, Image, Program, Region, Result, Severity, XousImage,
};
use xousimg_model::units::MAX_FILE_LEN;

use crate::artifacts::report::{self, InputRecord, Report};
use crate::emulator;
use crate::emulator::xous::{Boot, Process};
use crate::os::files::{self, shown};

const IMAGE_FILE: &str = "xous.img";

pub struct TestImage {
    image: XousImage,
    processes: Vec<Process>,
}

/// An image file that lasts as long as this does.
pub struct Packed {
    _dir: TempDir,
    file: PathBuf,
    block_address: u32,
    processes: Vec<Process>,
}

impl TestImage {
    /// `dir` is an image's output directory. The programs come from the image itself, and their
    /// ELF files serve only for symbols.
    pub fn read(dir: &Path) -> Result<TestImage> {
        let refuse = |reason: &str| -> Diagnostics {
            let message = format!("cannot run a program on `{}`: {reason}", shown(dir));
            let help = "name the directory that `cargo xousimg build` wrote for a `xous` image \
                        with `board = \"renode\"` or `\"precursor\"`";
            Diagnostic::error("system", message).help(help).into()
        };
        let Some(report) = Report::read(dir) else {
            return Err(refuse(&format!("it has no readable {}", report::FILE_NAME)));
        };
        let board = report.board.as_deref().and_then(Board::preset);
        let Some(mut board) = board.filter(|board| report.format == "xous" && board.has_stand_in)
        else {
            return Err(refuse("the emulator cannot boot that kind of image"));
        };
        let path = dir.join(IMAGE_FILE);
        let bytes = files::read(&path, MAX_FILE_LEN)?;
        let parsed = Image::parse(&shown(&path), &bytes)?;
        let summary = parsed.summary();
        if summary.swap.is_some() {
            return Err(refuse("the emulator has no swap"));
        }
        board.ram = summary.ram.as_ref().map_or(board.ram, region);
        board.regions = summary.regions.iter().map(region).collect();

        let (mut kernel, mut init, mut xip) = (None, Vec::new(), Vec::new());
        let mut processes = Vec::new();
        for ((name, bytes), program) in parsed.extract()?.into_iter().zip(&summary.programs) {
            let elf = Elf::parse(&name, &bytes)?;
            match program.tag.as_str() {
                "XKrn" => kernel = Some(elf),
                "IniE" => init.push(Program::new(&name, elf)),
                _ => xip.push(Program::new(&name, elf)),
            }
            let input = report.inputs.iter().find(|input| input.pid == program.pid);
            let elf = input.and_then(|input| find_elf(dir, input));
            processes.extend(program.pid.map(|pid| Process { pid, name, elf }));
        }
        processes.sort_by_key(|process| process.pid);
        let kernel = kernel.ok_or_else(|| refuse("it has no kernel"))?;
        let mut image = XousImage::new(report.image, board, kernel);
        (image.init, image.xip) = (init, xip);
        Ok(TestImage { image, processes })
    }

    /// Adds a program that runs from flash, and returns its PID.
    pub fn add(&mut self, name: &str, elf: Elf, path: &Path) -> u32 {
        self.image.xip.push(Program::new(name, elf));
        let pid = self.processes.len() as u32 + 1;
        self.processes.push(Process { pid, name: name.to_owned(), elf: Some(path.to_owned()) });
        pid
    }

    /// Unsigned, and verified as any image is.
    pub fn pack(self) -> Result<Packed> {
        // Nobody will flash it, so that it is unsigned is no news.
        let built = self.image.build().map_err(|problems| {
            let mut errors = Diagnostics::default();
            for problem in problems.iter().filter(|problem| problem.severity == Severity::Error) {
                errors.push(problem.clone());
            }
            errors
        })?;
        let dir = emulator::scratch_dir()?;
        let file = dir.path().join(IMAGE_FILE);
        std::fs::write(&file, built.files[0].bytes()).map_err(files::io_error("write", &file))?;
        let block_address = self.image.board.block_address().unwrap_or_default();
        Ok(Packed { _dir: dir, file, block_address, processes: self.processes })
    }
}

impl Packed {
    /// With no subject, limit or debugger yet.
    pub fn boot(&self) -> Boot<'_> {
        Boot {
            image: &self.file,
            flash_address: self.block_address,
            block_address: self.block_address,
            processes: self.processes.clone(),
            subject: None,
            timeout: None,
            gdb: None,
            qemu_args: Vec::new(),
        }
    }
}

fn region(area: &NamedArea) -> Region {
    Region::new(area.start, area.size, &area.name)
}

/// An older release's report has only a path from a manifest that it does not name. That is above
/// the target directory, or with `--out-dir` most likely where we are.
fn find_elf(dir: &Path, input: &InputRecord) -> Option<PathBuf> {
    let (dir, current) = (files::absolute(dir).ok()?, std::env::current_dir().unwrap_or_default());
    let guesses = dir.ancestors().chain(current.ancestors()).map(|it| it.join(&input.path));
    let mut candidates = input.kept_in(&dir).into_iter().chain(guesses);
    candidates.find(|path| path.metadata().is_ok_and(|file| file.len() == input.size))
}
