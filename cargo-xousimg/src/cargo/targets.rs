//! Gives a kernel the target that its crate requires or that Cargo's config names, and explains
//! each program's target.

use std::path::Path;

use xousimg::Result;
use xousimg_model::manifest::schema::{Format, StringOr};
use xousimg_model::manifest::{Entry, Image, ImagePart, Origin, is_target_file};

use super::config::{ConfigFiles, Setting, one_or_many};
use super::registry::requirements;
use crate::toolchain::Target;

/// The target of one compiled program.
pub struct TargetDecision {
    pub program: String,
    pub target: String,
    pub reason: String,
}

/// Chooses the targets of `image`. `flag` is the value of `--target`.
pub fn settle(
    image: &mut Image,
    flag: Option<&str>,
    config: &ConfigFiles,
) -> Result<Vec<TargetDecision>> {
    if let Some(target) = flag {
        image.table.target = Some(target.to_owned());
        image.set_by_flag("target", format!("--target {target}"));
    }
    let mut kernel_source =
        give_needed_target(image)?.then_some("the target that this crate requires");
    let configured = config.setting(&["build", "target"]);
    if let Some(configured) = &configured
        && let Some(target) = target_for_kernel(image, configured)?
        && let Some(StringOr(kernel)) = &mut image.table.kernel
    {
        kernel.target = Some(target);
        kernel_source = Some(configured.source.as_str());
    }

    let mut decisions = Vec::new();
    for entry in image.entries() {
        if matches!(entry.origin(), Origin::Elf(_)) {
            continue;
        }
        let reason = match kernel_source {
            Some(source) if entry.part == ImagePart::Kernel => source,
            _ => reason(image, &entry, flag.is_some()),
        };
        decisions.push(TargetDecision {
            program: entry.name(),
            target: entry.target.to_owned(),
            reason: reason.to_owned(),
        });
    }
    Ok(decisions)
}

/// Returns whether the kernel got its target here. Fails if another target is stated.
fn give_needed_target(image: &mut Image) -> Result<bool> {
    let Some(StringOr(kernel)) = &mut image.table.kernel else { return Ok(false) };
    let Some(needs) = requirements::of(kernel) else { return Ok(false) };
    let Some(stated) = kernel.target.clone().or(image.table.target.clone()) else {
        kernel.target = Some(needs.target.to_owned());
        return Ok(true);
    };
    let name = kernel.registry_crate.clone().unwrap_or_default();
    let (key, help) = if kernel.target.is_some() {
        ("kernel.target", "remove the kernel's `target`".to_owned())
    } else {
        ("target", format!("give the kernel its own target: `target = \"{}\"`", needs.target))
    };
    if Target::resolve(&stated, &image.path(""))?.name == needs.target {
        return Ok(false);
    }
    let message =
        format!("this version of `{name}` needs the target {}, not {stated}", needs.target);
    Err(image.error("target", key, message).note(needs.otherwise).help(help).into())
}

/// The first configured target that suits the kernel, if nothing else names one.
fn target_for_kernel(image: &Image, configured: &Setting) -> Result<Option<String>> {
    let Some(StringOr(kernel)) = &image.table.kernel else { return Ok(None) };
    if kernel.elf.is_some() || kernel.target.is_some() || image.table.target.is_some() {
        return Ok(None);
    }
    let family = match image.format() {
        Format::RiscvLinux | Format::Binary => "riscv",
        _ => "riscv32",
    };
    first_of_family(configured, family)
}

/// The first target in `[build] target` whose architecture starts with `family`.
pub fn first_of_family(configured: &Setting, family: &str) -> Result<Option<String>> {
    for text in one_or_many(&configured.value).iter().filter_map(toml::Value::as_str) {
        if Target::resolve(text, &configured.base)?.architecture()?.starts_with(family) {
            return Ok(Some(anchored(text, &configured.base)));
        }
    }
    Ok(None)
}

/// Joins the path of a target file to `base`, and leaves a target's name unchanged.
pub fn anchored(target: &str, base: &Path) -> String {
    if is_target_file(target) { base.join(target).display().to_string() } else { target.to_owned() }
}

fn reason(image: &Image, entry: &Entry<'_>, from_flag: bool) -> &'static str {
    let has_qemu_machine = image.preset().is_some_and(|board| board.qemu_machine.is_some());
    if entry.program.target.is_some() {
        "its own `target`"
    } else if from_flag {
        "`--target`"
    } else if image.table.target.is_some() {
        "the image's `target`"
    } else if matches!(entry.part, ImagePart::Kernel | ImagePart::Loader) {
        "the default for a kernel or loader"
    } else if has_qemu_machine {
        "on this board, programs use the kernel's target"
    } else {
        "the default for a program"
    }
}
