//! What an image needs from files other than its programs: the memory map and the keys.

use xousimg::{Board, Diagnostics, KeySlot, Result, Signer, SigningKey, Version};
use xousimg_model::board::Apps;
use xousimg_model::manifest::schema::{Format, Short, Sign, SignRole};
use xousimg_model::manifest::{Image, Origin};

use crate::cargo::Packages;
use crate::{git, keys, memory_map};

pub struct Settings {
    pub board: Board,
    pub signer: Option<Signer>,
    /// From `sign.loader`, if the image has a loader.
    pub loader_signer: Option<Signer>,
    /// From `sign.swap`, if the image has a swap file besides its main one.
    pub swap_signer: Option<Signer>,
}

/// Points each problem of `result` at `key`.
fn at<T>(image: &Image, key: &str, result: Result<T>) -> Result<T> {
    result.map_err(|problems| {
        problems.map(|problem| {
            if problem.code == keys::KEY_TEXT { problem } else { problem.at(image.locate(key)) }
        })
    })
}

impl Settings {
    pub fn read(image: &Image, packages: &Packages) -> Result<Settings> {
        let mut problems = Diagnostics::default();
        let svd: Vec<_> =
            image.table.svd.iter().flat_map(|list| &list.0).map(|path| image.path(path)).collect();
        let csv = image.table.csr_csv.as_ref().map(|path| image.path(path));
        let map_key = if csv.is_some() { "csr-csv" } else { "svd" };
        let map = problems.take(at(image, map_key, memory_map::read(&svd, csv.as_deref())));
        let mut signer = None;
        if let Some(sign) = &image.table.sign {
            signer = problems.take(read_signer(image, sign, packages));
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
        problems.check()?;
        Ok(Settings {
            board: image.board(map.flatten().map(|map| (map.ram, map.regions))),
            signer,
            loader_signer,
            swap_signer,
        })
    }

    /// As [`version`], but a signed image already knows it.
    pub fn version(&self, image: &Image, packages: &Packages) -> Result<Version> {
        match &self.signer {
            Some(signer) => Ok(signer.version),
            None => version(image, packages),
        }
    }
}

/// `sign.version`, else `git describe`, else that of the image's first package, else zero.
pub fn version(image: &Image, packages: &Packages) -> Result<Version> {
    if let Some(stated) = image.table.sign.as_ref().and_then(|sign| sign.version.as_ref()) {
        return at(image, "sign.version", stated.parse());
    }
    let described = git::described_version(&image.path(""));
    Ok(described.or_else(|| package_version(image, packages)).unwrap_or_default())
}

fn read_signer(image: &Image, sign: &Sign, packages: &Packages) -> Result<Signer> {
    let mut problems = Diagnostics::default();
    let dir = image.path("");
    let version = problems.take(version(image, packages));
    let min_version = sign.min_version.as_ref().map(|text| text.parse::<Version>());
    let min_version = problems.take(at(image, "sign.min-version", min_version.transpose()));
    let mut slots = Vec::new();
    for (index, Short(slot)) in sign.public_keys.iter().flatten().enumerate() {
        let place = format!("sign.public-keys.{index}");
        let key = problems.take(at(image, &place, keys::public_key(&dir, &slot.key)));
        slots.extend(key.map(|key| KeySlot::new(key, slot.tag.as_deref())));
    }
    let is_swap_file = image.format() == Format::XousApp
        && image.preset().is_some_and(|board| board.apps == Apps::Swap);
    let swap = sign.swap.as_ref().filter(|_| is_swap_file);
    let key = problems.require(match swap.filter(|swap| swap.has_key()) {
        Some(swap) => read_key(image, "sign.swap", swap.key.as_deref(), swap.key_env.as_deref()),
        None => read_key(image, "sign", sign.key.as_deref(), sign.key_env.as_deref()),
    })?;
    problems.check()?;

    let mut signer = Signer::new(key, version.unwrap_or_default());
    signer.min_version = min_version.flatten();
    let count = swap.and_then(|swap| swap.anti_rollback).or(sign.anti_rollback);
    signer.anti_rollback = count.unwrap_or(signer.anti_rollback);
    if sign.public_keys.is_some() {
        signer.slots = slots;
    }
    Ok(signer)
}

/// `signer`, with the changes that the table at `table` makes.
fn role_signer(image: &Image, table: &str, role: &SignRole, signer: &Signer) -> Result<Signer> {
    let mut signer = signer.clone();
    if role.has_key() {
        signer.key = read_key(image, table, role.key.as_deref(), role.key_env.as_deref())?;
    }
    signer.anti_rollback = role.anti_rollback.unwrap_or(signer.anti_rollback);
    Ok(signer)
}

fn read_key(
    image: &Image,
    table: &str,
    file: Option<&str>,
    variable: Option<&str>,
) -> Result<SigningKey> {
    match file {
        Some(name) => at(image, &format!("{table}.key"), keys::private_key(&image.path(""), name)),
        None => {
            let key = keys::private_key_from_variable(variable.unwrap_or_default());
            at(image, &format!("{table}.key-env"), key)
        }
    }
}

/// That of the image's first workspace package, else of its first registry crate.
fn package_version(image: &Image, packages: &Packages) -> Option<Version> {
    let entries = image.entries();
    let of_package = entries.iter().find_map(|entry| match entry.origin() {
        Origin::Package(name) => Some(&packages.get(name)?.version),
        _ => None,
    });
    let of_crate = entries.iter().find_map(|entry| entry.program.version.as_ref());
    let text = of_package.or(of_crate)?;
    // A signature has no room for `-alpha.1` or `+build`.
    text.trim_start_matches('=').split(['-', '+']).next()?.parse().ok()
}
