//! Locks each git source at the commit that its keys name now.

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::text::suggest;

use crate::build::{BuildOptions, Builder};
use crate::project::Project;
use crate::project::sources::GitSource;
use crate::ui::terminal::Terminal;

/// With no `names`, updates every source.
pub fn update(
    project: &Project,
    names: &[String],
    offline: bool,
    terminal: &Terminal,
) -> Result<()> {
    let sources = &project.manifest.sources;
    if let Some(name) = names.iter().find(|name| !sources.contains_key(*name)) {
        let error = Diagnostic::error("unknown-source", format!("there is no source `{name}`"));
        return Err(error.help(suggest(name, sources.keys().map(String::as_str))).into());
    }
    if sources.is_empty() {
        terminal
            .status("Note", "the manifest has no `sources`; `cargo update` updates dependencies");
    }
    let mut options = BuildOptions::default();
    options.cargo.offline = offline;
    let builder = Builder::new(project, &options, terminal)?;
    let mut problems = Diagnostics::default();
    for (name, spec) in sources.iter().filter(|(name, _)| names.is_empty() || names.contains(name))
    {
        match GitSource::of(spec) {
            Some(source) => problems.record(source.update(&builder.source_context()?)),
            None => terminal.status("Skipping", format!("source `{name}`, which is a directory")),
        }
    }
    problems.check()
}
