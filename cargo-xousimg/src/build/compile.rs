//! The stages that need Cargo, as `build` and `check` share them.

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::Origin;

use super::cli_overrides::Overrides;
use super::resolve::{Builder, ResolvedImage};
use super::{prepare, settings};
use crate::cargo::{Cargo, Compilation, Packages};
use crate::project::sources::GeneratedFilesLock;

/// An image, and its Cargo calls.
pub struct PlannedImage<'i> {
    pub resolved: &'i ResolvedImage,
    pub compilation: Compilation<'i>,
}

pub struct Compiler<'a> {
    builder: &'a Builder<'a>,
    /// `None` if every image is prebuilt, since that needs no toolchain.
    pub cargo: Option<Cargo<'a>>,
    pub packages: Packages,
}

impl<'a> Compiler<'a> {
    /// Asks Cargo for the workspace's packages, and tells `images` the names of their binaries.
    pub fn start(builder: &'a Builder<'a>, images: &mut [ResolvedImage]) -> Result<Compiler<'a>> {
        let Builder { project, options, terminal, config, target_dir } = builder;
        prepare::refuse_nested_build(&target_dir.path)?;
        if images.iter().all(|resolved| resolved.image.is_prebuilt()) {
            return Ok(Compiler { builder, cargo: None, packages: Packages::default() });
        }
        let (manifest, workspace) = (&project.manifest, project.workspace.as_ref());
        let cargo = Cargo::new(manifest, workspace, config, &options.cargo, target_dir, terminal)?;
        let mut names = Vec::new();
        for entry in images.iter().flat_map(|resolved| resolved.image.entries()) {
            if let Origin::Package(name) = entry.origin() {
                names.push(name);
            }
        }
        let packages = cargo.workspace_packages(project.members.as_ref(), &names)?;
        for ResolvedImage { image, sources, .. } in images {
            packages.name_binaries(image, None);
            if image.reaches_outside() && options.overrides == Overrides::default() {
                sources.save_for_helper(manifest, image, target_dir)?;
            }
        }
        Ok(Compiler { builder, cargo: Some(cargo), packages })
    }

    /// The Cargo calls of each image. An image that cannot compile adds to `problems` instead.
    pub fn plan<'i>(
        &'i self,
        images: &'i [ResolvedImage],
        problems: &mut Diagnostics,
    ) -> Result<Vec<PlannedImage<'i>>> {
        let mut plans = Vec::new();
        for resolved in images {
            let ResolvedImage { image, declared_features, sources } = resolved;
            let compilation = match &self.cargo {
                Some(cargo) => {
                    cargo.plan(image, &self.packages, &sources.workspaces(), *declared_features)
                }
                None => Ok(Compilation::empty(image, &self.packages)),
            };
            plans.extend(
                problems
                    .take(compilation)
                    .map(|compilation| PlannedImage { resolved, compilation }),
            );
        }
        if !problems.has_errors() {
            check_flag_features(&self.builder.options.overrides.features, &plans)?;
        }
        Ok(plans)
    }

    /// Runs all that generates sources for the image. Hold the result until the image is compiled.
    pub fn prepare(
        &self,
        ResolvedImage { image, sources, .. }: &ResolvedImage,
        version: &str,
    ) -> Result<GeneratedFilesLock> {
        let Builder { target_dir, terminal, .. } = self.builder;
        let mut lock = GeneratedFilesLock::default();
        if let Some(cargo) = &self.cargo {
            lock = sources.lock_generated_files(cargo.runner())?;
            if lock.ran_task || !image.table.prepare.is_empty() {
                cargo.forget_calls();
            }
        }
        prepare::run(image, sources.prepare.as_ref(), version, &target_dir.path, terminal)?;
        Ok(lock)
    }

    /// Prepares the image, then checks, lints or documents its programs. No key is read.
    pub fn examine(&self, PlannedImage { resolved, compilation }: &PlannedImage<'_>) -> Result<()> {
        let Some(cargo) = &self.cargo else { return Ok(()) };
        let version = settings::version_of(resolved, &self.packages)?;
        let _lock = self.prepare(resolved, &version)?;
        cargo.examine(compilation, &version)?;
        self.builder.warn_of_libraries(&resolved.image, resolved)
    }
}

/// A feature from the command line need only suit one of the images.
fn check_flag_features(features: &[String], plans: &[PlannedImage<'_>]) -> Result<()> {
    let mut problems = Diagnostics::default();
    for feature in features {
        if plans.iter().all(|plan| !plan.compilation.takes_feature(feature)) {
            let help = match plans.iter().find(|plan| !plan.resolved.image.is_prebuilt()) {
                Some(plan) => plan.compilation.suggest_feature(feature),
                None => "every program is prebuilt; leave out `--features`".to_owned(),
            };
            let message = format!("no package in this build has a feature `{feature}`");
            problems.push(Diagnostic::error("unknown-feature", message).help(help));
        }
    }
    problems.check()
}
