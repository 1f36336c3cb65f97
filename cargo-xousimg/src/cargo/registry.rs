//! Programs from the registry. Cargo cannot depend on a binary, so each is fetched into the target
//! directory and built there as a workspace of its own; its ELF is then kept until an input changes.

use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_build::manifest::{Entry, Image};

use super::Cargo;
use super::packages::Package;
use super::plan::{Call, Unit};
use crate::files::{self, io_error, shown};

/// Environment variables with these prefixes change what Cargo builds.
const BUILD_VARIABLES: [&str; 6] = [
    "RUSTFLAGS",
    "CARGO_ENCODED_RUSTFLAGS",
    "CARGO_BUILD_RUSTFLAGS",
    "CARGO_PROFILE_",
    "CARGO_TARGET_RISCV",
    "CARGO_UNSTABLE_",
];
const PUBLISHED_MANIFEST: &str = "Cargo.toml.published";
const MAX_TOML_LEN: u64 = 16 << 20;

impl Cargo<'_> {
    /// The crate that `entry` names, fetched if this is its first use.
    pub(super) fn fetch(&self, image: &Image, entry: &Entry<'_>) -> Result<Package> {
        let name = entry.program.registry_crate.as_deref().unwrap_or_default();
        let version = entry.program.version.as_deref().unwrap_or_default().trim_start_matches('=');
        let registry = self.cache_dir.join("registry");
        let dir = registry.join(format!("{name}-{version}"));
        if !dir.join(PUBLISHED_MANIFEST).is_file() {
            self.ui.status("Fetching", format!("{name} v{version}"));
            let help =
                "check the name and version with `cargo info`; the first build needs the network";
            let located = |problems: Diagnostics| {
                problems.map(|problem| problem.at(image.locate(&entry.key)).help(help))
            };
            self.download(name, version, &registry, &dir).map_err(located)?;
        }
        self.write_manifest(&dir)?;
        Ok(self.remembered_packages(&dir.join("Cargo.toml"))?.0.remove(0))
    }

    /// `cargo vendor` is the one command that hands over a crate's source, whatever the registry.
    fn download(&self, name: &str, version: &str, registry: &Path, dir: &Path) -> Result<()> {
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
        let mut command = self.command(&self.toolchains.default, "vendor");
        command
            .args(["--quiet", "--respect-source-config", "--versioned-dirs", "--manifest-path"])
            .arg(stub.join("Cargo.toml"))
            .arg(stub.join("vendor"));
        self.run(command, &format!("fetch `{name}` {version}"), &mut |_| Ok(()))?;
        let fetched = stub.join("vendor").join(format!("{name}-{version}"));
        fs::rename(fetched.join("Cargo.toml"), fetched.join(PUBLISHED_MANIFEST))
            .map_err(io_error("move", &fetched))?;
        // As with `cargo install`, the published lock file is set aside: xous-kernel's does not compile.
        drop(fs::remove_file(fetched.join("Cargo.lock")));
        fs::rename(&fetched, dir).map_err(io_error("move", &fetched))?;
        fs::remove_dir_all(&stub).map_err(io_error("remove", &stub))
    }

    /// Makes the crate a workspace, with the project's profiles in place of its own.
    fn write_manifest(&self, dir: &Path) -> Result<()> {
        let published = dir.join(PUBLISHED_MANIFEST);
        let parse = |path: &Path, text: &str| {
            text.parse::<Table>().map_err(|error| {
                Diagnostics::from(Diagnostic::error(
                    "manifest-syntax",
                    format!("`{}`: {}", shown(path), error.message()),
                ))
            })
        };
        let mut manifest =
            parse(&published, &String::from_utf8_lossy(&files::read(&published, MAX_TOML_LEN)?))?;
        manifest.insert("workspace".to_owned(), Table::new().into());
        let root = self
            .project
            .workspace
            .as_ref()
            .map(|workspace| parse(&workspace.root().path, workspace.root().text()))
            .transpose()?;
        if let Some(Value::Table(mut profiles)) = root.and_then(|mut root| root.remove("profile")) {
            // Overrides for packages that this crate does not use would each draw a warning.
            let name = manifest
                .get("package")
                .and_then(|package| package.get("name"))
                .and_then(Value::as_str)
                .unwrap_or_default();
            for overrides in profiles
                .iter_mut()
                .filter_map(|(_, profile)| profile.get_mut("package")?.as_table_mut())
            {
                overrides.retain(|package, _| package == "*" || package == name);
            }
            manifest.insert("profile".to_owned(), profiles.into());
        }
        files::write(&dir.join("Cargo.toml"), manifest.to_string().as_bytes())
    }

    pub(super) fn build_crate(
        &self,
        image: &Image,
        entry: &Entry<'_>,
        unit: &Unit,
    ) -> Result<PathBuf> {
        let dir = unit.package.manifest_path.parent().unwrap_or(Path::new(""));
        let manifest = files::sha256(&files::read(&unit.package.manifest_path, MAX_TOML_LEN)?);
        let (own_lock, kept_lock) =
            (dir.join("Cargo.lock"), entry.program.lockfile.as_ref().map(|path| image.path(path)));
        let pinned = kept_lock
            .as_ref()
            .filter(|path| path.exists() || self.flags.locked || self.flags.frozen);
        if let Some(path) = pinned {
            files::write(&own_lock, &files::read(path, MAX_TOML_LEN)?)?;
        }

        let call = Call { units: vec![unit.clone()], variant: None };
        let settings = format!(
            "{:?}\n{manifest}\n{}",
            (call.selection(), &unit.target, &unit.profile),
            self.build_settings(&unit.target)?
        );
        let cached = || {
            let key = files::sha256(
                &[settings.as_bytes(), &fs::read(&own_lock).unwrap_or_default()].concat(),
            );
            self.cache_dir.join("programs").join(&key[..16]).join(&unit.binary)
        };
        if !cached().is_file() {
            let built = self
                .build(image, &call, &unit.package.manifest_path, pinned.is_some())?
                .paths
                .remove(0);
            files::write(&cached(), &fs::read(&built).map_err(io_error("read", &built))?)?;
        }
        if let (Some(path), None) = (&kept_lock, pinned) {
            files::write(path, &files::read(&own_lock, MAX_TOML_LEN)?)?;
            self.ui.status(
                "Locked",
                format!("the dependencies of {} in {}", unit.package.name, shown(path)),
            );
        }
        Ok(cached())
    }

    /// All that is outside a crate and changes how it is built.
    fn build_settings(&self, target: &str) -> Result<String> {
        let choice = self.toolchains.choose(target)?;
        let mut variables: Vec<_> = std::env::vars_os()
            .filter(|(name, _)| {
                BUILD_VARIABLES.iter().any(|prefix| name.to_string_lossy().starts_with(prefix))
            })
            .collect();
        variables.sort();
        let config_dirs = self
            .project
            .dir
            .ancestors()
            .map(|dir| dir.join(".cargo"))
            .chain(self.project.cargo_config.cargo_home().map(Path::to_owned));
        let config_files =
            config_dirs.flat_map(|dir| ["config.toml", "config"].map(|name| dir.join(name)));
        let configs: Vec<String> =
            config_files.filter_map(|path| fs::read_to_string(path).ok()).collect();
        Ok(format!(
            "{:?}",
            (
                env!("CARGO_PKG_VERSION"),
                &choice.toolchain.facts.verbose_version,
                choice.library,
                variables,
                configs
            )
        ))
    }
}
