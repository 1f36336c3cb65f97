//! Plans the Cargo calls of an image, makes them, and checks what they built.

mod caller;

use std::fs::File;
use std::path::PathBuf;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image, Manifest, Origin, Workspace};
use xousimg_model::text::quoted_list;

use self::caller::Caller;
use super::command::CargoRunner;
use super::command::action::Action;
use super::command::options::Options;
use super::config::{ConfigFiles, TargetDir};
use super::features::check;
use super::features::plan::{self, Call, Job};
use super::features::selection::FlagScope;
use super::features::unit::{self, Unit};
use super::messages::Outcome;
use super::metadata::Packages;
use super::metadata::package::Package;
use super::registry;
use crate::cache::queries::QueryCache;
use crate::os::files;
use crate::toolchain::Target;
use crate::ui::progress::Progress;
use crate::ui::terminal::Terminal;

/// Gives build scripts, `env!` and `prepare` the version that the image is signed with.
pub const VERSION_VARIABLE: &str = "XOUSIMG_VERSION";

/// A program that Cargo made.
#[derive(Clone, Debug)]
pub struct Artifact {
    pub path: PathBuf,
    pub compiler: String,
    pub profile: String,
    /// The package's features, as Cargo reported them.
    pub features: Vec<String>,
}

/// The Cargo calls for one image.
pub struct Compilation<'i> {
    pub image: &'i Image,
    pub packages: &'i Packages,
    pub calls: Vec<Call<'i>>,
}

impl Compilation<'_> {
    /// Whether some package of the image takes `feature`.
    pub fn takes_feature(&self, feature: &str) -> bool {
        self.built_packages().any(|package| package.feature(feature).is_some())
    }

    /// Advice for a feature that none takes.
    pub fn suggest_feature(&self, feature: &str) -> String {
        unit::suggest_feature(feature, &self.built_packages().collect::<Vec<_>>())
    }

    fn built_packages(&self) -> impl Iterator<Item = &Package> {
        self.calls.iter().flat_map(Call::units).map(|unit| &unit.package)
    }
}

/// Cargo, for the length of one command.
pub struct Cargo<'a> {
    caller: Caller<'a>,
    workspace: Option<&'a Workspace>,
    _lock: File,
}

