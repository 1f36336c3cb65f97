//! The built-in test image: the registry's kernel and log server, and our time and name servers.

use std::path::PathBuf;

use xousimg::{Diagnostics, Result};
use xousimg_templates::File;

use crate::artifacts::elf_names::ELF_DIR;
use crate::build::{BuildOptions, Builder};
use crate::cache::machine::{self, Attempt};
use crate::cargo::{self, config::ConfigFiles};
use crate::os::files;
use crate::project::{ManifestLocation, Project};
use crate::ui::progress::Progress;
use crate::ui::terminal::Terminal;

/// The only image in the built-in manifest.
const IMAGE_NAME: &str = "system";

/// The directory of the image's file and report. The first use on a machine compiles the image.
///
/// Cargo runs in the cache, so that as with `cargo install` the user's own configuration chooses
/// the registry, and no project's applies.
pub fn output_dir(offline: bool, terminal: &Terminal) -> Result<PathBuf> {
    let sources = xousimg_templates::system_files();
    let mut key = [env!("CARGO_PKG_VERSION"), ELF_DIR].join("\0");
    for File { path, text } in &sources {
        key.extend(["\0", path, "\0", text]);
    }
    let dir = machine::entry("system", key, terminal, |attempt| {
        let what = "the Xous kernel and its servers, once for this machine";
        let _progress = Progress::start(terminal, "Compiling", what);
        for File { path, text } in &sources {
            files::write(&attempt.dir.join(path), text.as_bytes())?;
        }
        compile(attempt, offline, terminal).map_err(explain)
    })?;
    Ok(dir.join(IMAGE_NAME))
}

fn compile(
    Attempt { dir, scratch }: Attempt<'_>,
    offline: bool,
    terminal: &Terminal,
) -> Result<()> {
    let manifest_path = Some(dir.join("Cargo.toml"));
    let project = Project::find(&ManifestLocation { manifest_path, config_file: None })?;
    let options = BuildOptions {
        cargo: cargo::CargoOptions {
            locked: true,
            offline,
            is_own_build: true,
            ..cargo::CargoOptions::default()
        },
        target_dir: Some(scratch.to_owned()),
        out_dir: Some(dir.to_owned()),
        ..BuildOptions::default()
    };
    let terminal = terminal.for_own_build();
    let mut config = ConfigFiles::read(dir, &[])?;
    // The cache may be inside a project, whose vendored crates are not ours.
    if config.vendor_dir().is_some() {
        (config, _) = config.outside_project(&[])?;
    }
    let builder = Builder::with_config(&project, config, &options, &terminal)?;
    builder.build_one(builder.resolve(project.manifest.image(IMAGE_NAME)?)?).map(drop)
}

/// The manifest is ours and is about to be removed, so nothing may point into it.
fn explain(problems: Diagnostics) -> Diagnostics {
    problems.map(|mut problem| {
        problem.location = None;
        if problem.code == "cargo" {
            problem = problem
                .note("the first run on a machine fetches the Xous kernel and log server")
                .help(
                    "if Cargo could not reach the registry, run this command once with network \
                     access",
                );
        }
        problem
    })
}
