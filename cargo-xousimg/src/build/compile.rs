//! The stages that need Cargo, as `build` and `check` share them.

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Image, Origin};

use super::resolve::{Builder, Resolved};
use super::{prepare, settings};
use crate::cargo::{Cargo, Compilation, Packages};

pub struct Compiler<'a> {
    builder: &'a Builder<'a>,
    /// `None` if every image is prebuilt, since that needs no toolchain.
    pub cargo: Option<Cargo<'a>>,
    pub packages: Packages,
}

impl<'a> Compiler<'a> {
    /// Asks Cargo for the workspace's packages, and tells `images` the names of their binaries.
    pub fn start(builder: &'a Builder<'a>, images: &mut [Resolved]) -> Result<Compiler<'a>> {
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
        for Resolved { image, .. } in images {
            packages.name_binaries(image, None);
        }
        Ok(Compiler { builder, cargo: Some(cargo), packages })
    }

    /// The Cargo calls of each image. An image that cannot compile adds to `problems` instead.
    pub fn plan<'i>(
        &'i self,
        images: &'i [Resolved],
        problems: &mut Diagnostics,
    ) -> Result<Vec<Compilation<'i>>> {
        let mut compilations = Vec::new();
        for Resolved { image, declared_features } in images {
            compilations.extend(match &self.cargo {
                Some(cargo) => problems.take(cargo.plan(image, &self.packages, &[], *declared_features)),
                None => Some(Compilation::empty(image, &self.packages)),
            });
        }
        if !problems.has_errors() {
            check_flag_features(&self.builder.options.overrides.features, &compilations)?;
        }
        Ok(compilations)
    }

    /// Runs the image's `prepare` commands, which may change any source.
    pub fn prepare(&self, image: &Image, version: &str) -> Result<()> {
        if image.table.prepare.is_empty() {
            return Ok(());
        }
        if let Some(cargo) = &self.cargo {
            cargo.forget_calls();
        }
        prepare::run(image, version, &self.builder.target_dir.path, self.builder.terminal)
    }

    /// Prepares the image, then checks, lints or documents it. No key is read.
    pub fn examine(&self, compilation: &Compilation<'_>) -> Result<()> {
        let Some(cargo) = &self.cargo else { return Ok(()) };
        let version = settings::version_of(compilation.image, &self.packages)?;
        self.prepare(compilation.image, &version)?;
        cargo.examine(compilation, &version)
    }
}

/// A feature from the command line need only suit one of the images.
fn check_flag_features(features: &[String], compilations: &[Compilation<'_>]) -> Result<()> {
    let mut problems = Diagnostics::default();
    for feature in features {
        if compilations.iter().all(|compilation| !compilation.takes_feature(feature)) {
            let help = match compilations.iter().find(|it| !it.image.is_prebuilt()) {
                Some(compilation) => compilation.suggest_feature(feature),
                None => "every program is prebuilt; leave out `--features`".to_owned(),
            };
            let message = format!("no package in this build has a feature `{feature}`");
            problems.push(Diagnostic::error("unknown-feature", message).help(help));
        }
    }
    problems.check()
}
