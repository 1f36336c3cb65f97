//! What an image needs from files other than its programs: the memory map and the keys.

use std::path::PathBuf;

use xousimg::{
    Board, Diagnostic, Diagnostics, KeySlot, RamChoice, Result, Signer, SigningKey, Version,
};
use xousimg_model::board::Apps;
use xousimg_model::manifest::schema::{Format, KeySource, Short, Sign, SignRole};
use xousimg_model::manifest::{Image, Origin};

use super::memory_map;
use super::resolve::Resolved;
use crate::cargo::Packages;
use crate::signing::external::SignCommand;
use crate::signing::load_key;
use crate::signing::version::tag::Tag;
use crate::signing::version::{self, Described};

#[derive(Clone)]
pub struct Settings {
    pub board: Board,
    pub signer: Option<Signer>,
    /// From `sign.loader`, if the image has a loader.
    pub loader_signer: Option<Signer>,
    /// From `sign.swap`, if the image has a swap file besides its main one.
    pub swap_signer: Option<Signer>,
    pub warnings: Diagnostics,
}

/// Points each problem of `result` at `key`.
fn at<T>(image: &Image, key: &str, result: Result<T>) -> Result<T> {
    result.map_err(|problems| {
        problems.map(|problem| {
            if problem.code == load_key::KEY_TEXT { problem } else { problem.at(image.locate(key)) }
        })
    })
}

/// The image's board, with the memory map of `svd`, or else of its `csr-csv`.
pub fn board(image: &Image, svd: &[PathBuf]) -> Result<Board> {
    let csv = image.table.csr_csv.as_ref().map(|path| image.path(path));
    let map_key = if csv.is_some() { "csr-csv" } else { "svd" };
    let ram = image.table.ram.as_ref();
    let choice = RamChoice {
        start: ram.and_then(|ram| ram.start).map(|start| start.0),
        name: ram.and_then(|ram| ram.name.as_deref()),
    };
    let map = at(image, map_key, memory_map::read(svd, csv.as_deref(), choice))?;
    Ok(image.board(map.map(|map| (map.ram, map.regions))))
}

impl Settings {
    pub fn read(resolved: &Resolved, packages: &Packages) -> Result<Settings> {
        let (image, mut problems) = (&resolved.image, Diagnostics::default());
        let svd: Vec<_> =
            image.table.svd.iter().flat_map(|list| &list.0).map(|path| image.path(path)).collect();
        let board = board(image, &svd);
        let mut signer = None;
        if let Some(sign) = &image.table.sign {
            let ChosenVersion { version, surprises } =
                problems.take(choose_version(resolved, packages)).unwrap_or_default();
            if let Some(warning) = version::version_warning(version, &surprises, "sign.version") {
                problems.push(warning.at(image.locate("sign")));
            }
            signer = problems.take(read_signer(image, sign, version));
        }
        let mut loader_signer = None;
        let mut swap_signer = None;
        // A key is read only for a file that the image has, since `sign` is inherited whole.
        if let (Some(sign), Some(signer)) = (&image.table.sign, &signer) {
            if let (Some(role), Some(_)) = (&sign.loader, &image.table.loader) {
                loader_signer = problems.take(role_signer(image, "sign.loader", role, signer));
            }
            let has_swap_file = image.format() == Format::Xous && image.swap_ram().is_some();
            if let Some(role) = sign.swap.as_ref().filter(|_| has_swap_file) {
                swap_signer = problems.take(role_signer(image, "sign.swap", role, signer));
            }
        }
        let board = problems.require(board)?;
        problems.check()?;
        Ok(Settings { board, signer, loader_signer, swap_signer, warnings: problems })
    }

    /// For packing an image only to find its faults, which no signing command should be asked for.
    pub fn withhold_commands(&mut self, image: &Image) {
        let mut sources = image.table.sign.iter().flat_map(Sign::key_sources);
        if sources.all(|source| source.command.is_none()) {
            return;
        }
        let signers = [&mut self.signer, &mut self.loader_signer, &mut self.swap_signer];
        for signer in signers.into_iter().flatten() {
            signer.key = SigningKey::external(signer.key.public(), |_| {
                Err(Diagnostic::error("signer", "an incomplete image is not signed").into())
            });
        }
    }

    /// What Cargo and `prepare` are told. If neither runs it is empty, which saves asking git.
    pub fn version(&self, resolved: &Resolved, packages: &Packages) -> Result<String> {
        let image = &resolved.image;
        match &self.signer {
            Some(signer) => Ok(signer.version.to_string()),
            None if image.is_prebuilt() && image.table.prepare.is_empty() => Ok(String::new()),
            None => version_of(resolved, packages),
        }
    }
}

/// As [`choose_version`], for which no key is read.
pub fn version_of(resolved: &Resolved, packages: &Packages) -> Result<String> {
    Ok(choose_version(resolved, packages)?.version.to_string())
}

