//! Gets an ELF file for each compiled program of an image, with as few Cargo calls as it can.

mod helper;
mod invoke;
mod packages;
mod plan;
mod registry;
pub mod remap;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

pub use packages::Packages;
use xousimg::{Diagnostics, Result};
use xousimg_build::facts::text::suggest;
use xousimg_build::manifest::{Entry, Image, Origin};

use self::plan::Call;
use crate::cli::BuildFlags;
use crate::files::{self, io_error};
use crate::memo::Memo;
use crate::project::Project;
use crate::toolchain::{Choice, Library, Toolchains};
use crate::ui::Ui;

/// A program that Cargo made.
#[derive(Clone, Debug)]
pub struct Artifact {
    pub path: PathBuf,
    pub compiler: String,
    pub profile: String,
}

/// All that Cargo calls have in common during one command.
pub struct Cargo<'a> {
    project: &'a Project,
    flags: &'a BuildFlags,
    ui: &'a Ui,
    target_dir: PathBuf,
    /// Our own part of the target directory.
    cache_dir: PathBuf,
    toolchains: Toolchains,
    announced_targets: RefCell<BTreeSet<String>>,
    /// Calls whose ELF files are still in place, so that another image need not repeat them.
    done: RefCell<Vec<(Call, Vec<PathBuf>)>>,
    _lock: File,
}

impl<'a> Cargo<'a> {
    /// Waits for any other build in `target_dir`, since both would write the same ELF files.
    pub fn new(
        project: &'a Project,
        flags: &'a BuildFlags,
        target_dir: &Path,
        ui: &'a Ui,
    ) -> Result<Cargo<'a>> {
        create_target_dir(target_dir)?;
        let cache_dir = target_dir.join("xousimg-cache");
        let lock = files::lock_dir(&cache_dir, || {
            ui.status("Blocking", "waiting for another `cargo xousimg` in this target directory")
        })?;
        let toolchains =
            Toolchains::find(&project.dir, &project.cargo_config, Memo::new(&cache_dir))?;
        Ok(Cargo {
            project,
            flags,
            ui,
            target_dir: target_dir.to_owned(),
            cache_dir,
            toolchains,
            announced_targets: RefCell::default(),
            done: RefCell::default(),
            _lock: lock,
        })
    }

    /// Finds every fault that would stop `image` from compiling, and returns the calls to make.
    pub fn prepare<'i>(&self, image: &'i Image, packages: &Packages) -> Result<Compilation<'i>> {
        let mut problems = Diagnostics::default();
        let (mut units, mut crates) = (Vec::new(), Vec::new());
        let mut known_features = BTreeSet::new();
        let mut unused_features: BTreeSet<&String> = image.table.features.iter().collect();
        for entry in
            image.entries().into_iter().filter(|entry| !matches!(entry.origin(), Origin::Elf(_)))
        {
            problems.take(self.toolchains.choose(entry.target));
            let package = match entry.origin() {
                Origin::Package(name) => packages.find(image, &entry, name).cloned(),
                _ => self.fetch(image, &entry),
            };
            let Some(package) = problems.take(package) else {
                // Its features are unknown, so none can be called unused.
                unused_features.clear();
                continue;
            };
            known_features.extend(package.features.iter().cloned());
            unused_features.retain(|feature| !package.has_feature(feature));
            let profile = self.profile(image, &entry);
            let list =
                if matches!(entry.origin(), Origin::Package(_)) { &mut units } else { &mut crates };
            list.extend(
                problems
                    .take(plan::Unit::new(image, &entry, package, profile))
                    .map(|unit| (entry, unit)),
            );
        }
        for (index, feature) in image
            .table
            .features
            .iter()
            .enumerate()
            .filter(|(_, feature)| unused_features.contains(feature))
        {
            let message = format!("no package of image `{}` has a feature `{feature}`", image.name);
            let help = suggest(feature, known_features.iter().map(String::as_str));
            problems.push(
                image.error("unknown-feature", &format!("features.{index}"), message).help(help),
            );
        }
        problems.check()?;
        let calls = plan::group(units, |call| {
            helper::needs_telling(
                &self.project.manifest,
                image,
                call,
                packages,
                self.flags.manifest.config_file.is_some(),
            )
        });
        Ok(Compilation { image, calls, crates })
    }

    /// Compiles, and hands each ELF to `found` before a later call can replace it.
    pub fn compile<'i>(
        &self,
        compilation: &Compilation<'i>,
        found: &mut dyn FnMut(&Entry<'i>, Artifact),
    ) -> Result<()> {
        let mut deliver = |entry: &Entry<'i>, unit: &plan::Unit, path: PathBuf| -> Result<()> {
            let compiler = self.toolchains.choose(&unit.target)?.toolchain.version().to_owned();
            found(entry, Artifact { path, compiler, profile: unit.profile.clone() });
            Ok(())
        };
        for (entries, call) in &compilation.calls {
            let repeated =
                self.done.borrow().iter().find(|done| done.0 == *call).map(|done| done.1.clone());
            let paths =
                repeated.map_or_else(|| self.build_packages(compilation.image, call), Ok)?;
            entries
                .iter()
                .zip(&call.units)
                .zip(paths)
                .try_for_each(|((entry, unit), path)| deliver(entry, unit, path))?;
        }
        compilation.crates.iter().try_for_each(|(entry, unit)| {
            deliver(entry, unit, self.build_crate(compilation.image, entry, unit)?)
        })
    }

    fn profile(&self, image: &Image, entry: &Entry<'_>) -> String {
        let from_flags = self.flags.profile.as_deref().or(self.flags.release.then_some("release"));
        entry
            .program
            .profile
            .as_deref()
            .or(from_flags)
            .or(image.table.profile.as_deref())
            .unwrap_or("release")
            .to_owned()
    }

    /// Says so, once, if `target` is not built in the ordinary way.
    fn announce(&self, target: &str, choice: Choice<'_>) {
        let ordinary = choice.is_default && choice.library == Library::Installed;
        if !ordinary && self.announced_targets.borrow_mut().insert(target.to_owned()) {
            self.ui.status("Using", choice.describe(target));
        }
    }
}

/// The Cargo calls for one image.
pub struct Compilation<'i> {
    image: &'i Image,
    /// Each call with the entry for each of its units.
    calls: Vec<(Vec<Entry<'i>>, Call)>,
    crates: Vec<(Entry<'i>, plan::Unit)>,
}

/// Cargo marks the directory for backup tools only if it is the one to create it.
fn create_target_dir(dir: &Path) -> Result<()> {
    if dir.exists() {
        return Ok(());
    }
    std::fs::create_dir_all(dir).map_err(io_error("create", dir))?;
    files::write(&dir.join("CACHEDIR.TAG"), b"Signature: 8a477f597d28d172789f06886806bc55\n")
}
