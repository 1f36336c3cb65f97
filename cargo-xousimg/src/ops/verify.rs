//! Checks image files that are already on disk.

use std::path::{Path, PathBuf};

use xousimg::{
    Board, Diagnostic, Diagnostics, Dialect, Image, Result, Role, Stage, Verdict, Verifier,
};

use super::boot::{Trial, try_to_boot};
use crate::artifacts::contents::{Contents, Sources};
use crate::artifacts::device_files::{self, DeviceFile};
use crate::artifacts::open::{ImageFile, RawCode};
use crate::emulator;
use crate::os::files::{self, shown};
use crate::signing::load_key;
use crate::ui::terminal::Terminal;

#[derive(Clone, Debug)]
pub struct VerifyOptions {
    pub board: Option<Board>,
    /// One of these must have signed each file. Each is as [`load_key::public_key`] takes one.
    pub keys: Vec<String>,
    /// What the loaded memory must equal.
    pub elves: Vec<PathBuf>,
    /// More files or output directories for the same device.
    pub others: Vec<PathBuf>,
    pub stage: Option<Stage>,
    pub dialect: Dialect,
}

/// The wish to boot the files, once they are verified.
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
    let mut found = device_files::list(path)?;
    for other in &options.others {
        found.extend(device_files::list(other)?);
    }
    // Either form of a directory's files may be the one that is flashed.
    let plain: Vec<&Path> = found.iter().map(|file| file.path.as_path()).collect();
    let wrapped: Vec<&Path> = found.iter().map(DeviceFile::uf2_if_any).collect();
    let mut verdict = read_and_verify(&plain, options, terminal)?;
    if wrapped != plain {
        let again = read_and_verify(&wrapped, options, terminal)?;
        add_new_problems(&mut verdict.problems, &again.problems, &found);
    }
    terminal.usage(&verdict.usage);
    terminal.report(&verdict.problems);
    let board = verdict.board.map(|board| format!(" for {board}")).unwrap_or_default();
    let doubt = match boot.map(|boot| boot_files(path, options, boot, terminal)).transpose()? {
        Some(Trial::Failed(error)) => return Err((*error).into()),
        Some(Trial::NoVerdict) => ", but not shown to boot",
        Some(Trial::Booted) | None => "",
    };
    terminal.status("Verified", format!("{}{board}{doubt}", shown(path)));
    Ok(())
}

fn boot_files(
    path: &Path,
    options: &VerifyOptions,
    BootOptions { system }: BootOptions,
    terminal: &Terminal,
) -> Result<Trial> {
    let own = [path.to_owned()].into_iter().chain(options.others.clone()).collect();
    let (board, dialect) = (options.board.clone(), options.dialect);
    let contents = Contents::read(&Sources { own, system, board, dialect })?;
    emulator::emulated_board(&contents.board)?;
    let lacking = match (contents.file(Role::Loader), contents.kernel()) {
        _ if contents.boot_code().any(|file| file.is_bare_metal) => None,
        (None, _) => Some("loader"),
        (_, None) => Some("kernel"),
        _ => contents.lacks_swap_file().then_some("swap file"),
    };
    if let Some(lacking) = lacking {
        let message =
            format!("cannot boot `{}` as a device would: there is no {lacking}", shown(path));
        let help = "name the directory of the device's other files with `--system`";
        return Err(Diagnostic::error("boot", message).help(help).into());
    }
    try_to_boot(contents, terminal)
}

/// Adds what is said of the UF2 form of `files`, unless it was said of their plain form.
fn add_new_problems(of_plain: &mut Diagnostics, of_uf2: &Diagnostics, files: &[DeviceFile]) {
    for problem in of_uf2.iter() {
        let mut as_plain = problem.message.clone();
        for file in files {
            as_plain = as_plain.replace(&shown(file.uf2_if_any()), &shown(&file.path));
        }
        if of_plain.iter().all(|known| known.message != as_plain) {
            of_plain.push(problem.clone());
        }
    }
}

/// The stage and the ELF files of `options` are for the first of `paths`.
fn read_and_verify(
    paths: &[&Path],
    options: &VerifyOptions,
    terminal: &Terminal,
) -> Result<Verdict> {
    let mut files = vec![ImageFile::read(paths[0])?.with_stage(options.stage)];
    for path in &paths[1..] {
        files.push(ImageFile::read(path)?);
    }
    // An ELF to compare it with is proof enough that plain code is a loader.
    let raw_code = if options.elves.is_empty() { RawCode::ByReport } else { RawCode::ByName };
    let mut images = vec![files[0].parse(options.dialect, raw_code)?];
    for file in &files[1..] {
        images.push(file.parse(options.dialect, RawCode::ByReport)?);
    }
    verify_together(&images, files[0].board(), options, terminal)
}

/// Fails unless `images` boot on one device. `reported_board` is what their build was for.
pub(super) fn verify_together(
    images: &[Image<'_>],
    reported_board: Option<Board>,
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
    problems.check()?;

    let mut verifier = Verifier::default();
    verifier.board = options.board.as_ref();
    verifier.likely_board = reported_board.as_ref();
    verifier.other_keys = signers;
    verifier.elves = elves.iter().collect();
    verifier.other_files = images[1..].iter().collect();
    let mut verdict = verifier.verify(&images[0]);

    for claim in &verdict.passed {
        terminal.status("Checked", claim);
    }
    verdict.problems.check()?;
    Ok(verdict)
}
