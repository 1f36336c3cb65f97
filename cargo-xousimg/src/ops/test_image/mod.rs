//! The image that a test or an app boots on, taken apart so that programs can be added to it.

pub mod built_in;

use std::path::{Path, PathBuf};

use xousimg::summary::NamedArea;
use xousimg::{
    Board, Diagnostic, Diagnostics, Elf, Image, Program, Region, Result, Severity, XousImage,
};
use xousimg_model::board::Platform;
use xousimg_model::units::MAX_FILE_LEN;

use crate::artifacts::contents::{self, Contents, FlashedFile};
use crate::artifacts::report::{self, Report};
use crate::os::files::{self, shown};

const IMAGE_FILE: &str = "xous.img";

pub struct TestImage {
    image: XousImage,
    /// In the order of their PIDs.
    processes: Vec<contents::Program>,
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
        let is_precursor = |board: &Board| board.platform == Some(Platform::Precursor);
        let Some(mut board) = board.filter(is_precursor).filter(|_| report.format == "xous") else {
            return Err(refuse("the emulator cannot boot that kind of image"));
        };
        let path = dir.join(IMAGE_FILE);
        let bytes = files::read(&path, MAX_FILE_LEN)?;
        let parsed = Image::parse(&shown(&path), &bytes)?;
        let summary = parsed.summary();
        if summary.swap.is_some() {
            return Err(refuse("no loader runs there, so the emulator has no swap"));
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
            let elf = input.and_then(|input| input.find_elf(dir));
            processes.push((program.pid, contents::Program { name, elf }));
        }
        processes.sort_by_key(|&(pid, _)| pid);
        let processes = processes.into_iter().map(|(_, process)| process).collect();
        let kernel = kernel.ok_or_else(|| refuse("it has no kernel"))?;
        let mut image = XousImage::new(report.image, board, kernel);
        (image.init, image.xip) = (init, xip);
        Ok(TestImage { image, processes })
    }

    /// Adds a program that runs from flash, and returns its PID. `path` has its symbols.
    pub fn add(&mut self, name: &str, elf: Elf, path: Option<PathBuf>) -> u32 {
        self.image.xip.push(Program::new(name, elf));
        self.processes.push(contents::Program { name: name.to_owned(), elf: path });
        self.processes.len() as u32
    }

    /// Unsigned, and verified as any image is.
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
        contents.files.push(FlashedFile { programs: self.processes, ..file });
        Ok(contents)
    }
}

fn region(area: &NamedArea) -> Region {
    Region::new(area.start, area.size, &area.name)
}
