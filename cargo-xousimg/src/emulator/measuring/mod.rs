//! `--memory`, `--flamegraph`, `--coverage` and `--trace`, and the budget of a run.
//!
//! A command that makes one run writes the files at its end. With several runs, each leaves a part
//! in a directory, and the command joins the parts.

mod budget;
mod outputs;
mod parts;
mod trace_file;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xousimg::Result;
use xousimg_emulator::Measures;
use xousimg_session::Session;

pub use self::budget::Budget;
pub use self::outputs::{MemoryOutput, Outputs};
use self::parts::MeasuredRunFiles;
pub use self::parts::{MeasuredRun, MeasuredRuns};
use self::trace_file::{TraceFile, TraceWriter};
use crate::os::files;
use crate::project::{self, ManifestLocation};
use crate::ui::terminal::Terminal;

/// Files that mark a directory of Cargo's own, and a vendored crate.
const THIRD_PARTY_MARKERS: [&str; 2] = ["CACHEDIR.TAG", ".cargo-checksum.json"];

/// The outputs and the budget of one run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measuring {
    pub outputs: Outputs,
    pub budget: Budget,
    /// Holds the user's own sources. Only coverage and the flame graph need it.
    workspace: Option<PathBuf>,
    /// Set if the run is one of several.
    #[serde(skip)]
    pub part: Option<MeasuredRun>,
}

/// A run that is being measured.
pub struct Meter<'a> {
    measuring: &'a Measuring,
    trace: Option<TraceWriter>,
    /// Set if the command makes only this run.
    trace_file: Option<TraceFile>,
    part: Option<MeasuredRunFiles>,
}

impl Measuring {
    /// With no workspace at `manifest`, the current directory stands for one.
    pub fn new(outputs: &Outputs, manifest: &ManifestLocation) -> Measuring {
        let root = || project::workspace_root(manifest).unwrap_or_else(|_| ".".into());
        let workspace =
            outputs.coverage.as_ref().or(outputs.flamegraph.as_ref()).map(|_| files::real(&root()));
        Measuring { outputs: outputs.clone(), workspace, ..Measuring::default() }
    }

    pub fn measures(&self) -> Measures {
        let Outputs { memory, flamegraph, coverage, trace } = &self.outputs;
        Measures {
            memory: memory.is_some() || !self.budget.is_empty(),
            profile: flamegraph.is_some(),
            coverage: coverage.is_some(),
            trace: trace.is_some(),
        }
    }
}

impl<'a> Meter<'a> {
    pub fn start(measuring: &'a Measuring) -> Result<Meter<'a>> {
        let mut meter = Meter { measuring, trace: None, trace_file: None, part: None };
        match (&measuring.part, &measuring.outputs.trace) {
            (Some(part), trace) if measuring.outputs.any_flag().is_some() => {
                let files = meter.part.insert(part.claim()?);
                meter.trace =
                    trace.as_ref().map(|_| files.trace_writer(&part.label)).transpose()?;
            }
            (None, Some(path)) => {
                meter.trace = Some(meter.trace_file.insert(TraceFile::create(path)?).writer()?);
            }
            _ => {}
        }
        Ok(meter)
    }

    /// Call this often, so that the trace does not gather in memory.
    pub fn follow(&mut self, session: &mut Session) -> Result<()> {
        self.trace.as_mut().map_or(Ok(()), |trace| trace.add(&session.take_trace(), session))
    }

    /// Call this after [`Session::finish`]. Fails for a run that is over its budget.
    pub fn finish(mut self, session: &mut Session, terminal: &Terminal) -> Result<()> {
        let Measuring { outputs, budget, workspace, .. } = self.measuring;
        if !self.measuring.measures().any() {
            return Ok(());
        }
        self.follow(session)?;
        self.trace.map_or(Ok(()), TraceWriter::finish)?;
        let figures = session.figures(&|file| own_source(file, workspace.as_ref()?));
        let written = match self.part {
            Some(part) => part.write(&figures),
            None => outputs.write(&figures, self.trace_file, terminal),
        };
        let mut problems = budget.excesses(&figures.memory);
        problems.take(written);
        problems.check()
    }
}

fn own_source(file: &Path, workspace: &Path) -> Option<String> {
    let file = files::real(file);
    let mut dirs = file.ancestors().skip(1).take_while(|dir| *dir != workspace);
    let is_third_party = |dir: &Path| THIRD_PARTY_MARKERS.iter().any(|it| dir.join(it).exists());
    let is_own = file.starts_with(workspace) && file.is_file() && !dirs.any(is_third_party);
    // LCOV has no way to write a line break in a name.
    Some(file.to_str()?.to_owned()).filter(|name| is_own && !name.contains(['\n', '\r']))
}
