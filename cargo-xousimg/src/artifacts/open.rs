//! Opens an image file for the commands that look inside one.

use std::path::{Path, PathBuf};

use xousimg::device_image::{DeviceFile, FileRank, InputFile, ProcessKind};
use xousimg::summary::Summary;
use xousimg::{Board, Dialect, Elf, Image, Result, Stage};
use xousimg_model::manifest::schema::Format;
use xousimg_model::units::MAX_FILE_LEN;

use super::report::Report;
use crate::os::files;

pub struct ImageFile {
    path: PathBuf,
    bytes: Vec<u8>,
    /// The report beside the file, if it lists these very bytes.
    report: Option<Report>,
    /// The file's name in the report. A copy of the file may have another.
    reported_name: Option<String>,
    /// The boot stage, from a flag or else from the report.
    stage: Option<Stage>,
    /// Whether `path` is the ELF file that `bytes` were made from.
    is_made_from_elf: bool,
}

/// The evidence needed to treat bytes with no known magic as unsigned code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RawCode {
    /// The file is called a loader, or is given a stage.
    ByName,
    /// The report must also list the file, lest signed code with a damaged record pass for
    /// unsigned.
    ByReport,
}

impl ImageFile {
    pub fn read(path: &Path) -> Result<ImageFile> {
        Ok(ImageFile::with_bytes(path, files::read(path, MAX_FILE_LEN)?))
    }

    /// For a file whose contents are at hand.
    pub fn with_bytes(path: &Path, bytes: Vec<u8>) -> ImageFile {
        let mut file = ImageFile {
            path: path.to_owned(),
            bytes,
            report: None,
            reported_name: None,
            stage: None,
            is_made_from_elf: false,
        };
        let Some(report) = Report::read(path.parent().unwrap_or(Path::new(""))) else {
            return file;
        };
        let hash = files::sha256(&file.bytes);
        if let Some(output) = report.outputs.iter().find(|output| output.sha256 == hash) {
            let stage = report.stage.as_deref();
            file.stage = Stage::ALL.into_iter().find(|known| Some(known.name()) == stage);
            file.reported_name = Some(output.name.clone());
            file.report = Some(report);
        }
        file
    }

    /// The file's name in messages.
    pub fn name(&self) -> String {
        files::shown(&self.path)
    }

    pub fn is_elf(&self) -> bool {
        self.bytes.starts_with(&object::elf::ELFMAG)
    }

    pub fn parse_elf(&self) -> Result<Elf> {
        Elf::parse(&self.name(), &self.bytes)
    }

    /// Replaces the bytes of this ELF file with `image`, which is made from them.
    pub fn replace_elf(&mut self, image: Vec<u8>, stage: Option<Stage>) {
        (self.bytes, self.stage, self.is_made_from_elf) = (image, stage, true);
    }

    /// Overrules the report, if a stage is `stated`.
    pub fn set_stage(&mut self, stated: Option<Stage>) {
        self.stage = stated.or(self.stage);
    }

    /// Goes by the name in the report, or with no report, by the file's own name.
    pub fn is_named_loader(&self) -> bool {
        match &self.reported_name {
            Some(name) => name.contains("loader"),
            None => self.path.file_name().unwrap_or_default().to_string_lossy().contains("loader"),
        }
    }

    pub fn parse(&self, dialect: Dialect, raw_code: RawCode) -> Result<Image<'_>> {
        let origin = self.name();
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
        let could_be_code = !self.bytes.is_empty() && !self.is_elf();
        is_labelled && could_be_code && (raw_code == RawCode::ByName || self.has_report())
    }

    /// The preset that the report names.
    pub fn board(&self) -> Option<Board> {
        Board::preset(self.report.as_ref()?.board.as_ref()?)
    }

    pub fn source(&self, rank: FileRank) -> InputFile {
        InputFile {
            stem: self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            rank,
            uf2: Image::starts_as_uf2(&self.bytes).then(|| self.bytes.clone()),
            board: self.board(),
        }
    }

    /// The parts that the file puts on a device, with the names and ELF files from its report.
    pub fn device_files(
        &self,
        dialect: Dialect,
        raw_code: RawCode,
        rank: FileRank,
    ) -> Result<Vec<DeviceFile>> {
        let mut parts = DeviceFile::split(self.parse(dialect, raw_code)?, self.source(rank));
        let dir = self.path.parent().unwrap_or(Path::new(""));
        let mut inputs: Vec<_> = self.report.iter().flat_map(|report| &report.inputs).collect();
        let mut next_input = |kind: Option<ProcessKind>| {
            let position = inputs.iter().position(|input| input.kind() == kind)?;
            Some(inputs.remove(position))
        };
        for part in &mut parts {
            if self.is_made_from_elf {
                part.elf = Some(self.path.clone());
            } else if part.is_boot_code() {
                part.elf = next_input(None).and_then(|input| input.find_elf(dir));
            }
            for process in &mut part.processes {
                let Some(input) = next_input(Some(process.kind)) else { continue };
                process.elf = input.find_elf(dir);
                if !process.is_named {
                    process.name.clone_from(&input.name);
                }
            }
        }
        Ok(parts)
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
