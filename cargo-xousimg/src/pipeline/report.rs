//! `report.json`: what went into an image and what came out. `docs/commands.md` lists the fields.

use std::path::Path;

use serde::{Deserialize, Serialize};
use xousimg::Result;
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Image, Part};

use super::inputs::Input;
use super::settings::Settings;
use crate::files;

pub const FILE_NAME: &str = "report.json";
const FORMAT_VERSION: u32 = 1;
const MAX_LEN: u64 = 64 << 20;

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Report {
    pub format_version: u32,
    pub tool: String,
    pub image: String,
    pub format: String,
    pub board: Option<String>,
    pub stage: Option<String>,
    pub signature: Option<SignatureRecord>,
    pub inputs: Vec<InputRecord>,
    pub outputs: Vec<OutputRecord>,
    pub usage: Vec<serde_json::Value>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct SignatureRecord {
    pub public_key: String,
    pub version: String,
    pub anti_rollback: u32,
    pub loader: Option<RoleRecord>,
    pub swap: Option<RoleRecord>,
}

/// How a file with a table of its own under `sign` is signed.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct RoleRecord {
    pub public_key: String,
    pub anti_rollback: u32,
}

impl RoleRecord {
    fn new(signer: &xousimg::Signer) -> RoleRecord {
        let public_key = signer.key.public().to_string();
        RoleRecord { public_key, anti_rollback: signer.anti_rollback }
    }
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct InputRecord {
    pub name: String,
    pub role: String,
    pub tag: Option<String>,
    pub pid: Option<u32>,
    pub path: String,
    pub size: u64,
    pub sha256: String,
    pub sha256_of: String,
    pub compiler: Option<String>,
    pub target: Option<String>,
    pub profile: Option<String>,
    pub features: Option<Vec<String>>,
    pub sections: Vec<SectionRecord>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct SectionRecord {
    pub name: String,
    pub address: u64,
    pub size: u64,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct OutputRecord {
    pub name: String,
    pub size: u64,
    pub sha256: String,
    pub address: Option<u32>,
}

impl Report {
    /// With no inputs, outputs or usage yet.
    pub(super) fn new(image: &Image, settings: &Settings) -> Report {
        let signer = settings.signer.as_ref();
        Report {
            format_version: FORMAT_VERSION,
            tool: concat!("cargo-xousimg ", env!("CARGO_PKG_VERSION")).to_owned(),
            image: image.name.clone(),
            format: image.format().name().to_owned(),
            board: image.preset().map(|board| board.name.to_owned()),
            stage: image.stage().map(|stage| stage.name().to_owned()),
            signature: signer.map(|signer| SignatureRecord {
                public_key: signer.key.public().to_string(),
                version: signer.version.to_string(),
                anti_rollback: signer.anti_rollback,
                loader: settings.loader_signer.as_ref().map(RoleRecord::new),
                swap: settings.swap_signer.as_ref().map(RoleRecord::new),
            }),
            ..Report::default()
        }
    }

    /// The report in `dir`, if there is a readable one.
    pub fn read(dir: &Path) -> Option<Report> {
        let path = Some(dir.join(FILE_NAME)).filter(|path| path.is_file())?;
        serde_json::from_slice(&files::read(&path, MAX_LEN).ok()?).ok()
    }
}

/// Paths are relative to the manifest if under it, so that the report does not depend on the machine.
pub(super) fn describe_inputs(image: &Image, inputs: &[Input<'_>]) -> Result<Vec<InputRecord>> {
    let base = image.path("");
    let relative = |path: &Path| {
        let path = path.strip_prefix(&base).unwrap_or(path);
        path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    };
    let apps_are_swapped = image.format() == Format::XousApp
        && image.preset().is_some_and(|board| board.swap_ram.is_some());
    let mut pids = image.processes().into_iter().map(|(pid, _)| pid);
    let describe = |input: &Input<'_>| {
        let tag = match (image.format(), input.entry.part) {
            (Format::RiscvLinux | Format::Xrlinux | Format::Baremetal, _) | (_, Part::Loader) => {
                None
            }
            _ if apps_are_swapped => Some("IniS"),
            (Format::XousApp, _) | (_, Part::Xip) => Some("IniF"),
            (_, Part::Kernel) => Some("XKrn"),
            (_, Part::Init) => Some("IniE"),
            (_, Part::Swap) => Some("IniS"),
        };
        Ok(InputRecord {
            name: input.entry.name(),
            role: input.entry.part.key().trim_end_matches(".programs").to_owned(),
            tag: tag.map(str::to_owned),
            pid: tag.and_then(|_| pids.next()),
            path: relative(&input.path),
            size: input.file_size,
            sha256: input.hash.get()?,
            sha256_of: input.hash_of.to_owned(),
            compiler: input.artifact.as_ref().map(|artifact| artifact.compiler.clone()),
            target: input.artifact.as_ref().map(|_| relative(Path::new(input.entry.target))),
            profile: input.artifact.as_ref().map(|artifact| artifact.profile.clone()),
            features: input.artifact.as_ref().map(|artifact| artifact.features.clone()),
            sections: input.sections.clone(),
        })
    };
    inputs.iter().map(describe).collect()
}
