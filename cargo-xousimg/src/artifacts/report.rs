//! `report.json`: what went into an image and what came out. `docs/commands.md` lists the fields.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xousimg::device_image::ProcessKind;

use super::elf_names::ELF_DIR;
use crate::os::files;

pub const FILE_NAME: &str = "report.json";
pub const FORMAT_VERSION: u32 = 1;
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
    pub dialect: Option<String>,
    pub signature: Option<SignatureRecord>,
    pub sources: Vec<SourceRecord>,
    pub inputs: Vec<InputRecord>,
    pub outputs: Vec<OutputRecord>,
    pub usage: Vec<serde_json::Value>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct SignatureRecord {
    pub public_key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pq_public_key: Option<String>,
    pub version: String,
    pub anti_rollback: u32,
    pub loader: Option<RoleRecord>,
    pub swap: Option<RoleRecord>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct SourceRecord {
    pub name: String,
    pub git: Option<String>,
    pub path: Option<String>,
    pub commit: Option<String>,
    pub patches: Vec<PatchRecord>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct PatchRecord {
    pub path: String,
    pub sha256: String,
}

/// How a file with a table of its own under `sign` is signed.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct RoleRecord {
    pub public_key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pq_public_key: Option<String>,
    pub anti_rollback: u32,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct InputRecord {
    pub name: String,
    pub role: String,
    pub source: Option<String>,
    pub tag: Option<String>,
    pub pid: Option<u32>,
    pub path: String,
    pub kept: Option<String>,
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

impl InputRecord {
    /// `None` for a loader, or for the program of an image that has no tags.
    pub fn kind(&self) -> Option<ProcessKind> {
        ProcessKind::of_tag(self.tag.as_ref()?.as_bytes())
    }

    /// The kept ELF file, if `dir` is the image's directory. Release 0.1.0 kept none.
    pub fn kept_in(&self, dir: &Path) -> Option<PathBuf> {
        let name = Path::new(self.kept.as_ref()?).file_name()?;
        Some(dir.join(ELF_DIR).join(name))
    }

    /// The kept ELF file, or else `path`. A report of release 0.1.0 has only `path`, relative to a
    /// manifest that is above the target directory or, with `--out-dir`, probably above the current
    /// directory.
    pub fn find_elf(&self, dir: &Path) -> Option<PathBuf> {
        let dir = files::absolute(&dir.join(".")).ok()?;
        let current = std::env::current_dir().unwrap_or_default();
        let guesses = dir.ancestors().chain(current.ancestors()).map(|it| it.join(&self.path));
        let mut candidates = self.kept_in(&dir).into_iter().chain(guesses);
        candidates.find(|path| path.metadata().is_ok_and(|file| file.len() == self.size))
    }
}

impl Report {
    /// The report in `dir`, if there is a readable one.
    pub fn read(dir: &Path) -> Option<Report> {
        let path = Some(dir.join(FILE_NAME)).filter(|path| path.is_file())?;
        files::read_json(&path, MAX_LEN).ok()
    }
}
