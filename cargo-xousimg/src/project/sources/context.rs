//! The state that opening any source of a project needs.

use crate::cargo::CargoRunner;
use crate::cargo::config::TargetDir;
use crate::project::Project;

pub struct SourceContext<'a> {
    pub project: &'a Project,
    /// The project's Cargo.
    pub runner: CargoRunner<'a>,
    pub target_dir: &'a TargetDir,
}
