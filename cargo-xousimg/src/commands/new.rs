//! `new`.

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Result};
use xousimg_model::manifest::KERNEL_TARGET;
use xousimg_templates::{TEMPLATES, Template};

use super::args::choice;
use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::os::files::{self, Staged, shown};
use crate::project::vendored_helper;
use crate::toolchain::{Library, Target, Toolchains};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
#[command(arg_required_else_help = true, after_help = list_of_templates())]
pub struct Args {
    /// The directory to create; it may exist if it is empty
    dir: PathBuf,
    /// The kind of project, from the list below
    #[arg(long, default_value = "xous", value_parser = choice(TEMPLATES, |template| template.name))]
    template: Template,
}

pub fn run(Args { dir, template }: &Args, terminal: &Terminal) -> Result<()> {
    let occupied = match std::fs::read_dir(dir) {
        Ok(entries) => entries.flatten().any(|entry| entry.file_name() != ".git"),
        Err(_) => dir.exists(),
    };
    if occupied {
        let message = format!("`{}` already exists, and is not an empty directory", shown(dir));
        let error = Diagnostic::error("exists", message);
        return Err(error.help("choose another name; nothing was changed").into());
    }
    let name =
        package_name(&files::absolute(dir)?.file_name().unwrap_or_default().to_string_lossy());
    let mut staged = Staged::default();
    for file in template.files(&name, vendored_helper::files(), has_bare_target()) {
        staged.add(&dir.join(file.path), file.text.as_bytes())?;
    }
    staged.commit()?;
    terminal.status("Created", format!("`{}` from the `{}` template", shown(dir), template.name));
    terminal.status("Template", template.summary);
    terminal.status(
        "Next",
        format!("in that directory, run `cargo xousimg {}`", template.first_command),
    );
    Ok(())
}

fn list_of_templates() -> String {
    let mut list = "Templates:".to_owned();
    for template in TEMPLATES {
        list += &format!("\n  {:12} {}", template.name, template.summary);
    }
    list
}

/// Whether plain Cargo has a library for kernels. A toolchain's faults are for `build` to report.
fn has_bare_target() -> bool {
    let Ok(dir) = files::absolute(Path::new(".")) else { return false };
    let toolchains = ConfigFiles::read(&dir, &[])
        .and_then(|config| Toolchains::find(&dir, config.program("rustc"), QueryCache::default()));
    let target = Target::named(KERNEL_TARGET);
    toolchains.is_ok_and(|found| found.default.library(&target) == Some(Library::Installed))
}

/// The nearest name that Cargo accepts for a package and its binary.
fn package_name(dir_name: &str) -> String {
    let words: Vec<&str> = dir_name
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let name = words.join("-").to_ascii_lowercase();
    let reserved = [
        "build",
        "deps",
        "examples",
        "incremental",
        "test",
        "std",
        "core",
        "alloc",
        // The templates depend on these.
        "bao1x-api",
        "riscv",
        "riscv-rt",
        "xous",
        "xousimg-build",
    ]
    .contains(&name.as_str());
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) && !reserved {
        name
    } else {
        format!("my-{name}").trim_end_matches('-').to_owned()
    }
}
