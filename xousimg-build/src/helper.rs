//! What a build script gets: which image it is for, its constants and its linker script.

use std::path::{Path, PathBuf};

use xousimg_model::diagnostic::{Diagnostic, Diagnostics};
pub use xousimg_model::generate::Generated;
use xousimg_model::manifest::{Image, Manifest, Origin, Source, Workspace};
use xousimg_model::text::quoted_list;

/// Names the image to build for, where several use a package.
pub const IMAGE_VARIABLE: &str = "XOUSIMG_IMAGE";
/// Names the file with the manifest, where that is not the workspace's Cargo.toml.
pub const CONFIG_VARIABLE: &str = "XOUSIMG_CONFIG";
/// Carries [`Generated::digest`] back to the subcommand.
pub const DIGEST_VARIABLE: &str = "XOUSIMG_DIGEST";

const SCRIPT_FILE: &str = "xousimg.x";

/// The image that `package` is built for when nothing names one.
pub fn default_image<'a>(
    manifest: &'a Manifest,
    package: &str,
    target: &str,
) -> Result<&'a Image, Diagnostics> {
    let mut candidates = manifest.buildable();
    let mut prefer = |wanted: &dyn Fn(&Image) -> bool| {
        if candidates.iter().any(|image| wanted(image)) {
            candidates.retain(|image| wanted(image));
        }
    };
    prefer(&|image| image.entries().iter().any(|entry| entry.origin() == Origin::Package(package)));
    prefer(&|image| image.entries().iter().any(|entry| entry.target == target));

    let is_candidate = |image: &&Image| candidates.iter().any(|other| other.name == image.name);
    if let Some(image) = manifest.declared_defaults().into_iter().find(is_candidate) {
        return Ok(image);
    }
    match candidates.split_first() {
        Some((first, rest))
            if rest
                .iter()
                .all(|other| Generated::new(other, target) == Generated::new(first, target)) =>
        {
            Ok(first)
        }
        _ => Err(Diagnostic::error(
            "unknown-image",
            format!("`{package}` is in several images, whose constants differ"),
        )
        .note(format!(
            "they are {}",
            quoted_list(candidates.iter().map(|image| image.name.as_str()))
        ))
        .help(format!("put one first in `default-images`, or set {IMAGE_VARIABLE}"))
        .into()),
    }
}

fn variable(name: &str) -> Result<String, Diagnostics> {
    std::env::var(name).map_err(|error| {
        let message = format!("cannot read {name}: {error}");
        Diagnostic::error("helper", message).help("call xousimg-build from a build.rs").into()
    })
}

fn watched_variable(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed={name}");
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

/// The whole of a build script's work.
pub(crate) fn run(link_as_kernel: bool) -> Result<(), Diagnostics> {
    let package_dir = PathBuf::from(variable("CARGO_MANIFEST_DIR")?);
    let workspace = Workspace::around(&package_dir.join("Cargo.toml"))?;
    let mut manifest = match watched_variable(CONFIG_VARIABLE) {
        Some(path) => Manifest::from_config(&Source::read(Path::new(&path))?)?,
        None => workspace.manifest()?,
    };
    watch(&manifest.source.path);
    watch(&package_dir.join("Cargo.toml"));

    let members = workspace.members();
    for image in &mut manifest.images {
        image.name_binaries(&|package| {
            let (member, binary) = members
                .iter()
                .find_map(|member| Some((member, member.default_binary(package)?)))?;
            watch(&member.path);
            Some(binary)
        });
    }
    let target = variable("TARGET")?;
    let image = match watched_variable(IMAGE_VARIABLE) {
        Some(name) => manifest.image(&name)?,
        None => default_image(&manifest, &variable("CARGO_PKG_NAME")?, &target)?,
    };
    image.validate()?;

    let generated = Generated::new(image, &target);
    let out_dir = PathBuf::from(variable("OUT_DIR")?);
    write(&out_dir.join("xousimg.rs"), &generated.constants)?;
    println!("cargo::rustc-env={DIGEST_VARIABLE}={}", generated.digest());
    if link_as_kernel {
        let no_kernel = || {
            let format = image.format().name();
            image
                .error("helper", "format", format!("a `{format}` image has no kernel to link"))
                .help("call `xousimg_build::constants()` instead")
        };
        write(&out_dir.join(SCRIPT_FILE), &generated.script.ok_or_else(no_kernel)?)?;
        // A kernel's unit tests link for the host, which must not get the script.
        if target != variable("HOST")? {
            println!("cargo::rustc-link-search={}", out_dir.display());
            println!("cargo::rustc-link-arg=-T{SCRIPT_FILE}");
        }
    }
    Ok(())
}

fn write(path: &Path, text: &str) -> Result<(), Diagnostics> {
    std::fs::write(path, text).map_err(|error| {
        Diagnostic::error("io", format!("cannot write `{}`: {error}", path.display())).into()
    })
}
