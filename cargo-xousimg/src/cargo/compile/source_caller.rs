//! Makes the Cargo calls for the programs of one source.

use std::path::Path;

use xousimg::Result;

use super::caller::Caller;
use super::{Compilation, VERSION_VARIABLE};
use crate::cargo::config::TargetDir;
use crate::cargo::features::plan::Call;
use crate::cargo::messages::Outcome;
use crate::cargo::source::{SourceWorkspace, stored};

/// Makes one call.
pub type Make<'m> = &'m dyn Fn(&Call<'_>) -> Result<Outcome>;

/// Gives `work` a function that makes the calls of `compilation` in the workspace of `source`.
pub fn with_caller(
    project: &Caller<'_>,
    source: &SourceWorkspace,
    compilation: &Compilation<'_>,
    version: &str,
    work: impl FnOnce(Make<'_>) -> Result<()>,
) -> Result<()> {
    let runner = source.runner(&project.runner);
    let Some(tree) = &source.shared else {
        let target_dir = TargetDir { path: project.target_dir.source_dir(&source.name) };
        let caller = Caller::new(runner, project.manifest, source.root(), &target_dir);
        return work(&|call| caller.make(compilation, call, version));
    };
    work(&|call| {
        let mut variables = vec![(VERSION_VARIABLE, version.into())];
        // The helper's files are named for their contents, wherever they are.
        for (name, path) in project.for_helper(compilation.image, call)? {
            variables.push((name, Path::new(&path).file_name().unwrap_or_default().to_owned()));
        }
        stored::outcome(tree, &runner, compilation.image, call, &variables, &|target_dir| {
            let caller = Caller::new(runner.clone(), project.manifest, source.root(), target_dir);
            caller.make(compilation, call, version)
        })
    })
}
