//! `run` in the built-in emulator.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::device_image::DeviceImage;
use xousimg::{Board, Dialect, Result, Role, SigningKey};
use xousimg_model::text::quoted_list;

use super::RunOptions;
use crate::artifacts::device::{self, Given};
use crate::artifacts::elf_program;
use crate::build::built_image::BuiltImage;
use crate::emulator::{self, Plan, WAY_OUT};
use crate::ops::boot;
use crate::ops::test_image::{self, Part, built_in};
use crate::os::files;
use crate::ui::terminal::Terminal;

pub fn run_image(
    built: &BuiltImage,
    system: Option<PathBuf>,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let device = boot::device_of(built, system.as_deref())?;
    announce(&device, terminal);
    run(&device, &built.image.table.qemu_args, options, terminal)
}

/// Each of `paths` is a file, or a directory of them. Nothing is verified first: the boot code
/// among them is the judge.
pub fn run_files(
    paths: &[PathBuf],
    board: Option<Board>,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    let mut given = device::read(paths)?;
    for Given { file, .. } in given.iter_mut().filter(|given| given.file.is_elf()) {
        elf_program::sign_in_memory(file, board.as_ref(), SigningKey::developer(), terminal)?;
        let note = format!("for this run only, `{}` is signed with the developer key", file.name());
        terminal.status("Note", note);
    }
    let own = device::choose(&given, Dialect::Loader)?;
    let device = device::complete(own, options.system.as_deref(), board)?;
    let Some(apps) = device.file(Role::App).filter(|_| device.files.len() == 1) else {
        announce(&device, terminal);
        return run(&device, &[], options, terminal);
    };
    let device = on_built_in_image(Part::all_of(apps)?, &device.board, options, terminal)?;
    run(&device, &[], options, terminal)
}

pub fn resume(snapshot: &Path, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    emulator::conclude(&emulator::resume(snapshot, &plan(&[], options), terminal)?, terminal)
}

pub fn run_apps(built: &BuiltImage, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let mut apps = Vec::new();
    for (entry, process) in built.image.entries().iter().zip(&built.processes) {
        let mut elf = files::read_elf(&process.elf)?;
        if let Some(base) = entry.program.base {
            elf = elf.relocate(base.0)?;
        }
        apps.push(Part::in_flash(&process.name, elf, Some(process.elf.clone())));
    }
    let device = on_built_in_image(apps, &built.board, options, terminal)?;
    run(&device, &built.image.table.qemu_args, options, terminal)
}

/// `apps` are meant for `board`.
fn on_built_in_image(
    apps: Vec<Part>,
    board: &Board,
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<DeviceImage> {
    let system = test_image::read(&[built_in::output_dir(options.build.cargo.offline, terminal)?])?;
    terminal
        .status("Running", format!("the image's programs on the built-in test image; {WAY_OUT}"));
    terminal.status("Note", format!("the services and devices of {} are absent", board.name));
    if board.emulated_as.is_some() {
        let help = "for the real services, put the `loader.uf2` and `xous.uf2` of a Xous release \
                    in a directory, and give `--system DIR` or set the image's `system`";
        terminal.status("Note", help);
    }
    test_image::with_programs(&system, apps)
}

fn announce(device: &DeviceImage, terminal: &Terminal) {
    for data in &device.unsigned_data {
        terminal.report(&data.warning().into());
    }
    let data = device.unsigned_data.iter().map(|data| data.name.as_str());
    let names = quoted_list(device.in_boot_order().map(|file| file.name()).chain(data));
    terminal.status("Running", format!("{names} on an emulated {}; {WAY_OUT}", device.board.name));
}

fn run(
    device: &DeviceImage,
    qemu_args: &[String],
    options: &RunOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    emulator::conclude(&emulator::boot(device, &plan(qemu_args, options), terminal)?, terminal)
}

fn plan(qemu_args: &[String], options: &RunOptions) -> Plan {
    Plan {
        until: options.until.clone(),
        timeout: options.timeout,
        gdb: options.gdb.clone(),
        qemu_args: qemu_args.iter().map(Into::into).chain(options.extra_args.clone()).collect(),
        attachments: options.attachments.clone(),
        ..Plan::default()
    }
}
