//! Programs from the registry. Cargo cannot depend on a binary, so each is fetched into the target
//! directory and built there as a workspace of its own.

use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image};

use super::launcher::Launcher;
use super::needs::{self, Needs};
use super::package::Package;
use super::packages::Packages;
use super::plan::Job;
use crate::files::{self, io_error, shown};
use crate::progress::Progress;

const PUBLISHED_MANIFEST: &str = "Cargo.toml.published";
const MAX_TOML_LEN: u64 = 16 << 20;

/// A crate's `lockfile`, and the Cargo.lock in its own directory.
pub struct Lockfile {
    kept: PathBuf,
    own: PathBuf,
    /// Whether `kept` decides the versions. If not, it is written after the build.
    pub is_pinned: bool,
}

impl Lockfile {
    /// Puts the `lockfile` of `job`, if it has one, where Cargo will read it.
    pub fn install(
        launcher: &Launcher<'_>,
        image: &Image,
        job: &Job<'_>,
    ) -> Result<Option<Lockfile>> {
        let Some(path) = &job.entry.program.lockfile else { return Ok(None) };
        let kept = image.path(path);
        let own = job.unit.package.manifest_path.with_file_name("Cargo.lock");
        let is_pinned = kept.exists() || launcher.options.locked;
        if is_pinned {
            files::write(&own, &files::read(&kept, MAX_TOML_LEN)?)?;
        }
        Ok(Some(Lockfile { kept, own, is_pinned }))
    }

    /// Keeps what a first build chose.
    pub fn save(&self, launcher: &Launcher<'_>, package: &str) -> Result<()> {
        if !self.is_pinned {
            files::write(&self.kept, &files::read(&self.own, MAX_TOML_LEN)?)?;
            let message = format!("the dependencies of {package} in {}", shown(&self.kept));
            launcher.terminal.status("Locked", message);
        }
        Ok(())
    }
}

/// The crate that `entry` names, fetched if this is its first use.
pub fn fetch(launcher: &Launcher<'_>, image: &Image, entry: &Entry<'_>) -> Result<Package> {
    let name = entry.program.registry_crate.as_deref().unwrap_or_default();
    let version = entry.program.version.as_deref().unwrap_or_default().trim_start_matches('=');
    let registry = launcher.cache_dir.join("registry");
    let dir = registry.join(format!("{name}-{version}"));
    if !dir.join(PUBLISHED_MANIFEST).is_file() {
        let _progress =
            Progress::start(launcher.terminal, "Fetching", format!("{name} v{version}"));
        let help =
            "check the name and version with `cargo info`; the first build needs the network";
        let located = |problems: Diagnostics| {
            problems.map(|problem| problem.at(image.locate(&entry.key)).help(help))
        };
        download(launcher, name, version, &registry, &dir).map_err(located)?;
    }
    write_manifest(launcher, &dir, needs::of(entry.program))?;
    Ok(Packages::of(launcher, &dir.join("Cargo.toml"), &[])?.members.remove(0))
}

/// `cargo vendor` is the one command that hands over a crate's source, whatever the registry.
fn download(
    launcher: &Launcher<'_>,
    name: &str,
    version: &str,
    registry: &Path,
    dir: &Path,
) -> Result<()> {
    let stub = registry.join("fetch");
    for stale in [&stub, dir].into_iter().filter(|stale| stale.exists()) {
        fs::remove_dir_all(stale).map_err(io_error("remove", stale))?;
    }
    // Validation has kept quotes and newlines out of the name and the version.
    let manifest = format!(
        "[workspace]
         [package]
         name = 'xousimg-fetch'
         edition = '2021'
         [lib]
         path = 'lib.rs'
         [dependencies]
         wanted = {{ package = '{name}', version = '={version}', default-features = false }}"
    );
    files::write(&stub.join("Cargo.toml"), manifest.as_bytes())?;
    let mut command = launcher.command(&launcher.toolchains.default, "vendor");
    command
        .args(["--quiet", "--respect-source-config", "--versioned-dirs", "--manifest-path"])
        .arg(stub.join("Cargo.toml"))
        .arg(stub.join("vendor"));
    launcher.run(command, &format!("fetch `{name}` {version}"), &mut |_| Ok(()))?;
    let fetched = stub.join("vendor").join(format!("{name}-{version}"));
    fs::rename(fetched.join("Cargo.toml"), fetched.join(PUBLISHED_MANIFEST))
        .map_err(io_error("move", &fetched))?;
    // The published lock file is set aside, as by `cargo install`: xous-kernel's does not compile.
    drop(fs::remove_file(fetched.join("Cargo.lock")));
    fs::rename(&fetched, dir).map_err(io_error("move", &fetched))?;
    fs::remove_dir_all(&stub).map_err(io_error("remove", &stub))
}

