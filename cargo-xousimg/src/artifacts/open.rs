//! Opens an image file for the commands that look inside one.

use std::path::{Path, PathBuf};

use xousimg::summary::Summary;
use xousimg::{Board, Dialect, Image, Result, Stage};
use xousimg_model::manifest::schema::Format;
use xousimg_model::units::MAX_FILE_LEN;

use super::report::Report;
use crate::os::files;

pub struct ImageFile {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The report beside the file, if it lists these very bytes.
    report: Option<Report>,
    /// The name that the report gives them, which a copy of the file may have lost.
    reported_name: Option<String>,
    /// Which boot stage it is, by a flag or else by the report.
    stage: Option<Stage>,
}

/// What is enough to take bytes with no known magic for unsigned code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RawCode {
    /// Being called a loader, or given a stage.
    ByName,
    /// The report must vouch for it too, lest signed code with a damaged record pass for unsigned.
    ByReport,
}

impl ImageFile {
    pub fn read(path: &Path) -> Result<ImageFile> {
        let bytes = files::read(path, MAX_FILE_LEN)?;
        let mut file = ImageFile {
            path: path.to_owned(),
            bytes,
            report: None,
            reported_name: None,
            stage: None,
        };
        let Some(report) = Report::read(path.parent().unwrap_or(Path::new(""))) else {
            return Ok(file);
        };
        let hash = files::sha256(&file.bytes);
        if let Some(output) = report.outputs.iter().find(|output| output.sha256 == hash) {
            let stage = report.stage.as_deref();
            file.stage = Stage::ALL.into_iter().find(|known| Some(known.name()) == stage);
            file.reported_name = Some(output.name.clone());
            file.report = Some(report);
        }
        Ok(file)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn with_stage(self, stated: Option<Stage>) -> ImageFile {
        ImageFile { stage: stated.or(self.stage), ..self }
    }

    /// By what the build called it; with no report, by the file's own name.
    pub fn is_named_loader(&self) -> bool {
        match &self.reported_name {
            Some(name) => name.contains("loader"),
            None => self.path.file_name().unwrap_or_default().to_string_lossy().contains("loader"),
        }
    }

    pub fn parse(&self, dialect: Dialect, raw_code: RawCode) -> Result<Image<'_>> {
        let origin = files::shown(&self.path);
        if self.report.as_ref().is_some_and(|report| report.format == Format::Binary.name()) {
            return Ok(Image::raw_kernel(&origin, &self.bytes));
        }
        let image = match Image::parse_as(&origin, &self.bytes, dialect) {
            Ok(image) => image,
            Err(problems) => {
                let is_unknown = problems.iter().all(|problem| problem.code == "unknown-format");
                if !is_unknown || !self.is_raw_code(raw_code) {
                    return Err(problems);
                }
                Image::raw_loader(&origin, &self.bytes)
            }
        };
        Ok(image.for_stage(self.stage))
    }

    fn is_raw_code(&self, raw_code: RawCode) -> bool {
        let is_labelled = self.is_named_loader() || self.stage.is_some();
        let could_be_code = !self.bytes.is_empty() && !self.bytes.starts_with(b"\x7fELF");
        is_labelled && could_be_code && (raw_code == RawCode::ByName || self.has_report())
    }

    /// The preset that the report names.
    pub fn board(&self) -> Option<Board> {
        Board::preset(self.report.as_ref()?.board.as_ref()?)
    }

    /// The ELF files that its build kept, each with its PID. A loader or boot stage has none.
    pub fn kept_elves(&self) -> Vec<(Option<u32>, PathBuf)> {
        let dir = self.path.parent().unwrap_or(Path::new(""));
        let inputs = self.report.iter().flat_map(|report| &report.inputs);
        inputs.filter_map(|input| Some((input.pid, input.find_elf(dir)?))).collect()
    }

    pub fn has_report(&self) -> bool {
        self.report.is_some()
    }

    /// Adds the names that the report knows and the image does not.
    pub fn add_names(&self, summary: &mut Summary) {
        let mut inputs: Vec<_> = self.report.iter().flat_map(|report| &report.inputs).collect();
        for program in &mut summary.programs {
            let Some(position) =
                inputs.iter().position(|input| input.tag.as_ref() == Some(&program.tag))
            else {
                continue;
            };
            let input = inputs.remove(position);
            if program.pid.is_none() {
                program.pid = input.pid;
                program.name = input.name.clone();
            }
            for section in &mut program.sections {
                let source = input.sections.iter().find(|source| {
                    source.address.saturating_add(source.size) > section.address.into()
                });
                if let Some(source) = source {
                    section.name = Some(source.name.clone());
                }
            }
        }
    }
}
