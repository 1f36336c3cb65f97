//! Checks image files that are already on disk.

use std::path::{Path, PathBuf};

use xousimg::device_image::{DeviceFile, DeviceImage, FileRank};
use xousimg::{
    Board, Diagnostic, Diagnostics, Dialect, Result, Role, Severity, Stage, Verdict, Verifier,
};

use super::boot::{BootCheck, check_boot};
use crate::artifacts::device;
use crate::artifacts::listing::Form;
use crate::artifacts::open::RawCode;
use crate::os::files::{self, shown};
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

#[derive(Clone, Debug, Default)]
pub struct VerifyOptions {
    pub board: Option<Board>,
    /// The keys that may have signed each file, named as for [`load_key::public_key`].
    pub keys: Vec<String>,
    /// The keys that may have made each file's post-quantum signature.
    pub post_quantum_keys: Vec<String>,
    /// Whether the device is a Baochip after `lockdown`.
    pub is_locked: bool,
    /// What the loaded memory must equal.
    pub elves: Vec<PathBuf>,
    /// More files or output directories for the same device.
    pub others: Vec<PathBuf>,
    pub stage: Option<Stage>,
    pub dialect: Dialect,
}

/// Options of `--boot`.
#[derive(Clone, Debug)]
pub struct BootOptions {
    /// The directory of the device's other files, which are booted and not verified.
    pub system: Option<PathBuf>,
}

pub fn verify(
    path: &Path,
    options: &VerifyOptions,
    boot: Option<BootOptions>,
    terminal: &Terminal,
) -> Result<()> {
    let paths: Vec<PathBuf> = [path.to_owned()].into_iter().chain(options.others.clone()).collect();
    // Either form of a directory's files may be the one that is flashed.
    let (plain, wrapped) = (device::list(&paths, Form::Plain)?, device::list(&paths, Form::Uf2)?);
    let mut device = open(plain.clone(), options)?;
    let mut verdict = verify_every_file(&device, options, terminal)?;
    if wrapped != plain {
        device = open(wrapped.clone(), options)?;
        let again = verify_every_file(&device, options, terminal)?;
        add_new_problems(&mut verdict.problems, &again.problems, &wrapped, &plain);
    }
    terminal.usage(&verdict.usage);
    terminal.report(&verdict.problems);
    let board = verdict.board.map(|board| format!(" for {board}")).unwrap_or_default();
    let boot = boot.map(|boot| boot_files(path, device, options, boot, terminal));
    let caveat = match boot.transpose()? {
        Some(BootCheck::Failed(error)) => return Err((*error).into()),
        Some(BootCheck::NoVerdict) => ", but not shown to boot",
        Some(BootCheck::Booted { .. }) | None => "",
    };
    let locked = if options.is_locked { " after `lockdown`" } else { "" };
    terminal.status("Verified", format!("{}{board}{locked}{caveat}", shown(path)));
    Ok(())
}

/// The stage and the ELF files of `options` are for the first file.
fn open(listed: Vec<(PathBuf, FileRank)>, options: &VerifyOptions) -> Result<DeviceImage> {
    let mut given = device::read_listed(listed)?;
    given.iter_mut().for_each(|given| given.raw_code = RawCode::ByReport);
    given[0].file.set_stage(options.stage);
    // An ELF to compare it with is proof enough that plain code is a loader.
    if !options.elves.is_empty() {
        given[0].raw_code = RawCode::ByName;
    }
    device::choose(&given, options.dialect)
}

fn boot_files(
    path: &Path,
    own: DeviceImage,
    options: &VerifyOptions,
    BootOptions { system }: BootOptions,
    terminal: &Terminal,
) -> Result<BootCheck> {
    let device = device::complete(own, system.as_deref(), options.board.clone())?;
    xousimg_session::emulated_board(&device.board)?;
    if let Some(role) = device.missing_file() {
        let missing = if role == Role::Swap { "swap file" } else { role.name() };
        let message =
            format!("cannot boot `{}` as a device would: there is no {missing}", shown(path));
        let help = "name the directory of the device's other files with `--system`";
        return Err(Diagnostic::error("boot", message).help(help).into());
    }
    check_boot(device, options.is_locked, terminal)
}

/// Adds each problem of the `wrapped` files, unless their `plain` forms have it too.
fn add_new_problems(
    of_plain: &mut Diagnostics,
    of_wrapped: &Diagnostics,
    wrapped: &[(PathBuf, FileRank)],
    plain: &[(PathBuf, FileRank)],
) {
    for problem in of_wrapped.iter() {
        let mut as_plain = problem.message.clone();
        for ((wrapped, _), (plain, _)) in wrapped.iter().zip(plain) {
            as_plain = as_plain.replace(&shown(wrapped), &shown(plain));
        }
        if of_plain.iter().all(|known| known.message != as_plain) {
            of_plain.push(problem.clone());
        }
    }
}

/// A file that another file replaces is checked by itself, since it may be flashed by itself.
fn verify_every_file(
    device: &DeviceImage,
    options: &VerifyOptions,
    terminal: &Terminal,
) -> Result<Verdict> {
    let mut verdict = verify_device(device, options, terminal)?;
    let options = VerifyOptions { elves: Vec::new(), ..options.clone() };
    for left_out in &device.left_out {
        terminal.status("Separate", left_out.to_string());
        let alone = DeviceImage::choose(vec![left_out.file.clone()], Vec::new());
        verdict.problems.append(verify_device(&alone, &options, terminal)?.problems);
    }
    Ok(verdict)
}

/// Fails unless the files of `device` boot together.
pub(super) fn verify_device(
    device: &DeviceImage,
    options: &VerifyOptions,
    terminal: &Terminal,
) -> Result<Verdict> {
    let mut problems = Diagnostics::default();
    let mut elves = Vec::new();
    for path in &options.elves {
        elves.extend(problems.take(files::read_elf(path)));
    }
    let mut signers = Vec::new();
    for name in &options.keys {
        signers.extend(problems.take(load_key::public_key(Path::new(""), name)));
    }
    let mut post_quantum_signers = Vec::new();
    for name in &options.post_quantum_keys {
        let key = load_key::post_quantum_public_key(Path::new(""), name);
        post_quantum_signers.extend(problems.take(key));
    }
    problems.check()?;

    let reported_board = device::reported_board(device);
    let mut verifier = Verifier::default();
    verifier.board = options.board.as_ref();
    verifier.likely_board = reported_board.as_ref();
    verifier.other_keys = signers;
    verifier.post_quantum_keys = post_quantum_signers;
    verifier.is_locked = options.is_locked;
    verifier.elves = elves.iter().collect();
    verifier.other_files = device.files[1..].iter().map(DeviceFile::image).collect();
    let mut verdict = verifier.verify(device.files[0].image());

    for claim in &verdict.passed {
        terminal.status("Checked", claim);
    }
    check_unsigned_data(device, options, &mut verdict);
    verdict.problems.check()?;
    Ok(verdict)
}

fn check_unsigned_data(device: &DeviceImage, options: &VerifyOptions, verdict: &mut Verdict) {
    if device.unsigned_data.is_empty() || verdict.problems.has_errors() {
        return;
    }
    verdict.problems.take(device::complete(
        device.clone(),
        None,
        verdict.board.and_then(Board::preset),
    ));
    for data in &device.unsigned_data {
        let mut problem = data.warning();
        if !options.keys.is_empty() {
            problem.severity = Severity::Error;
            problem = problem.help("leave out `--key`, which asks that every file be signed");
        }
        verdict.problems.push(problem);
    }
}