/// Makes the crate a workspace, with the project's profiles in place of its own.
fn write_manifest(launcher: &Launcher<'_>, dir: &Path, needs: Option<&Needs>) -> Result<()> {
    let published = dir.join(PUBLISHED_MANIFEST);
    let bytes = files::read(&published, MAX_TOML_LEN)?;
    let mut manifest = parse_toml(&published, &String::from_utf8_lossy(&bytes))?;
    manifest.insert("workspace".to_owned(), Table::new().into());
    if let Some(workspace) = &launcher.project.workspace {
        let mut root = parse_toml(&workspace.root().path, workspace.root().text())?;
        if let Some(Value::Table(mut profiles)) = root.remove("profile") {
            let name = manifest.get("package").and_then(|package| package.get("name")?.as_str());
            keep_overrides_for(name.unwrap_or_default(), &mut profiles);
            manifest.insert("profile".to_owned(), profiles.into());
        }
    }
    if let Some(needs) = needs {
        set_panic(&mut manifest, needs.panic);
    }
    silence_warnings(&mut manifest);
    files::write(&dir.join("Cargo.toml"), manifest.to_string().as_bytes())
}

/// As for any dependency: they are not the user's to fix.
fn silence_warnings(manifest: &mut Table) {
    let rust = Table::from_iter([("warnings".to_owned(), "allow".into())]);
    let lints = Table::from_iter([("rust".to_owned(), rust.into())]);
    manifest.insert("lints".to_owned(), lints.into());
    let Some(Value::Table(dependencies)) = manifest.get_mut("dependencies") else { return };
    for (_, dependency) in dependencies.iter_mut() {
        if let Value::Table(keys) = dependency
            && let Some(value) = keys.remove("default_features")
        {
            keys.entry("default-features").or_insert(value);
        }
    }
}

/// In every profile, since the project's own strategy is meant for its programs.
fn set_panic(manifest: &mut Table, strategy: &str) {
    let Value::Table(profiles) = manifest.entry("profile").or_insert(Table::new().into()) else {
        return;
    };
    for root in ["dev", "release"] {
        profiles.entry(root).or_insert(Table::new().into());
    }
    for (name, profile) in profiles.iter_mut() {
        // Cargo takes no `panic` in these two.
        if let (Value::Table(profile), false) = (profile, name == "test" || name == "bench") {
            profile.insert("panic".to_owned(), strategy.into());
        }
    }
}

/// Overrides for packages that this crate does not use would each draw a warning.
fn keep_overrides_for(name: &str, profiles: &mut Table) {
    for (_, profile) in profiles.iter_mut() {
        if let Some(Value::Table(overrides)) = profile.get_mut("package") {
            overrides.retain(|package, _| package == "*" || package == name);
        }
    }
}

fn parse_toml(path: &Path, text: &str) -> Result<Table> {
    text.parse().map_err(|error: toml::de::Error| {
        let message = format!("`{}`: {}", shown(path), error.message());
        Diagnostic::error("manifest-syntax", message).into()
    })
}