impl<'a> Cargo<'a> {
    /// Waits for any other build in `target_dir`, since both would write the same ELF files.
    pub fn new(
        manifest: &'a Manifest,
        workspace: Option<&'a Workspace>,
        config: &'a ConfigFiles,
        options: &'a Options,
        target_dir: &'a TargetDir,
        terminal: &'a Terminal,
    ) -> Result<Cargo<'a>> {
        target_dir.create()?;
        let cache_dir = target_dir.cache_dir();
        let mut waiting = None;
        let lock = files::lock_dir(&cache_dir, || {
            let message = "waiting for another `cargo xousimg` in this target directory";
            waiting = Some(Progress::start(terminal, "Blocking", message));
        })?;
        drop(waiting);
        let runner = CargoRunner::new(config, options, terminal, QueryCache::new(&cache_dir))?;
        let root = workspace.map_or(&*config.dir, |workspace| workspace.root().dir());
        Ok(Cargo {
            caller: Caller::new(runner, manifest, root, target_dir),
            workspace,
            _lock: lock,
        })
    }

    /// `wanted` are the packages that images name, and `members` those that are already known.
    pub fn workspace_packages(
        &self,
        members: Option<&Packages>,
        wanted: &[&str],
    ) -> Result<Packages> {
        match self.workspace {
            Some(workspace) if !wanted.is_empty() => {
                Packages::of(&self.caller.runner, workspace, members, wanted)
            }
            _ => Ok(Packages::default()),
        }
    }

    /// Finds every fault that would stop `image` from compiling, and returns the calls to make.
    /// The first `required_features` of the image's features must each be some package's.
    pub fn plan<'i>(
        &self,
        image: &'i Image,
        packages: &'i Packages,
        required_features: usize,
    ) -> Result<Compilation<'i>> {
        let mut problems = Diagnostics::default();
        let mut jobs = Vec::new();
        let mut found = Vec::new();
        let mut all_found = true;
        for entry in image.entries() {
            let package = match entry.origin() {
                Origin::Elf(_) => continue,
                Origin::Package(name) => packages.find(image, &entry, name).cloned(),
                Origin::Registry(_) => {
                    registry::fetch(&self.caller.runner, self.workspace, image, &entry)
                }
            };
            let target = problems.take(self.target(image, &entry));
            let package = problems.take(package);
            all_found &= package.is_some();
            found.extend(package.clone());
            if let (Some(package), Some(target)) = (package, target) {
                let profile = self.caller.runner.options.profile.as_deref();
                let unit = problems.take(Unit::new(image, &entry, package, target, profile));
                jobs.extend(unit.map(|unit| Job { entry, unit }));
            }
        }
        if all_found {
            problems.append(unit::unknown_features(image, required_features, &found));
        }
        problems.check()?;
        let calls = plan::group(jobs, self.flag_scope(packages), packages);
        Ok(Compilation { image, packages, calls })
    }

    /// Compiles, and hands each ELF to `found` before a later call can replace it.
    pub fn compile<'i>(
        &self,
        compilation: &Compilation<'i>,
        version: &str,
        found: &mut dyn FnMut(&Entry<'i>, Artifact),
    ) -> Result<()> {
        self.caller.look_ahead(compilation, version)?;
        for call in &compilation.calls {
            let outcome = self.caller.make(compilation, call, version)?;
            let mut overruled = Vec::new();
            for job in &call.jobs {
                // If A depends on B's library with its defaults, B's binary gets them too.
                let features = &outcome.binary(&job.unit.binary)?.features;
                if job.unit.refuses_defaults()
                    && features.contains("default")
                    && call.jobs.len() > 1
                {
                    overruled.push(Call::alone(job.clone()));
                } else {
                    found(&job.entry, self.accept(compilation.image, call, job, &outcome)?);
                }
            }
            for call in &overruled {
                let job = call.first();
                let outcome = self.caller.make(compilation, call, version)?;
                found(&job.entry, self.accept(compilation.image, call, job, &outcome)?);
            }
        }
        Ok(())
    }

    /// Checks, lints or documents the project's own programs. A call that fails stops no other.
    pub fn examine(&self, compilation: &Compilation<'_>, version: &str) -> Result<()> {
        let mut failures = Diagnostics::default();
        for call in &compilation.calls {
            if matches!(call.first().entry.origin(), Origin::Registry(_)) {
                continue;
            }
            let mut call = call.clone();
            // Left to itself, Cargo documents a library in place of a binary of the same name.
            if matches!(self.caller.runner.options.action, Action::Doc { .. })
                && call.units().any(|unit| unit.package.has_library)
            {
                call.selection.args.retain(|arg| !arg.starts_with("--bin="));
            }
            if let Err(problems) = self.caller.make(compilation, &call, version) {
                for problem in problems.iter() {
                    if failures.iter().all(|earlier| earlier.message != problem.message) {
                        failures.push(problem.clone());
                    }
                }
            }
        }
        failures.check()
    }

    /// Call this when sources may have changed.
    pub fn forget_calls(&self) {
        self.caller.forget_calls();
    }

    fn target(&self, image: &Image, entry: &Entry<'_>) -> Result<Target> {
        let key = match entry.program.target {
            Some(_) => format!("{}.target", entry.key),
            None => "target".to_owned(),
        };
        let target = Target::resolve(entry.target, &image.path(""))
            .map_err(|problems| problems.map(|problem| problem.at(image.locate(&key))))?;
        self.caller.runner.toolchains.choose(&target)?;
        Ok(target)
    }

    fn flag_scope(&self, packages: &Packages) -> FlagScope {
        match self.workspace {
            Some(workspace) if packages.has_root_on_resolver_one(workspace.root()) => {
                FlagScope::Current
            }
            _ => FlagScope::EverySelected,
        }
    }

    fn accept(
        &self,
        image: &Image,
        call: &Call<'_>,
        job: &Job<'_>,
        outcome: &Outcome,
    ) -> Result<Artifact> {
        let terminal = self.caller.runner.terminal;
        let unit = &job.unit;
        let added = check::reported_features(image, job, outcome)?;
        if !added.is_empty() && unit.package.is_member && !unit.is_example {
            let list = quoted_list(added.iter().map(String::as_str));
            let message = format!(
                "`{}` is also built with {list}, enabled by a package that depends on its library",
                unit.binary
            );
            if call.jobs.len() == 1 {
                let warning = Diagnostic::warning("features", message)
                    .at(image.locate(&job.entry.key))
                    .help("set `resolver = \"2\"`, which keeps dev-dependencies out of a build");
                terminal.report(&warning.into());
            } else if terminal.verbose > 0 {
                terminal.status("Unified", message);
            }
        }
        let binary = outcome.binary(&unit.binary)?;
        let toolchain = self.caller.runner.toolchains.choose(&unit.target)?.toolchain;
        Ok(Artifact {
            path: binary.path.clone(),
            compiler: toolchain.version().to_owned(),
            profile: unit.profile.clone(),
            features: binary.features.iter().cloned().collect(),
        })
    }
}
