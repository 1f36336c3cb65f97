//! Opens an image file for the commands that look inside one.

use std::path::{Path, PathBuf};

use xousimg::summary::Summary;
use xousimg::{Board, Dialect, Image, Result, Stage};
use xousimg_model::units::MAX_FILE_LEN;

use crate::files;
use crate::report::Report;

pub struct ImageFile {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The report beside the file, if it lists these very bytes.
    report: Option<Report>,
    /// Which boot stage it is, by a flag or else by the report.
    stage: Option<Stage>,
}

impl ImageFile {
    pub fn read(path: &Path) -> Result<ImageFile> {
        let bytes = files::read(path, MAX_FILE_LEN)?;
        let report = Report::read(path.parent().unwrap_or(Path::new(""))).filter(|report| {
            let hash = files::sha256(&bytes);
            report.outputs.iter().any(|output| output.sha256 == hash)
        });
        let reported = report.as_ref().and_then(|report| report.stage.as_deref());
        let stage = Stage::ALL.into_iter().find(|stage| Some(stage.name()) == reported);
        Ok(ImageFile { path: path.to_owned(), bytes, report, stage })
    }

    pub fn with_stage(self, stated: Option<Stage>) -> ImageFile {
        ImageFile { stage: stated.or(self.stage), ..self }
    }

    pub fn is_named_loader(&self) -> bool {
        self.path.file_name().is_some_and(|name| name.to_string_lossy().contains("loader"))
    }

    /// Unsigned code has no magic. With `trust_name`, being called a loader or given a stage is
    /// enough; otherwise the report must vouch for it, lest signed code with a damaged record pass
    /// for unsigned.
    pub fn parse(&self, dialect: Dialect, trust_name: bool) -> Result<Image<'_>> {
        let origin = files::shown(&self.path);
        let is_code = (self.is_named_loader() || self.stage.is_some())
            && !self.bytes.is_empty()
            && !self.bytes.starts_with(b"\x7fELF")
            && (trust_name || self.report.is_some());
        let image = Image::parse_as(&origin, &self.bytes, dialect).or_else(|problems| {
            let unknown = problems.iter().all(|problem| problem.code == "unknown-format");
            if unknown && is_code {
                Ok(Image::raw_loader(&origin, &self.bytes))
            } else {
                Err(problems)
            }
        })?;
        Ok(image.for_stage(self.stage))
    }

    /// The preset that the report names.
    pub fn board(&self) -> Option<Board> {
        Board::preset(self.report.as_ref()?.board.as_ref()?)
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
                (program.pid, program.name) = (input.pid, input.name.clone());
            }
            for section in &mut program.sections {
                let source = input.sections.iter().find(|source| {
                    source.address.saturating_add(source.size) > section.address.into()
                });
                section.name = source.map(|source| source.name.clone()).or(section.name.take());
            }
        }
    }
}
