//! Reads an image's inputs besides its programs: the memory map and the keys.

use std::path::PathBuf;

use xousimg::{Board, Diagnostics, RamChoice, Result, Version};
use xousimg_model::manifest::{Image, Origin};

use super::memory_map;
use super::resolve::ResolvedImage;
use crate::cargo::Packages;
use crate::signing::signers::{Signers, at};
use crate::signing::version::tag::Tag;
use crate::signing::version::{self, TagVersion};
use crate::ui::terminal::Terminal;

#[derive(Clone)]
pub struct ImageSettings {
    pub board: Board,
    pub signers: Option<Signers>,
    pub warnings: Diagnostics,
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

impl ImageSettings {
    pub fn read(
        resolved: &ResolvedImage,
        packages: &Packages,
        terminal: &Terminal,
    ) -> Result<ImageSettings> {
        let (image, mut problems) = (&resolved.image, Diagnostics::default());
        let svd: Vec<_> =
            image.table.svd.iter().flat_map(|list| &list.0).map(|path| image.path(path)).collect();
        let board = board(image, &svd);
        let mut signers = None;
        if let Some(sign) = &image.table.sign {
            let ChosenVersion { version, caveats } =
                problems.take(choose_version(resolved, packages)).unwrap_or_default();
            if let Some(warning) = version::version_warning(version, &caveats, "sign.version") {
                problems.push(warning.at(image.locate("sign")));
            }
            signers = problems.take(Signers::read(image, sign, version, terminal));
        }
        let board = problems.require(board)?;
        problems.check()?;
        Ok(ImageSettings { board, signers, warnings: problems })
    }

    /// The version for Cargo and `prepare`. Empty if neither runs, which saves calling git.
    pub fn version(&self, resolved: &ResolvedImage, packages: &Packages) -> Result<String> {
        let image = &resolved.image;
        match &self.signers {
            Some(signers) => Ok(signers.main.version.to_string()),
            None if image.is_prebuilt() && image.table.prepare.is_empty() => Ok(String::new()),
            None => version_of(resolved, packages),
        }
    }
}

/// The version that the image would be signed with. Reads no key.
pub fn version_of(resolved: &ResolvedImage, packages: &Packages) -> Result<String> {
    Ok(choose_version(resolved, packages)?.version.to_string())
}

#[derive(Default)]
struct ChosenVersion {
    version: Version,
    /// Why `version` may not be the one that the user meant.
    caveats: Vec<String>,
}

/// `sign.version`, else `git describe` in the kernel's workspace, else the version of the image's
/// first package, else zero.
fn choose_version(resolved: &ResolvedImage, packages: &Packages) -> Result<ChosenVersion> {
    let ResolvedImage { image, sources, .. } = resolved;
    let sign = image.table.sign.as_ref();
    if let Some(stated) = sign.and_then(|sign| sign.version.as_ref()) {
        let version = at(image, "sign.version", stated.parse())?;
        return Ok(ChosenVersion { version, caveats: Vec::new() });
    }
    let dir = sources.of_kernel(image).map_or(image.path(""), |source| source.root().to_owned());
    if let Some(described) = TagVersion::find(&dir) {
        return Ok(ChosenVersion { version: described.version, caveats: described.caveats() });
    }
    // Finding the reason takes more calls of git, and only a signed image warns.
    let mut caveats = Vec::from_iter(sign.map(|_| version::why_no_version(&dir)));
    let Some(tag) = package_version(resolved, packages).and_then(Tag::read) else {
        return Ok(ChosenVersion { version: Version::default(), caveats });
    };
    caveats.push("the version is taken from the image's first package".to_owned());
    if !tag.lost.is_empty() {
        caveats.push(format!("a signature record cannot store the `{}` of that version", tag.lost));
    }
    Ok(ChosenVersion { version: tag.release, caveats })
}

/// The version of the image's first workspace package, else of its first registry crate.
fn package_version<'a>(resolved: &'a ResolvedImage, packages: &'a Packages) -> Option<&'a str> {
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
