//! Where a Cargo call keeps its intermediate files.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::config::TargetDir;
use crate::toolchain::Toolchain;

/// The first Cargo that can keep intermediate files apart from the final ones.
const FIRST_WITH_BUILD_DIR: u32 = 91;

/// Calls that would invalidate each other's files get different values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuildDir {
    pub target_dir: TargetDir,
    /// The cache entry of a registry crate, which is built there for every project.
    pub cache_entry: Option<PathBuf>,
    /// The image's name, if its build scripts get other constants than usual.
    pub constants: Option<String>,
    /// A digest of the `env`, if there is one.
    pub env: Option<String>,
}

impl BuildDir {
    /// Sets the build directory of `cargo`, and returns it. Plain `cargo build` remaps no paths and
    /// may use another toolchain, so sharing its directory would cause rebuilds.
    pub fn apply(&self, cargo: &mut Command, toolchain: &Toolchain, profile: &str) -> PathBuf {
        // `proc-macro2` and others compile again whenever RUSTC_BOOTSTRAP changes.
        let is_unstable = cargo.get_envs().any(|(name, _)| name == "RUSTC_BOOTSTRAP");
        let mut usual = toolchain.identity() + if is_unstable { "" } else { "+stable" };
        if let Some(digest) = &self.env {
            usual += &format!("+env-{digest}");
        }
        // Cargo would read braces in the path as a template.
        let can_keep_apart = |dir: &Path| {
            toolchain.minor_version() >= FIRST_WITH_BUILD_DIR
                && !dir.to_string_lossy().contains(['{', '}'])
        };
        // The ELF file must be the project's own, or another project could replace it.
        let shared = self.cache_entry.as_ref().filter(|dir| can_keep_apart(dir));
        let parent = shared.cloned().unwrap_or(self.target_dir.cache_dir());
        let mut build_dir = parent.join(&usual);
        if let Some(image) = &self.constants {
            build_dir = parent.join(format!("{usual}-{image}"));
            share_host_files(&build_dir, &usual, profile);
        }
        if let Some(dir) = build_dir.to_str().filter(|_| can_keep_apart(&build_dir)) {
            // An environment variable would reach a Cargo that a build script starts, and that
            // Cargo would wait for ever for this directory's lock.
            cargo.arg(format!("--config=build.build-dir={}", toml::Value::from(dir)));
            cargo.arg("--target-dir").arg(&self.target_dir.path);
        } else {
            cargo.arg("--target-dir").arg(&build_dir);
        }
        build_dir
    }
}

/// Constants change what a build script writes, but not the script or its dependencies, so the
/// host's files are a link into the sibling directory `usual`. If linking fails, Cargo compiles
/// them again.
#[cfg(unix)]
fn share_host_files(build_dir: &Path, usual: &str, profile: &str) {
    let host = match profile {
        "dev" | "test" => "debug",
        "bench" => "release",
        other => other,
    };
    let shared = Path::new("..").join(usual).join(host);
    // Cargo has not checked the profile's name yet, so it could be a path.
    if host.contains(['/', '.']) || std::fs::create_dir_all(build_dir).is_err() {
        return;
    }
    if std::fs::create_dir_all(build_dir.join(&shared)).is_ok() {
        drop(std::os::unix::fs::symlink(shared, build_dir.join(host)));
    }
}

#[cfg(not(unix))]
fn share_host_files(_build_dir: &Path, _usual: &str, _profile: &str) {}
