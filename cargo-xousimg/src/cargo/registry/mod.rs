//! Programs from the registry. Cargo cannot depend on a binary, so each is fetched into the
//! machine's cache and built there as a workspace of its own.

mod local_patch;
pub mod lock;
pub mod requirements;
mod vendor;

use std::fs;
use std::path::Path;
use std::process::Command;

use toml::{Table, Value};
use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::{Entry, Image, Workspace};

use self::local_patch::LocalPatch;
use self::requirements::CrateRequirements;
use self::vendor::OwnVendorDir;
use super::command::CargoRunner;
use super::config::{ConfigFiles, read_table};
use super::metadata::Packages;
use super::metadata::package::Package;
use crate::cache::machine::{self, Attempt, EntryUpdate};
use crate::os::files::{self, io_error, shown};
use crate::ui::progress::Progress;

const PUBLISHED_MANIFEST: &str = "Cargo.toml.published";
/// Holds the crate, within its entry of the cache.
pub const SOURCES_DIR: &str = "registry";

/// The crate that `entry` names, fetched if this is its first use on the machine.
pub fn fetch(
    runner: &CargoRunner<'_>,
    workspace: Option<&Workspace>,
    image: &Image,
    entry: &Entry<'_>,
) -> Result<Package> {
    let name = entry.program.registry_crate.as_deref().unwrap_or_default();
    let version = entry.program.version.as_deref().unwrap_or_default().trim_start_matches('=');
    let full_name = format!("{name}-{version}");
    let profiles = workspace.and_then(|workspace| project_profiles(workspace, name));
    let needs = requirements::of(entry.program);
    let patch = LocalPatch::find(runner.config, name, version)?;
    let key = [
        env!("CARGO_PKG_VERSION"),
        &profiles.as_ref().map(Table::to_string).unwrap_or_default(),
        needs.map_or("", |needs| needs.panic),
        &(unwatched_config(runner.config)
            + &patch.as_ref().map_or(String::new(), |it| it.manifest.to_string())),
    ];
    let fill = |attempt: Attempt<'_>| {
        let help =
            "check the name and version with `cargo info`; the first build needs the network";
        let located = |problems: Diagnostics| {
            problems.map(|problem| problem.at(image.locate(&entry.key)).help(help))
        };
        let dir = attempt.dir.join(SOURCES_DIR).join(&full_name);
        if let Some(patch) = &patch {
            runner
                .terminal
                .status("Using", format!("{name} v{version} from `{}`", shown(&patch.dir)));
            files::write(&dir.join(PUBLISHED_MANIFEST), patch.manifest.to_string().as_bytes())?;
            patch.copy_to(&dir)?;
        } else {
            let _progress =
                Progress::start(runner.terminal, "Fetching", format!("{name} v{version}"));
            download(runner, name, version, attempt.scratch, &dir).map_err(located)?;
        }
        write_manifest(&dir, profiles, needs)?;
        if runner.config.vendor_dir().is_some() {
            OwnVendorDir::create_if_needed(runner, attempt.dir, &dir.join("Cargo.toml"))?;
        }
        Ok(())
    };
    let entry_name = format!("crate-{full_name}");
    let entry_dir = machine::entry(&entry_name, key.join("\0"), runner.terminal, fill)?;
    let manifest = entry_dir.join(SOURCES_DIR).join(&full_name).join("Cargo.toml");
    if let Some(patch) = &patch {
        let _update = EntryUpdate::start(&entry_dir, runner.terminal)?;
        patch.copy_to(&manifest.with_file_name(""))?;
    }
    Ok(Packages::of(runner, &Workspace::around(&manifest)?, None, &[])?.members.remove(0))
}

/// The settings that can change a crate or its build without Cargo's noticing, and where each is
/// made, since their paths are relative. Projects share a crate only if they agree on these.
fn unwatched_config(config: &ConfigFiles) -> String {
    let mut text = format!("{:?}", config.cargo_home);
    for file in config.all() {
        for key in ["source", "patch", "paths", "env"] {
            if let Some(value) = file.table.get(key) {
                let place = file.path.as_ref().unwrap_or(&config.dir);
                text += &format!("\n{place:?} {key} {value}");
            }
        }
    }
    text
}

/// The workspace's `[profile]`, as it applies to the crate `name`.
fn project_profiles(workspace: &Workspace, name: &str) -> Option<Table> {
    let mut root: Table = workspace.root().text().parse().ok()?;
    let Value::Table(mut profiles) = root.remove("profile")? else { return None };
    // Overrides for packages that this crate does not use would each draw a warning.
    for (_, profile) in profiles.iter_mut() {
        if let Some(Value::Table(overrides)) = profile.get_mut("package") {
            overrides.retain(|package, _| package == "*" || package == name);
        }
    }
    Some(profiles)
}

/// `cargo vendor` is the one command that hands over a crate's source, whatever the registry.
fn download(
    runner: &CargoRunner<'_>,
    name: &str,
    version: &str,
    stub: &Path,
    dir: &Path,
) -> Result<()> {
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
    let fetch = |runner: &CargoRunner<'_>| {
        let purpose = format!("fetch `{name}` {version}");
        runner.run(vendor_command(runner, stub), &purpose, &mut |_| Ok(()))
    };
    // Never bypass a mirror: a public crate may have the name of one of its private crates.
    if runner.config.vendor_dir().is_none() {
        fetch(runner)?;
    } else if !runner.succeeds(vendor_command(runner, stub)) {
        runner.terminal.status("Using", format!("{name} from outside this project's sources"));
        runner.outside_project(fetch)?;
    }
    let fetched = stub.join("vendor").join(format!("{name}-{version}"));
    fs::rename(fetched.join("Cargo.toml"), fetched.join(PUBLISHED_MANIFEST))
        .map_err(io_error("move", &fetched))?;
    // The published lock file is set aside, as by `cargo install`: xous-kernel's does not compile.
    drop(fs::remove_file(fetched.join("Cargo.lock")));
    fs::create_dir_all(dir.with_file_name("")).map_err(io_error("create", dir))?;
    fs::rename(&fetched, dir).map_err(io_error("move", &fetched))
}

fn vendor_command(runner: &CargoRunner<'_>, stub: &Path) -> Command {
    let mut command = runner.command("vendor");
    command.args(["--quiet", "--respect-source-config", "--versioned-dirs", "--manifest-path"]);
    command.arg(stub.join("Cargo.toml")).arg(stub.join("vendor"));
    command
}

/// Makes the crate a workspace, with the project's profiles in place of its own.
fn write_manifest(
    dir: &Path,
    profiles: Option<Table>,
    needs: Option<&CrateRequirements>,
) -> Result<()> {
    let mut manifest = read_table(&dir.join(PUBLISHED_MANIFEST))?;
    manifest.insert("workspace".to_owned(), Table::new().into());
    if let Some(profiles) = profiles {
        manifest.insert("profile".to_owned(), profiles.into());
    }
    if let Some(needs) = needs {
        set_panic(&mut manifest, needs.panic);
    }
    respell_default_features(&mut manifest);
    files::write(&dir.join("Cargo.toml"), manifest.to_string().as_bytes())
}

/// Cargo warns of the old spelling, which is not the user's to fix.
fn respell_default_features(manifest: &mut Table) {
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
        // Cargo takes no `panic` in these two profiles.
        if let (Value::Table(profile), false) = (profile, name == "test" || name == "bench") {
            profile.insert("panic".to_owned(), strategy.into());
        }
    }
}
