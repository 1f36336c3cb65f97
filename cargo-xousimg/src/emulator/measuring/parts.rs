//! Joins what the runs of one command have measured. Each run may be a process of its own.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use xousimg::Result;
use xousimg_session::Figures;

use super::outputs::Outputs;
use super::trace_file::{TraceFile, TraceWriter};
use crate::os::files::{self, io_error};
use crate::ui::terminal::Terminal;

/// The extension of the file that claims a run's number. The file is empty until the run is over.
const FIGURES: &str = "json";
const TRACE: &str = "trace";

/// The directory in which the runs leave their parts.
pub struct MeasuredRuns(TempDir);

/// One of several runs.
#[derive(Clone, Debug)]
pub struct MeasuredRun {
    pub dir: PathBuf,
    /// Prefixes the names of the run's processes in a trace.
    pub label: String,
    /// The run takes the first free number from this number on.
    pub number: usize,
}

pub struct MeasuredRunFiles {
    dir: PathBuf,
    number: usize,
}

impl MeasuredRuns {
    /// Fails now for an output that could not be written.
    pub fn new(outputs: &Outputs) -> Result<MeasuredRuns> {
        outputs.check()?;
        files::scratch_dir().map(MeasuredRuns)
    }

    pub fn dir(&self) -> &Path {
        self.0.path()
    }

    /// A run that was killed has left no figures, and is left out.
    pub fn join(self, outputs: &Outputs, terminal: &Terminal) -> Result<()> {
        let Some(flag) = outputs.any_flag() else { return Ok(()) };
        let entries = fs::read_dir(self.dir()).map_err(io_error("read", self.dir()))?.flatten();
        let mut numbers = Vec::from_iter(entries.filter_map(|entry| {
            let name = entry.file_name().into_string().ok()?;
            let number: usize = name.strip_suffix(FIGURES)?.strip_suffix('.')?.parse().ok()?;
            (entry.metadata().ok()?.len() > 0).then_some(number)
        }));
        if numbers.is_empty() {
            terminal.status("Note", format!("nothing has run, so `{flag}` gives nothing"));
            return Ok(());
        }
        numbers.sort();
        let mut figures = Figures::default();
        let mut trace = outputs.trace.as_deref().map(TraceFile::create).transpose()?;
        for number in numbers {
            let part = MeasuredRunFiles { dir: self.dir().to_owned(), number };
            figures.add(files::read_json(&part.path(FIGURES), u32::MAX.into())?);
            trace.iter_mut().try_for_each(|trace| trace.append(&part.path(TRACE)))?;
        }
        outputs.write(&figures, trace, terminal)
    }
}

impl MeasuredRun {
    pub(super) fn claim(&self) -> Result<MeasuredRunFiles> {
        let mut part = MeasuredRunFiles { dir: self.dir.clone(), number: self.number };
        loop {
            match File::create_new(part.path(FIGURES)) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => part.number += 1,
                made => return made.map(|_| part).map_err(io_error("write to", &self.dir)),
            }
        }
    }
}

impl MeasuredRunFiles {
    fn path(&self, extension: &str) -> PathBuf {
        self.dir.join(format!("{}.{extension}", self.number))
    }

    pub fn trace_writer(&self, label: &str) -> Result<TraceWriter> {
        let path = self.path(TRACE);
        let file = File::create(&path).map_err(io_error("write", &path))?;
        Ok(TraceWriter::new(file, path, self.number, Some(label)))
    }

    pub fn write(self, figures: &Figures) -> Result<()> {
        files::write_json(&self.path(FIGURES), figures)
    }
}
