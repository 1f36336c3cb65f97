//! Opens an image file for the commands that look inside one.

pub mod changes;
pub mod table;
pub mod text;

use std::path::{Path, PathBuf};

use xousimg::internal::MAX_FILE_LEN;
use xousimg::internal::summary::Summary;
use xousimg::{Board, Dialect, Image, Result};

use crate::build::report::Report;
use crate::files;

pub struct ImageFile {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The report beside the file, if it lists these very bytes.
    report: Option<Report>,
}

impl ImageFile {
    pub fn read(path: &Path) -> Result<ImageFile> {
        let bytes = files::read(path, MAX_FILE_LEN)?;
        let report = Report::read(path.parent().unwrap_or(Path::new(""))).filter(|report| {
            let hash = files::sha256(&bytes);
            report.outputs.iter().any(|output| output.sha256 == hash)
        });
        Ok(ImageFile { path: path.to_owned(), bytes, report })
    }

    /// An unsigned loader has no magic. With `trust_name`, being called one is enough; otherwise the
    /// report must vouch for it, lest a signed loader with a damaged record pass for an unsigned one.
    pub fn parse(&self, dialect: Dialect, trust_name: bool) -> Result<Image<'_>> {
        let origin = files::shown(&self.path);
        let named_loader =
            self.path.file_name().is_some_and(|name| name.to_string_lossy().contains("loader"));
        let is_loader = named_loader
            && !self.bytes.is_empty()
            && !self.bytes.starts_with(b"\x7fELF")
            && (trust_name || self.report.is_some());
        Image::parse_as(&origin, &self.bytes, dialect).or_else(|problems| {
            let unknown = problems.iter().all(|problem| problem.code == "unknown-format");
            if unknown && is_loader {
                Ok(Image::raw_loader(&origin, &self.bytes))
            } else {
                Err(problems)
            }
        })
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
