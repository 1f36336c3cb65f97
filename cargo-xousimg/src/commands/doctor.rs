//! `doctor`.

use std::collections::BTreeSet;
use std::path::Path;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{KERNEL_TARGET, PROGRAM_TARGET};
use xousimg_model::text::escape;

use super::flags::ManifestFlags;
use crate::answers::AnswerCache;
use crate::cargo::{config, targets};
use crate::child;
use crate::emulator::QEMU_HELP;
use crate::project::{Project, load_cargo_config};
use crate::terminal::{Terminal, to_stdout};
use crate::toolchain::{DEBIAN_COMMAND, Target, Toolchains, on_path};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Run rustup to install what is missing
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
    let toolchains = match &project {
        Some(project) => {
            Toolchains::find(&project.dir, &project.cargo_config, AnswerCache::default())?
        }
        None => {
            let dir = crate::files::absolute(Path::new("."))?;
            Toolchains::find(&dir, &load_cargo_config(&dir)?, AnswerCache::default())?
        }
    };
    let usual = [KERNEL_TARGET, PROGRAM_TARGET].map(Target::named);
    let needed = project.as_ref().map_or(Ok(usual.clone().into()), needed_targets)?;

    let mut problems = Diagnostics::default();
    let line = |status: &str, text: String| to_stdout(&format!("{status:8} {}\n", escape(&text)));
    for target in needed.iter().chain(&usual).collect::<BTreeSet<&Target>>() {
        let is_needed = needed.contains(target);
        if let Some(fix) = toolchains
            .rustup_fix(target)
            .filter(|_| args.fix && is_needed && toolchains.choose(target).is_err())
        {
            terminal.status("Running", format!("`rustup {}`", fix.join(" ")));
            // If rustup fails it says why, and the target is reported as still missing.
            drop(child::shell_command(Path::new("."), "rustup", |rustup| rustup.args(&fix).run()));
        }
        match toolchains.choose(target) {
            Ok(choice) if choice.toolchain.has_linker() => line("ok", choice.describe(target))?,
            Ok(choice) => {
                line("missing", format!("a linker: {}", choice.describe(target)))?;
                let error = Diagnostic::error(
                    "toolchain",
                    format!("{} has no `rust-lld`", choice.toolchain.name()),
                );
                problems
                    .push(error.help(format!("install it, on Debian 12 with `{DEBIAN_COMMAND}`")));
            }
            Err(missing) if is_needed => {
                line("missing", format!("a toolchain for {target}"))?;
                problems.append(missing);
            }
            Err(_) => line(
                "unused",
                format!("no toolchain for {target}, which this project does not use"),
            )?,
        }
    }
    for emulator in ["qemu-system-riscv32", "qemu-system-riscv64"] {
        match on_path(emulator).first() {
            Some(path) => line("ok", format!("{}, for `run`", path.display()))?,
            None => line(
                "optional",
                format!("{emulator} is missing, and only `run` needs it; {QEMU_HELP}"),
            )?,
        }
    }
    problems.check()
}

fn needed_targets(project: &Project) -> Result<BTreeSet<Target>> {
    let configured = config::build_target(&project.dir, project.cargo_config.cargo_home(), &[]);
    let mut needed = BTreeSet::new();
    for mut image in project.manifest.images.clone() {
        for decision in targets::settle(&mut image, None, configured.as_ref())? {
            needed.insert(Target::resolve(&decision.target, &image.path(""))?);
        }
    }
    Ok(needed)
}
