//! `run` in the built-in emulator.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::device_image::DeviceImage;
use xousimg::{Board, Dialect, Result, Role, SigningKey};
use xousimg_emulator::PartSpec;
use xousimg_model::text::quoted_list;

use super::options::RunOptions;
use crate::artifacts::device::{self, Given};
use crate::artifacts::elf_program;
use crate::build::built_image::BuiltImage;
use crate::emulator::measuring::{Budget, Measuring};
use crate::emulator::{self, Plan, WAY_OUT};
use crate::ops::boot;
use crate::ops::test_image::{self, ProcessElf, built_in};
use crate::os::files;
use crate::ui::terminal::Terminal;

/// A device's files, and what its image adds to the flags.
pub struct Bootable {
    pub device: DeviceImage,
    qemu_args: Vec<String>,
    parts: Vec<PartSpec>,
    budget: Budget,
    /// The board that the programs are meant for, if they are on the built-in test image instead.
    absent_board: Option<Board>,
}

impl Bootable {
    pub fn of_image(
        built: &BuiltImage,
        system: Option<PathBuf>,
        parts: Vec<PartSpec>,
    ) -> Result<Bootable> {
        let device = boot::device_of(built, system.as_deref())?;
        Ok(Bootable {
            qemu_args: built.image.table.qemu_args.clone(),
            parts,
            budget: boot::budget_of(built),
            ..Bootable::of(device)
        })
    }

    /// Each of the options' words is a file, or a directory of them. Nothing is verified first, since
    /// the files' own boot code checks them.
    pub fn of_files(options: &RunOptions, terminal: &Terminal) -> Result<Bootable> {
        let mut given = device::read(&options.words)?;
        let board = options.board.clone();
        for Given { file, .. } in given.iter_mut().filter(|given| given.file.is_elf()) {
            elf_program::sign_in_memory(file, board.as_ref(), SigningKey::developer(), terminal)?;
            let name = file.name();
            let note = format!("for this run only, `{name}` is signed with the developer key");
            terminal.status("Note", note);
        }
        let own = device::choose(&given, Dialect::Loader)?;
        let device = device::complete(own, options.system.as_deref(), board)?;
        let Some(apps) = device.file(Role::App).filter(|_| device.files.len() == 1) else {
            return Ok(Bootable::of(device));
        };
        Bootable::on_built_in_image(ProcessElf::all_of(apps)?, &device.board, options, terminal)
    }

    pub fn of_apps(
        built: &BuiltImage,
        options: &RunOptions,
        terminal: &Terminal,
    ) -> Result<Bootable> {
        let mut apps = Vec::new();
        for (entry, process) in built.image.entries().iter().zip(&built.processes) {
            let mut elf = files::read_elf(&process.elf)?;
            if let Some(base) = entry.program.base {
                elf = elf.relocate(base.0)?;
            }
            apps.push(ProcessElf::in_flash(&process.name, elf, Some(process.elf.clone())));
        }
        let bootable = Bootable::on_built_in_image(apps, &built.board, options, terminal)?;
        let qemu_args = built.image.table.qemu_args.clone();
        Ok(Bootable { qemu_args, budget: boot::budget_of(built), ..bootable })
    }

    fn of(device: DeviceImage) -> Bootable {
        let (qemu_args, parts, budget) = Default::default();
        Bootable { device, qemu_args, parts, budget, absent_board: None }
    }

    /// `apps` are meant for `board`.
    fn on_built_in_image(
        apps: Vec<ProcessElf>,
        board: &Board,
        options: &RunOptions,
        terminal: &Terminal,
    ) -> Result<Bootable> {
        let dir = built_in::output_dir(options.build.cargo.offline, terminal)?;
        let device = test_image::with_programs(&test_image::read(&[dir])?, apps)?;
        Ok(Bootable { absent_board: Some(board.clone()), ..Bootable::of(device) })
    }

    pub fn run(&self, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
        self.announce(terminal);
        let plan = self.plan(options, options.measuring());
        emulator::conclude(&emulator::boot(&self.device, &plan, terminal)?, terminal)
    }

    pub fn plan(&self, options: &RunOptions, measuring: Measuring) -> Plan {
        let mut plan = plan(options, measuring);
        plan.qemu_args.splice(..0, self.qemu_args.iter().map(Into::into));
        plan.attachments.parts.splice(..0, self.parts.iter().cloned());
        plan.measuring.budget = self.budget.clone();
        plan
    }

    pub fn announce(&self, terminal: &Terminal) {
        let Some(board) = &self.absent_board else { return announce(&self.device, terminal) };
        let running = format!("the image's programs on the built-in test image; {WAY_OUT}");
        terminal.status("Running", running);
        terminal.status("Note", format!("the services and devices of {} are absent", board.name));
        if board.emulated_as.is_some() {
            let help = "for the real services, put the `loader.uf2` and `xous.uf2` of a Xous \
                        release in a directory, and give `--system DIR` or set the image's \
                        `system`";
            terminal.status("Note", help);
        }
    }
}

pub fn resume(snapshot: &Path, options: &RunOptions, terminal: &Terminal) -> Result<ExitCode> {
    let plan = plan(options, options.measuring());
    emulator::conclude(&emulator::resume(snapshot, &plan, terminal)?, terminal)
}

fn announce(device: &DeviceImage, terminal: &Terminal) {
    for data in &device.unsigned_data {
        terminal.report(&data.warning().into());
    }
    let data = device.unsigned_data.iter().map(|data| data.name.as_str());
    let names = quoted_list(device.in_boot_order().map(|file| file.name()).chain(data));
    terminal.status("Running", format!("{names} on an emulated {}; {WAY_OUT}", device.board.name));
}

fn plan(options: &RunOptions, measuring: Measuring) -> Plan {
    let has_socket = options.attachments.control_port.or(options.attachments.web_port).is_some();
    Plan {
        project_dir: if has_socket { options.project_dir() } else { PathBuf::new() },
        header: options.header(),
        until: options.until.clone(),
        timeout: options.timeout,
        gdb: options.gdb.clone(),
        qemu_args: options.extra_args.clone(),
        attachments: options.attachments.clone(),
        measuring,
        ..Plan::default()
    }
}
