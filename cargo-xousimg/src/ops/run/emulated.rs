//! `run` in the built-in emulator.

use std::path::PathBuf;
use std::process::ExitCode;

use xousimg::{Board, Dialect, Elf, Image, Result, Role};
use xousimg_model::text::quoted_list;

use super::{RunOptions, WAY_OUT};
use crate::artifacts::contents::{Contents, Sources};
use crate::build::built_image::BuiltImage;
use crate::emulator::{self, Plan, Purpose};
use crate::ops::boot;
use crate::ops::test_image::{TestImage, built_in};
use crate::os::files;
use crate::ui::terminal::Terminal;

pub fn run_image(
    built: &BuiltImage,
    system: Option<PathBuf>,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let contents = boot::contents_of(built, system)?;
    announce(&contents, terminal);
    run(contents, &built.image.table.qemu_args, options, terminal)
}

/// Each of `paths` is a file, or a directory of them. Nothing is verified first: the boot code
/// among them is the judge.
pub fn run_files(
    paths: &[PathBuf],
    board: Option<Board>,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let (own, system) = (paths.to_vec(), options.system.clone());
    let contents = Contents::read(&Sources { own, system, board, dialect: Dialect::Loader })?;
    let Some(apps) = contents.file(Role::App).filter(|_| contents.files.len() == 1) else {
        announce(&contents, terminal);
        return run(contents, &[], options, terminal);
    };
    let mut image = built_in_image(&contents.board, options, terminal)?;
    let extracted = Image::parse(&apps.name, &apps.bytes)?.extract()?;
    for ((name, bytes), program) in extracted.iter().zip(&apps.programs) {
        image.add(name, Elf::parse(name, bytes)?, program.elf.clone());
    }
    run(image.pack()?, &[], options, terminal)
}

pub fn run_apps(built: &BuiltImage, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let mut image = built_in_image(&built.board, options, terminal)?;
    for (entry, process) in built.image.entries().iter().zip(&built.processes) {
        let mut elf = files::read_elf(&process.elf)?;
        if let Some(base) = entry.program.base {
            elf = elf.relocate(base.0)?;
        }
        image.add(&process.name, elf, Some(process.elf.clone()));
    }
    run(image.pack()?, &built.image.table.qemu_args, options, terminal)
}

/// For apps that are meant for `board`.
fn built_in_image(board: &Board, options: &RunOptions, terminal: &Terminal) -> Result<TestImage> {
    let image = TestImage::read(&[built_in::output_dir(options.build.cargo.offline, terminal)?])?;
    terminal
        .status("Running", format!("the image's programs on the built-in test image; {WAY_OUT}"));
    terminal.status("Note", format!("the services and devices of {} are absent", board.name));
    if board.emulated_as.is_some() {
        let help = "for the real services, put the `loader.uf2` and `xous.uf2` of a Xous release \
                    in a directory, and give `--system DIR` or set the image's `system`";
        terminal.status("Note", help);
    }
    Ok(image)
}

fn announce(contents: &Contents, terminal: &Terminal) {
    let names = quoted_list(contents.files.iter().map(|file| file.name.as_str()));
    terminal
        .status("Running", format!("{names} on an emulated {}; {WAY_OUT}", contents.board.name));
}

fn run(
    contents: Contents,
    qemu_args: &[String],
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let mut plan = Plan::new(contents, Purpose::Console { until: options.until.clone() });
    plan.timeout = options.timeout;
    plan.gdb.clone_from(&options.gdb);
    plan.attachments = options.attachments.clone();
    plan.qemu_args = qemu_args.iter().map(Into::into).chain(options.extra_args.clone()).collect();
    emulator::boot(&plan, terminal)?.conclude(terminal)
}
