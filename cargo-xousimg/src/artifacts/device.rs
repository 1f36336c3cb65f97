//! Reads the files that a command names into a [`DeviceImage`].

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use xousimg::device_image::{DeviceFile, DeviceImage, FileRank, UnsignedData};
use xousimg::{Board, Diagnostic, Diagnostics, Dialect, Result};

use super::listing::{self, Form};
use super::open::{ImageFile, RawCode};
use crate::os::files::real;

/// A file that has been read, and how it was given.
pub struct Given {
    pub file: ImageFile,
    pub rank: FileRank,
    pub raw_code: RawCode,
}

/// Each of `paths` is a file, or a directory of them. A file that is given twice is listed once.
pub fn list(paths: &[PathBuf], form: Form) -> Result<Vec<(PathBuf, FileRank)>> {
    // One file may have several names: by a link, or in another case.
    let named: BTreeSet<PathBuf> = paths.iter().map(|path| real(path)).collect();
    let (mut found, mut seen) = (Vec::new(), BTreeSet::new());
    for path in paths {
        for path in listing::list(path, form)? {
            let real = real(&path);
            let rank = if named.contains(&real) { FileRank::Named } else { FileRank::InDirectory };
            if seen.insert(real) {
                found.push((path, rank));
            }
        }
    }
    Ok(found)
}

/// The files that would be flashed for `paths`.
pub fn read(paths: &[PathBuf]) -> Result<Vec<Given>> {
    read_listed(list(paths, Form::Uf2)?)
}

pub fn read_listed(listed: Vec<(PathBuf, FileRank)>) -> Result<Vec<Given>> {
    let read = |(path, rank): (PathBuf, FileRank)| {
        Ok(Given { file: ImageFile::read(&path)?, rank, raw_code: RawCode::ByName })
    };
    listed.into_iter().map(read).collect()
}

/// Takes one file for each area of flash. The result has no board yet, and at least one file.
pub fn choose(given: &[Given], dialect: Dialect) -> Result<DeviceImage> {
    let as_data =
        |Given { file, rank, .. }: &Given| UnsignedData::parse(&file.name(), file.source(*rank));
    let data: Vec<Option<UnsignedData>> = given.iter().map(as_data).collect();
    let mut files = Vec::new();
    for (given, _) in given.iter().zip(&data).filter(|(_, data)| data.is_none()) {
        files.extend(given.file.device_files(dialect, given.raw_code, given.rank)?);
    }
    if files.iter().any(DeviceFile::is_bare_metal) {
        return Ok(DeviceImage::choose(files, data.into_iter().flatten().collect()));
    }
    for (given, _) in given.iter().zip(&data).filter(|(_, data)| data.is_some()) {
        let parsed = given.file.device_files(dialect, given.raw_code, given.rank);
        files.extend(parsed.map_err(needs_a_program)?);
    }
    Ok(DeviceImage::choose(files, Vec::new()))
}

fn needs_a_program(problems: Diagnostics) -> Diagnostics {
    problems.map(|problem| {
        problem
            .note("it is a UF2 file with no signature record, or with a damaged one")
            .help("if it is data for a bare-metal program, name that program's file too")
    })
}

/// Adds what `device` lacks from `system`, and places the files on `board`, or else on the board
/// that they suggest.
pub fn complete(
    mut device: DeviceImage,
    system: Option<&Path>,
    board: Option<Board>,
) -> Result<DeviceImage> {
    if let Some(system) = system {
        let mut given = read(&[system.to_owned()])?;
        given.iter_mut().for_each(|given| given.rank = FileRank::InSystem);
        device = device.completed_by(choose(&given, Dialect::Loader)?);
    }
    let board = board.map_or_else(|| suggested_board(&device), Ok)?;
    device.placed_on(board)
}

/// The board that a build of one of the files was for.
pub fn reported_board(device: &DeviceImage) -> Option<Board> {
    device.files.iter().find_map(|file| file.source.board.clone())
}

fn suggested_board(device: &DeviceImage) -> Result<Board> {
    let likely = || device.by_board_evidence().find_map(|file| file.image().likely_board());
    reported_board(device).or_else(likely).ok_or_else(|| {
        let message = format!("cannot tell which board `{}` is for", device.files[0].name());
        let help = "give `--board`; to run a kernel in QEMU, use `cargo xousimg run IMAGE` in the \
                    kernel's project";
        Diagnostic::error("boot", message).help(help).into()
    })
}
