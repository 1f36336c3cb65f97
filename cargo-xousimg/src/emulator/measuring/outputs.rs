//! The measuring flags' outputs: a table or JSON of the memory, a flame graph, LCOV and a trace.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use inferno::flamegraph::{self, TextTruncateDirection};
use serde::{Deserialize, Serialize};
use xousimg::{Diagnostic, Result};
use xousimg_emulator::Margin;
use xousimg_model::text::escape;
use xousimg_model::units::{counted, grouped, human_size};
use xousimg_session::{Coverage, Figures, FunctionShare, MemoryReport, Profile};

use super::trace_file::TraceFile;
use crate::os::files::{self, io_error, shown};
use crate::render;
use crate::ui::terminal::{Terminal, json_text, to_stderr};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outputs {
    pub memory: Option<MemoryOutput>,
    pub flamegraph: Option<PathBuf>,
    pub coverage: Option<PathBuf>,
    pub trace: Option<PathBuf>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum MemoryOutput {
    Table,
    Json(PathBuf),
}

impl Outputs {
    /// One of the flags that were given.
    pub fn any_flag(&self) -> Option<&'static str> {
        let table = self.memory.as_ref().map(|_| "--memory");
        table.or(self.files().next().map(|(flag, _)| flag))
    }

    /// Each output file, with its flag.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let memory = match &self.memory {
            Some(MemoryOutput::Json(path)) => Some(path),
            _ => None,
        };
        let files = [
            ("--memory", memory),
            ("--flamegraph", self.flamegraph.as_ref()),
            ("--coverage", self.coverage.as_ref()),
            ("--trace", self.trace.as_ref()),
        ];
        files.into_iter().filter_map(|(flag, path)| Some((flag, path?.as_path())))
    }

    /// Fails now for a file that could not be written at the end.
    pub fn check(&self) -> Result<()> {
        files::check_distinct(self.files())?;
        self.files().try_for_each(|(_, path)| files::check_writable(path))
    }

    pub(super) fn write(
        &self,
        figures: &Figures,
        trace: Option<TraceFile>,
        terminal: &Terminal,
    ) -> Result<()> {
        let mut written = Vec::new();
        match &self.memory {
            Some(MemoryOutput::Table) => to_stderr(&render::measures::memory(&figures.memory)),
            Some(MemoryOutput::Json(path)) => {
                written.push((path.clone(), (json_text(&figures.memory) + "\n").into_bytes()));
            }
            None => {}
        }
        if let Some(path) = self.flamegraph.as_ref().filter(|_| figures.profile.total() > 0) {
            to_stderr(&render::measures::hot_functions(&figures.profile));
            written.push((path.clone(), flame_graph(&figures.profile, path)?));
        }
        if let Some(path) = self.coverage.as_ref().filter(|_| !figures.coverage.files.is_empty()) {
            terminal.status("Covered", summary_of(&figures.coverage));
            written.push((path.clone(), lcov(&figures.coverage).into_bytes()));
        }
        warn_of_stacks(&figures.memory, terminal);
        terminal.write_files(&written)?;
        trace.map_or(Ok(()), |trace| trace.finish(terminal))?;
        // The reader of an earlier file must not take it for this run's.
        let is_missing = |path: &&PathBuf| written.iter().all(|(other, _)| other != *path);
        if let Some(path) = self.coverage.as_ref().filter(is_missing) {
            return Err(no_lines(path).into());
        }
        let Some(path) = self.flamegraph.as_ref().filter(is_missing) else { return Ok(()) };
        let message = format!("`{}` is not written, since no instruction has run", shown(path));
        let help = "a resumed board that is idle needs a step or some input";
        Err(Diagnostic::error("measure", message).help(help).into())
    }
}

fn no_lines(path: &Path) -> Diagnostic {
    let cause = "no program has line tables for a source file of this workspace";
    Diagnostic::error("measure", format!("`{}` is not written: {cause}", shown(path))).help(
        "set `debug = \"line-tables-only\"` in the Cargo profile, and run this command in the \
         workspace that has built the program",
    )
}

fn warn_of_stacks(memory: &MemoryReport, terminal: &Terminal) {
    for program in memory.programs() {
        let Some(stack) = program.worst_stack() else { continue };
        let (peak, size) = (stack.peak_stack, stack.stack_size);
        let what = match stack.margin {
            Margin::Ample => continue,
            Margin::Near => "came within a tenth of its end",
            Margin::Overflowed => "has overflowed",
        };
        let message = format!("a stack of `{}` {what}", program.name);
        let mut warning = Diagnostic::warning("stack", message).note(format!(
            "{} used {} of {} bytes",
            stack.name,
            grouped(peak),
            grouped(size)
        ));
        if program.pid.is_none() {
            warning = warning.note("it ends at the nearest data below it that this code has read");
        }
        let help = "move large values off the stack, or give the stack more room";
        terminal.report(&with_largest(warning, &stack.frames).help(help).into());
    }
}

/// Adds a note on each of the functions that have the most of a stack or a heap.
pub(super) fn with_largest(problem: Diagnostic, shares: &[FunctionShare]) -> Diagnostic {
    let notes = shares.iter().map(|it| format!("{} in {}", human_size(it.bytes), it.frame));
    notes.take(3).fold(problem, Diagnostic::note)
}

fn flame_graph(profile: &Profile, path: &Path) -> Result<Vec<u8>> {
    let stacks = profile.stacks(as_folded_frame, ";").into_iter();
    let lines = Vec::from_iter(stacks.map(|(stack, count)| format!("{stack} {count}")));
    let mut options = flamegraph::Options::default();
    options.title = "Instructions".to_owned();
    options.count_name = "instructions".to_owned();
    options.text_truncate_direction = TextTruncateDirection::Right;
    options.deterministic = true;
    let mut svg = Vec::new();
    flamegraph::from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)
        .map_err(io_error("write", path))?;
    Ok(svg)
}

/// In a folded stack, a `;` ends a frame, a space starts a count, and a `#` starts a comment.
fn as_folded_frame(name: &str) -> String {
    let name = escape(name).replace(';', ",");
    let ends_in_number = name.rsplit(' ').next().is_some_and(|word| word.parse::<f64>().is_ok());
    if ends_in_number || name.starts_with("# ") { name.replace(' ', "\u{a0}") } else { name }
}

fn lines_run<'a>(counts: impl Iterator<Item = &'a u64>) -> usize {
    counts.filter(|&&count| count > 0).count()
}

fn summary_of(coverage: &Coverage) -> String {
    let counts = || coverage.files.values().flat_map(|lines| lines.values());
    let (run, all) = (lines_run(counts()), counts().count());
    let files = counted(coverage.files.len(), "file", "files");
    let (share, all) = (100.0 * run as f64 / all as f64, counted(all, "line", "lines"));
    format!("{} of {all} ({share:.1}%), in {files}", grouped(run as u64))
}

fn lcov(coverage: &Coverage) -> String {
    let mut text = String::new();
    for (file, lines) in &coverage.files {
        writeln!(text, "SF:{file}").ok();
        for (line, count) in lines {
            writeln!(text, "DA:{line},{count}").ok();
        }
        writeln!(text, "LF:{}\nLH:{}\nend_of_record", lines.len(), lines_run(lines.values())).ok();
    }
    text
}
