//! Plans the Cargo calls of an image, makes them, and checks what they built.

mod caller;
mod source_caller;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::path::PathBuf;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image, Manifest, Origin, Workspace};
use xousimg_model::text::quoted_list;

use self::caller::Caller;
use self::source_caller::Make;
use super::command::CargoRunner;
use super::command::action::Action;
use super::command::options::CargoOptions;
use super::config::{ConfigFiles, TargetDir};
use super::features::check;
use super::features::plan::{self, Call, Job};
use super::features::selection::FlagScope;
use super::features::unit::{self, Unit};
use super::messages::Outcome;
use super::metadata::Packages;
use super::metadata::package::Package;
use super::registry;
use super::source::SourceWorkspace;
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
    /// The files from which its `utralib` generated its registers.
    pub svd_files: Vec<PathBuf>,
    /// The root of its workspace, if that is a source's.
    pub source_root: Option<PathBuf>,
}

/// The Cargo calls for one image.
pub struct Compilation<'i> {
    pub image: &'i Image,
    pub packages: &'i Packages,
    calls: Vec<Call<'i>>,
    /// The calls that run in the workspace of each source.
    of_sources: Vec<(&'i SourceWorkspace, Compilation<'i>)>,
}

impl<'i> Compilation<'i> {
    /// For an image that needs no Cargo.
    pub fn empty(image: &'i Image, packages: &'i Packages) -> Compilation<'i> {
        Compilation { image, packages, calls: Vec::new(), of_sources: Vec::new() }
    }

    /// Whether some package of the image takes `feature`.
    pub fn takes_feature(&self, feature: &str) -> bool {
        self.built_packages().any(|package| package.feature(feature).is_some())
    }

    /// Advice for a feature that no package takes.
    pub fn suggest_feature(&self, feature: &str) -> String {
        unit::suggest_feature(feature, &self.built_packages().collect::<Vec<_>>())
    }

    fn built_packages(&self) -> impl Iterator<Item = &Package> {
        let of_sources = self.of_sources.iter().flat_map(|(_, part)| &part.calls);
        self.calls.iter().chain(of_sources).flat_map(Call::units).map(|unit| &unit.package)
    }
}

/// Cargo, for the length of one command.
pub struct Cargo<'a> {
    caller: Caller<'a>,
    workspace: Option<&'a Workspace>,
    announced_targets: RefCell<BTreeSet<Target>>,
    _lock: File,
}

impl<'a> Cargo<'a> {
    /// Waits for any other build in `target_dir`, since both would write the same ELF files.
    pub fn new(
        manifest: &'a Manifest,
        workspace: Option<&'a Workspace>,
        config: &'a ConfigFiles,
        options: &'a CargoOptions,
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
            announced_targets: RefCell::default(),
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
        sources: &[&'i SourceWorkspace],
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
                Origin::Source { source, package } => {
                    let source = sources.iter().find(|it| it.name == source);
                    let source = source.expect("each source of the image has been opened");
                    source.packages.find(image, &entry, package).cloned()
                }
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
        let mut take = |source: Option<&String>, workspace: Option<&Workspace>, packages| {
            let own = jobs.extract_if(.., |job| job.entry.program.source.as_ref() == source);
            let calls = plan::group(own.collect(), flag_scope(workspace, packages), packages);
            Compilation { calls, ..Compilation::empty(image, packages) }
        };
        let mut compilation = take(None, self.workspace, packages);
        for &source in sources {
            let part = take(Some(&source.name), Some(&source.workspace), &source.packages);
            compilation.of_sources.push((source, part));
        }
        Ok(compilation)
    }

    /// Compiles, and hands each ELF to `found` before a later call can replace it.
    pub fn compile<'i>(
        &self,
        compilation: &Compilation<'i>,
        version: &str,
        found: &mut dyn FnMut(&Entry<'i>, Artifact),
    ) -> Result<()> {
        // The project's own programs are the likelier to fail, so they go first.
        self.announce(compilation)?;
        self.make_calls(compilation, &|call| self.caller.make(compilation, call, version), found)?;
        for (source, part) in &compilation.of_sources {
            self.announce(part)?;
            source_caller::with_caller(&self.caller, source, part, version, |make| {
                self.make_calls(part, make, &mut |entry, artifact| {
                    found(
                        entry,
                        Artifact { source_root: Some(source.root().to_owned()), ..artifact },
                    )
                })
            })?;
        }
        Ok(())
    }

    fn make_calls<'i>(
        &self,
        compilation: &Compilation<'i>,
        make: Make<'_>,
        found: &mut dyn FnMut(&Entry<'i>, Artifact),
    ) -> Result<()> {
        for call in &compilation.calls {
            let outcome = make(call)?;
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
                let outcome = make(call)?;
                found(&job.entry, self.accept(compilation.image, call, job, &outcome)?);
            }
        }
        Ok(())
    }

    /// Checks, lints or documents the project's own programs. A call that fails stops no other.
    pub fn examine(&self, compilation: &Compilation<'_>, version: &str) -> Result<()> {
        let mut failures = Diagnostics::default();
        self.announce(compilation)?;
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

    pub fn runner(&self) -> &CargoRunner<'a> {
        &self.caller.runner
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

    /// Prints the toolchain, once for each target that the default one does not have installed.
    fn announce(&self, compilation: &Compilation<'_>) -> Result<()> {
        let runner = &self.caller.runner;
        for Unit { target, .. } in compilation.calls.iter().flat_map(Call::units) {
            let choice = runner.toolchains.choose(target)?;
            let ordinary = choice.is_default && choice.library == Library::Installed;
            if !ordinary && self.announced_targets.borrow_mut().insert(target.clone()) {
                runner.terminal.status("Using", choice.describe(target));
            }
        }
        Ok(())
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
            if call.jobs.len() == 1 && job.entry.program.source.is_none() {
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
            svd_files: outcome.svd_files.clone(),
            source_root: None,
        })
    }
}

fn flag_scope(workspace: Option<&Workspace>, packages: &Packages) -> FlagScope {
    match workspace {
        Some(workspace) if packages.has_root_on_resolver_one(workspace.root()) => {
            FlagScope::Current
        }
        _ => FlagScope::EverySelected,
    }
}
