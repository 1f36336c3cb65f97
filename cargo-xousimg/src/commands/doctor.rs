//! `doctor`.

use std::collections::BTreeSet;
use std::path::Path;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{KERNEL_TARGET, PROGRAM_TARGET};
use xousimg_model::text::escape;
use xousimg_model::units::human_size;
use xshell::cmd;

use super::args::ManifestFlags;
use crate::cache;
use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::cargo::targets;
use crate::emulator::qemu::QEMU_HELP;
use crate::os::files::{absolute, shown};
use crate::os::process;
use crate::project::vendored_helper::VendoredHelper;
use crate::project::{Project, sources};
use crate::toolchain::{DEBIAN_COMMAND, Target, Toolchains, on_path};
use crate::ui::terminal::{Terminal, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Run rustup to install what is missing, and refresh the project's copy of xousimg-build
    #[arg(long)]
    fix: bool,
    #[command(flatten)]
    manifest: ManifestFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let project = match Project::find(&args.manifest.location()) {
        Err(problems) if problems.iter().all(|problem| problem.code == "no-manifest") => None,
        found => Some(found?),
    };
    let dir = absolute(project.as_ref().map_or(Path::new("."), |project| &project.dir))?;
    let config = ConfigFiles::read(&dir, &[])?;
    let toolchains = Toolchains::find(&dir, config.program("rustc"), QueryCache::default())?;
    let usual = BTreeSet::from([KERNEL_TARGET, PROGRAM_TARGET].map(Target::named));
    let needed = match &project {
        Some(project) => needed_targets(project, &config)?,
        None => usual.clone(),
    };

    let mut problems = Diagnostics::default();
    for target in needed.union(&usual) {
        let is_needed = needed.contains(target);
        if args.fix && is_needed {
            install_if_missing(&toolchains, target, terminal);
        }
        problems.record(check_target(&toolchains, target, is_needed));
    }
    if project.as_ref().is_some_and(|project| !project.manifest.sources.is_empty()) {
        problems.record(check_git());
    }
    check_emulators()?;
    problems.record(show_cache());
    if let Some(copy) = project.and_then(|project| VendoredHelper::find(project.root())) {
        problems.record(check_helper(&copy, args.fix));
    }
    problems.check()
}

fn line(status: &str, text: &str) -> Result<()> {
    to_stdout(&format!("{status:8} {}\n", escape(text)))
}

fn install_if_missing(toolchains: &Toolchains, target: &Target, terminal: &Terminal) {
    if toolchains.choose(target).is_err()
        && let Some(fix) = toolchains.rustup_fix(target)
    {
        terminal.status("Running", format!("`rustup {}`", fix.join(" ")));
        // If rustup fails it says why, and the target is reported as still missing.
        drop(process::run(|shell| cmd!(shell, "rustup {fix...}")));
    }
}

fn check_target(toolchains: &Toolchains, target: &Target, is_needed: bool) -> Result<()> {
    match toolchains.choose(target) {
        Ok(choice) if choice.toolchain.has_linker() => line("ok", &choice.describe(target)),
        Ok(choice) => {
            line("missing", &format!("a linker: {}", choice.describe(target)))?;
            let message = format!("{} has no `rust-lld`", choice.toolchain.name());
            let help = format!("install it, on Debian 12 with `{DEBIAN_COMMAND}`");
            Err(Diagnostic::error("toolchain", message).help(help).into())
        }
        Err(missing) if is_needed => {
            line("missing", &format!("a toolchain for {target}"))?;
            Err(missing)
        }
        Err(_) => {
            line("unused", &format!("no toolchain for {target}, which this project does not use"))
        }
    }
}

fn check_git() -> Result<()> {
    match sources::git_version() {
        Ok(version) => line("ok", &format!("{version}, for the manifest's sources")),
        Err(missing) => line("missing", "git, for the manifest's sources").and(Err(missing)),
    }
}

fn check_emulators() -> Result<()> {
    for emulator in ["qemu-system-riscv32", "qemu-system-riscv64"] {
        if let Some(path) = on_path(emulator).first() {
            line("ok", &format!("{}, for `run`", path.display()))?;
        } else {
            let text = format!(
                "{emulator} is missing, and only `run` needs it, for `qemu-virt` and flat kernels; {QEMU_HELP}"
            );
            line("optional", &text)?;
        }
    }
    Ok(())
}

fn show_cache() -> Result<()> {
    let root = cache::machine::root()?;
    let size =
        human_size(cache::machine::list(&root)?.iter().map(cache::machine::Entry::size).sum());
    line("cache", &format!("{size} in `{}`; `clean` empties it", root.display()))
}

/// A copy that differs still builds, so that is not an error.
fn check_helper(copy: &VendoredHelper, fix: bool) -> Result<()> {
    let dir = shown(&copy.dir);
    if copy.is_current() {
        return line("ok", &format!("`{dir}` is this tool's build.rs helper"));
    }
    if !fix {
        let advice = "`doctor --fix` replaces it, and any edits to it";
        return line("differs", &format!("`{dir}` is not this tool's build.rs helper; {advice}"));
    }
    copy.refresh()?;
    let lock = "Cargo.lock may change, so build once without `--locked`";
    line("fixed", &format!("`{dir}` is now this tool's build.rs helper; {lock}"))
}

fn needed_targets(project: &Project, config: &ConfigFiles) -> Result<BTreeSet<Target>> {
    let mut needed = BTreeSet::new();
    for mut image in project.manifest.images.clone() {
        // What the image inherits is not known until its source is fetched.
        if image.outside_parent.is_some() {
            needed.extend([KERNEL_TARGET, PROGRAM_TARGET].map(Target::named));
        }
        for decision in targets::settle(&mut image, None, config)? {
            needed.insert(Target::resolve(&decision.target, &image.path(""))?);
        }
    }
    Ok(needed)
}
