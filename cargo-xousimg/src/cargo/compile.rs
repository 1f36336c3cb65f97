//! Plans the Cargo calls of an image, makes them, and checks what they built.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::path::PathBuf;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image, Manifest, Origin, Workspace};
use xousimg_model::text::quoted_list;

use super::build_dir::BuildDir;
use super::command::CargoRunner;
use super::command::action::Action;
use super::command::options::Options;
use super::config::{ConfigFiles, TargetDir};
use super::features::check;
use super::features::plan::{self, Call, Job};
use super::features::selection::FlagScope;
use super::features::unit::{self, Unit};
use super::invoke::Invocation;
use super::messages::Outcome;
use super::metadata::Packages;
use super::metadata::package::Package;
use super::registry::lock::RegistryLock;
use super::{helper, registry};
use crate::cache::queries::QueryCache;
use crate::os::files;
use crate::toolchain::{Library, Target};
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
    runner: CargoRunner<'a>,
    manifest: &'a Manifest,
    workspace: Option<&'a Workspace>,
    target_dir: &'a TargetDir,
    announced_targets: RefCell<BTreeSet<Target>>,
    /// Calls whose ELF files are still in place, so that another image need not repeat them.
    done: RefCell<Vec<(Invocation, Outcome)>>,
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
        Ok(Cargo {
            runner: CargoRunner::new(config, options, terminal, QueryCache::new(&cache_dir))?,
            manifest,
            workspace,
            target_dir,
            announced_targets: RefCell::default(),
            done: RefCell::default(),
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
                Packages::of(&self.runner, workspace, members, wanted)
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
                Origin::Registry(_) => registry::fetch(&self.runner, self.workspace, image, &entry),
            };
            let target = problems.take(self.target(image, &entry));
            let package = problems.take(package);
            all_found &= package.is_some();
            found.extend(package.clone());
            if let (Some(package), Some(target)) = (package, target) {
                let profile = self.runner.options.profile.as_deref();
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
        for call in &compilation.calls {
            let outcome = self.make(compilation, call, version)?;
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
                let outcome = self.make(compilation, call, version)?;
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
            if matches!(self.runner.options.action, Action::Doc { .. })
                && call.units().any(|unit| unit.package.has_library)
            {
                call.selection.args.retain(|arg| !arg.starts_with("--bin="));
            }
            if let Err(problems) = self.make(compilation, &call, version) {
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
        self.done.borrow_mut().clear();
    }

    fn target(&self, image: &Image, entry: &Entry<'_>) -> Result<Target> {
        let key = match entry.program.target {
            Some(_) => format!("{}.target", entry.key),
            None => "target".to_owned(),
        };
        let target = Target::resolve(entry.target, &image.path(""))
            .map_err(|problems| problems.map(|problem| problem.at(image.locate(&key))))?;
        self.runner.toolchains.choose(&target)?;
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

    fn make(
        &self,
        compilation: &Compilation<'_>,
        call: &Call<'_>,
        version: &str,
    ) -> Result<Outcome> {
        let (runner, image) = (&self.runner, compilation.image);
        let unit = &call.first().unit;
        let cache_dir = self.target_dir.cache_dir();
        let lock = RegistryLock::take(runner, &cache_dir, image, call.first())?;
        let has_lockfile = lock.as_ref().is_some_and(RegistryLock::has_lockfile);
        let mut invocation = Invocation {
            root: self.workspace.map_or(&*runner.config.dir, |it| it.root().dir()).to_owned(),
            selection: call.selection.clone(),
            target: unit.target.clone(),
            profile: unit.profile.clone(),
            env: unit.env.clone(),
            build_dir: self.build_dir(compilation, call, lock.as_ref()),
            locked: lock.as_ref().map_or(runner.options.locked, |lock| lock.is_pinned),
            source_flags: lock.iter().flat_map(|lock| lock.source_flags.clone()).collect(),
        };
        invocation.env.insert(VERSION_VARIABLE.to_owned(), version.to_owned());
        if !has_lockfile
            && let Some((_, outcome)) =
                self.done.borrow().iter().find(|(earlier, _)| *earlier == invocation)
        {
            return Ok(outcome.clone());
        }

        self.announce(&unit.target)?;
        let for_helper = helper::variables(self.manifest, image, &unit.target, &cache_dir)?;
        let outcome = invocation.run(runner, &image.name, &for_helper)?;
        let mut done = self.done.borrow_mut();
        done.retain(|(_, earlier)| !outcome.replaces_a_binary_of(earlier));
        if let Some(lock) = lock {
            lock.finish(runner, &unit.package.name)?;
        }
        // A build script's constants belong to one image, so such a call is never shared.
        if !has_lockfile && !helper::was_used(&outcome) {
            done.push((invocation, outcome.clone()));
        }
        Ok(outcome)
    }

    /// Builds with other constants or another `env` keep apart, so that going from one image to
    /// another recompiles nothing, and a build script never keeps a value meant for another.
    fn build_dir(
        &self,
        compilation: &Compilation<'_>,
        call: &Call<'_>,
        lock: Option<&RegistryLock>,
    ) -> BuildDir {
        let (manifest, image) = (self.manifest, compilation.image);
        let differs = helper::differs_from_usual(manifest, image, call, compilation.packages);
        let env = &call.first().unit.env;
        let digest = || files::sha256(format!("{env:?}").as_bytes())[..16].to_owned();
        BuildDir {
            target_dir: self.target_dir.clone(),
            cache_entry: lock.map(|lock| lock.entry_dir.clone()),
            constants: differs.then(|| image.name.clone()),
            env: (!env.is_empty()).then(digest),
        }
    }

    fn accept(
        &self,
        image: &Image,
        call: &Call<'_>,
        job: &Job<'_>,
        outcome: &Outcome,
    ) -> Result<Artifact> {
        let terminal = self.runner.terminal;
        let unit = &job.unit;
        let added = check::reported_features(image, job, outcome)?;
        if !added.is_empty() && unit.package.is_member && !unit.is_example {
            let list = quoted_list(added.iter().map(String::as_str));
            let message =
                format!("`{}` also has {list}, asked for by a user of its library", unit.binary);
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
        Ok(Artifact {
            path: binary.path.clone(),
            compiler: self.runner.toolchains.choose(&unit.target)?.toolchain.version().to_owned(),
            profile: unit.profile.clone(),
            features: binary.features.iter().cloned().collect(),
        })
    }

    /// Says so, once, if `target` is not built in the ordinary way.
    fn announce(&self, target: &Target) -> Result<()> {
        let choice = self.runner.toolchains.choose(target)?;
        let ordinary = choice.is_default && choice.library == Library::Installed;
        if !ordinary && self.announced_targets.borrow_mut().insert(target.clone()) {
            self.runner.terminal.status("Using", choice.describe(target));
        }
        Ok(())
    }
}
