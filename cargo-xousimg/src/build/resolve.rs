//! The first stage: an image as its sources, the command line and Cargo's config change it.

use std::path::PathBuf;

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::Image;

use super::cli_overrides::Overrides;
use super::prepare;
use crate::cache::queries::QueryCache;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::cargo::targets::{self, TargetDecision};
use crate::cargo::{self, CargoRunner};
use crate::project::Project;
use crate::project::sources::{SourceContext, Sources, libraries};
use crate::ui::terminal::Terminal;

/// How to build, besides what the manifest says.
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    pub cargo: cargo::CargoOptions,
    pub overrides: Overrides,
    pub target_dir: Option<PathBuf>,
    pub out_dir: Option<PathBuf>,
    /// Whether the files are for an emulator, where the developer key can do no harm.
    pub is_for_emulator: bool,
}

/// The state that all stages of one command share.
pub struct Builder<'a> {
    pub project: &'a Project,
    pub options: &'a BuildOptions,
    pub terminal: &'a Terminal,
    pub config: ConfigFiles,
    pub target_dir: TargetDir,
}

/// A valid image, with all that it inherits, its flags applied and its targets chosen.
pub struct ResolvedImage {
    pub image: Image,
    /// How many of the image's `features` are from the manifest. The values of `--features` follow
    /// them.
    pub declared_features: usize,
    pub sources: Sources,
}

impl<'a> Builder<'a> {
    pub fn new(
        project: &'a Project,
        options: &'a BuildOptions,
        terminal: &'a Terminal,
    ) -> Result<Self> {
        let config = ConfigFiles::read(&project.dir, &options.cargo.config)?;
        Builder::with_config(project, config, options, terminal)
    }

    pub fn with_config(
        project: &'a Project,
        config: ConfigFiles,
        options: &'a BuildOptions,
        terminal: &'a Terminal,
    ) -> Result<Self> {
        let target_dir = TargetDir::find(options.target_dir.as_deref(), &config, project.root())?;
        Ok(Builder { project, options, terminal, config, target_dir })
    }

    pub fn source_context(&self) -> Result<SourceContext<'_>> {
        prepare::refuse_nested_build(&self.target_dir.path)?;
        self.target_dir.create()?;
        let queries = QueryCache::new(&self.target_dir.cache_dir());
        let runner = CargoRunner::new(&self.config, &self.options.cargo, self.terminal, queries)?;
        Ok(SourceContext { project: self.project, runner, target_dir: &self.target_dir })
    }

    /// The image's sources are fetched and its xtask is run, but none of its programs is compiled.
    pub fn resolve(&self, declared: &Image) -> Result<ResolvedImage> {
        let (overrides, mut image) = (&self.options.overrides, declared.clone());
        let mut sources = Sources::default();
        if image.reaches_outside() {
            sources = Sources::open(&self.source_context()?, &mut image)?;
        }
        let declared_features = image.table.features.len();
        overrides.apply(&mut image, self.project.members.as_ref())?;
        // Of all the programs, only a kernel takes its target from Cargo's config.
        let config = sources.of_kernel(&image).map_or(&self.config, |source| &source.config);
        let decisions = targets::settle(&mut image, overrides.target.as_deref(), config)?;
        image.validate()?;
        for TargetDecision { program, target, reason } in decisions {
            if self.terminal.verbose > 0 {
                let message = format!("of {program} in `{}` is {target}: {reason}", image.name);
                self.terminal.status("Target", message);
            }
        }
        Ok(ResolvedImage { image, declared_features, sources })
    }

    /// Warns of mismatched libraries in the programs of `image`, which run on `system`. The two may
    /// be one image.
    pub fn warn_of_libraries(&self, image: &Image, system: &ResolvedImage) -> Result<()> {
        self.terminal.report(&libraries::warnings(self.project, image, &system.sources.trees)?);
        Ok(())
    }

    /// For images that are built together, which must also suit each other.
    pub fn resolve_all(&self, declared: &[&Image]) -> Result<Vec<ResolvedImage>> {
        let mut problems = Diagnostics::default();
        let resolved: Vec<ResolvedImage> =
            declared.iter().filter_map(|image| problems.take(self.resolve(image))).collect();
        let images: Vec<&Image> = resolved.iter().map(|resolved| &resolved.image).collect();
        for image in &images {
            problems.record(image.check_kernels_among(&images));
        }
        problems.check().map(|()| resolved)
    }
}
