//! Caches the products of one Cargo call in a git source, so that no build on the machine repeats
//! the call.
//!
//! Cargo is not asked whether the result is fresh. So the key holds all that Cargo would look at,
//! besides the files of the checkout, which do not change.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xousimg::Result;
use xousimg_model::manifest::Image;

use super::SharedTree;
use crate::cache::machine::{self, Attempt, EntryUpdate};
use crate::cargo::command::CargoRunner;
use crate::cargo::config::{MAX_TOML_LEN, TargetDir};
use crate::cargo::features::plan::Call;
use crate::cargo::messages::Outcome;
use crate::os::files::{self, io_error};
use crate::os::process;
use crate::toolchain::Library;

const RECORD_FILE: &str = "outcome.json";
const ELF_DIR: &str = "elf";
/// The variables that configure a compilation start with one of these.
const SETTING_PREFIXES: [&str; 7] = [
    "CARGO_BUILD_RUSTFLAGS",
    "CARGO_ENCODED_RUSTFLAGS",
    "CARGO_INCREMENTAL",
    "CARGO_PROFILE_",
    "CARGO_TARGET_RISCV",
    "CARGO_UNSTABLE_",
    "RUSTFLAGS",
];

#[derive(Deserialize, Serialize)]
struct StoredOutcome {
    outcome: Outcome,
    /// A digest of each variable that a build script or `env!` read.
    variables: BTreeMap<String, String>,
}

/// The outcome of `call`, from the cache or else from `make`, which runs Cargo in the given target
/// directory. `own_variables` stand for the variables that this tool gives the call and any
/// `prepare` command.
pub fn outcome(
    tree: &SharedTree,
    runner: &CargoRunner<'_>,
    image: &Image,
    call: &Call<'_>,
    own_variables: &[(&str, OsString)],
    make: &dyn Fn(&TargetDir) -> Result<Outcome>,
) -> Result<Outcome> {
    let digests = |names: BTreeSet<String>| -> BTreeMap<String, String> {
        let digest = |name: &String| {
            let own = own_variables.iter().find(|(own, _)| own == name).map(|(_, it)| it.clone());
            let inherited = || std::env::var_os(name).filter(|_| !process::is_hidden(name));
            files::sha256(format!("{:?}", own.or_else(inherited)).as_bytes())
        };
        names.into_iter().map(|name| (name.clone(), digest(&name))).collect()
    };
    let build = |Attempt { dir, .. }: Attempt<'_>| {
        let invalidate = || EntryUpdate::start_invalidating(&tree.entry_dir, runner.terminal);
        let _update = (!tree.is_prepared).then(invalidate).transpose()?;
        let build_dir = tree.build_dir(runner.terminal)?;
        let mut outcome = make(&TargetDir { path: build_dir.path.clone() })?;
        let elf_dir = dir.join(ELF_DIR);
        fs::create_dir(&elf_dir).map_err(io_error("create", &elf_dir))?;
        for binary in &mut outcome.binaries {
            let kept = elf_dir.join(&binary.name);
            fs::copy(&binary.path, &kept).map_err(io_error("copy", &binary.path))?;
            binary.path = kept;
        }
        let mut names = BTreeSet::new();
        find_variables_read(&build_dir.path, &mut names);
        files::write_json(
            &dir.join(RECORD_FILE),
            &StoredOutcome { outcome, variables: digests(names) },
        )
    };

    // Only a build tells which variables matter. If an entry was built with other values, the
    // current values extend the key to another entry.
    let mut key = key(tree, runner, call)?;
    if tree.is_prepared {
        let told = (&image.name, &image.table.board, &image.table.env, image.processes());
        key += &format!("\0{own_variables:?} {told:?}");
    }
    loop {
        let dir =
            machine::entry(&format!("programs-{}", tree.label), &key, runner.terminal, build)?;
        let StoredOutcome { outcome, variables } =
            files::read_json(&dir.join(RECORD_FILE), MAX_TOML_LEN)?;
        let now = digests(variables.keys().cloned().collect());
        if now == variables {
            return Ok(outcome);
        }
        key += &format!("\0{now:?}");
    }
}

fn key(tree: &SharedTree, runner: &CargoRunner<'_>, call: &Call<'_>) -> Result<String> {
    let unit = &call.first().unit;
    let choice = runner.toolchains.choose(&unit.target)?;
    let mut settings = BTreeSet::new();
    for (name, value) in std::env::vars_os() {
        // Windows ignores case.
        let upper = name.to_string_lossy().to_uppercase();
        if SETTING_PREFIXES.iter().any(|prefix| upper.starts_with(prefix)) {
            settings.insert((name, value));
        }
    }
    let config = Vec::from_iter(runner.config.all().map(|file| file.table.to_string()));
    let rust_src =
        (choice.library == Library::FromSource).then(|| choice.toolchain.source_digest());
    let parts = [
        env!("CARGO_PKG_VERSION").to_owned(),
        format!("{:?}", tree.entry_dir),
        format!("{:?} {} {:?}", call.selection, unit.profile, unit.env),
        format!("{} {}", unit.target.name, unit.target.specification_digest()?),
        format!("{} {rust_src:?}", choice.toolchain.identity()),
        format!("{config:?} {settings:?} {:?}", runner.options.unstable),
    ];
    Ok(parts.join("\0"))
}

/// Searches the dep-info files and the output of build scripts under `dir`. Some are from other
/// calls, which does no harm.
fn find_variables_read(dir: &Path, names: &mut BTreeSet<String>) {
    for child in fs::read_dir(dir).into_iter().flatten().flatten() {
        let (name, path) = (child.file_name(), child.path());
        if child.file_type().is_ok_and(|kind| kind.is_dir()) && name != "incremental" {
            find_variables_read(&path, names);
        } else if name == "output" || name == "stdout" || path.extension() == Some("d".as_ref()) {
            for line in String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).lines() {
                let of_script = line.split_once(":rerun-if-env-changed=").map(|(_, name)| name);
                let read = line.strip_prefix("# env-dep:").or(of_script);
                names.extend(read.and_then(|text| text.split('=').next()).map(str::to_owned));
            }
        }
    }
}