#[derive(Default)]
struct ChosenVersion {
    version: Version,
    /// Why it may not be the one meant. Only a signed image has any.
    surprises: Vec<String>,
}

/// `sign.version`, else `git describe` in the kernel's workspace, else that of the image's first
/// package, else zero.
fn choose_version(resolved: &Resolved, packages: &Packages) -> Result<ChosenVersion> {
    let Resolved { image, sources, .. } = resolved;
    let sign = image.table.sign.as_ref();
    let mut surprises = Vec::new();
    if let Some(stated) = sign.and_then(|sign| sign.version.as_ref()) {
        return Ok(ChosenVersion {
            version: at(image, "sign.version", stated.parse())?,
            surprises,
        });
    }
    let dir = sources.of_kernel(image).map_or(image.path(""), |source| source.root().to_owned());
    if let Some(described) = Described::find(&dir) {
        let version = described.version;
        if sign.is_some() {
            surprises = described.surprises();
        }
        return Ok(ChosenVersion { version, surprises });
    }
    if sign.is_some() {
        surprises.push(version::why_no_version(&dir));
    }
    let Some(tag) = package_version(resolved, packages).and_then(Tag::read) else {
        return Ok(ChosenVersion { version: Version::default(), surprises });
    };
    if sign.is_some() {
        surprises.push("the version is taken from the image's first package".to_owned());
        if !tag.lost.is_empty() {
            surprises.push(format!(
                "a signature record cannot store the `{}` of that version",
                tag.lost
            ));
        }
    }
    Ok(ChosenVersion { version: tag.release, surprises })
}

fn read_signer(image: &Image, sign: &Sign, version: Version) -> Result<Signer> {
    let mut problems = Diagnostics::default();
    let dir = image.path("");
    let min_version = sign.min_version.as_ref().map(|text| text.parse::<Version>());
    let min_version = problems.take(at(image, "sign.min-version", min_version.transpose()));
    let mut slots = Vec::new();
    for (index, Short(slot)) in sign.public_keys.iter().flatten().enumerate() {
        let place = format!("sign.public-keys.{index}");
        let key = problems.take(at(image, &place, load_key::public_key(&dir, &slot.key)));
        slots.extend(key.map(|key| KeySlot::new(key, slot.tag.as_deref())));
    }
    let is_swap_file = image.format() == Format::XousApp
        && image.preset().is_some_and(|board| board.apps == Apps::Swap);
    let swap = sign.swap.as_ref().filter(|_| is_swap_file);
    let own_key = swap.map(|swap| swap.key_source("sign.swap")).filter(|own| own.count() > 0);
    let key = problems.require(read_key(image, own_key.unwrap_or(sign.key_source())))?;
    problems.check()?;

    let mut signer = Signer::new(key, version);
    signer.min_version = min_version.flatten();
    let count = swap.and_then(|swap| swap.anti_rollback).or(sign.anti_rollback);
    signer.anti_rollback = count.unwrap_or(signer.anti_rollback);
    if sign.public_keys.is_some() {
        signer.slots = slots;
    }
    Ok(signer)
}

/// `signer`, with the changes that the table at `table` makes.
fn role_signer(
    image: &Image,
    table: &'static str,
    role: &SignRole,
    signer: &Signer,
) -> Result<Signer> {
    let mut signer = signer.clone();
    let source = role.key_source(table);
    if source.count() > 0 {
        signer.key = read_key(image, source)?;
    }
    signer.anti_rollback = role.anti_rollback.unwrap_or(signer.anti_rollback);
    Ok(signer)
}

fn read_key(image: &Image, source: KeySource<'_>) -> Result<SigningKey> {
    let dir = image.path("");
    let place = |key: &str| format!("{}.{key}", source.table);
    if let Some(name) = source.key {
        return at(image, &place("key"), load_key::private_key(&dir, name));
    }
    if let (Some(words), Some(name)) = (source.command, source.public_key) {
        let public = at(image, &place("public-key"), load_key::public_key(&dir, name))?;
        let command = SignCommand { dir, words: words.to_vec(), public, subject: place("command") };
        return Ok(command.into_key());
    }
    let key = load_key::private_key_from_variable(source.key_env.unwrap_or_default());
    at(image, &place("key-env"), key)
}

/// That of the image's first workspace package, else of its first registry crate.
fn package_version<'a>(resolved: &'a Resolved, packages: &'a Packages) -> Option<&'a str> {
    let entries = resolved.image.entries();
    let of_package = entries.iter().find_map(|entry| match entry.origin() {
        Origin::Package(name) => Some(&packages.get(name)?.version),
        Origin::Source { package, .. } => {
            Some(&resolved.sources.of(entry)?.packages.get(package)?.version)
        }
        _ => None,
    });
    let of_crate = entries.iter().find_map(|entry| entry.program.version.as_ref());
    Some(of_package.or(of_crate)?.trim_start_matches('='))
}
