//! Works out the generated files under plain Cargo, where nothing hands them over.

use std::path::Path;

use xousimg_model::build_script_env::{CONFIG_VARIABLE, IMAGE_VARIABLE, RESOLVED_DIR};
use xousimg_model::diagnostic::{Diagnostic, Diagnostics};
use xousimg_model::document::{TomlFile, Workspace};
use xousimg_model::generate::{Cpu, Generated};
use xousimg_model::helper_reader::HelperReader;
use xousimg_model::text::quoted_list;

use crate::cargo::{out_dir, variable, watch, watched_variable};

pub fn generate() -> Result<Generated, Diagnostics> {
    let cargo_toml = Path::new(&variable("CARGO_MANIFEST_DIR")?).join("Cargo.toml");
    let workspace = Workspace::around(&cargo_toml)?;
    let file = match watched_variable(CONFIG_VARIABLE) {
        Some(path) => TomlFile::read(Path::new(&path))?,
        None => workspace.declaring_file()?,
    };
    watch(&file.path);
    watch(&cargo_toml);

    let reader = HelperReader::new(&file)?;
    let members = workspace.members();
    let cpu = Cpu::from_cfg(
        &variable("CARGO_CFG_TARGET_POINTER_WIDTH")?,
        &variable("CARGO_CFG_TARGET_ENDIAN")?,
    );
    let generate = |image: &str| -> Result<Generated, Diagnostics> {
        let outline = if reader.reaches_outside(image)? {
            HelperReader::new(&resolved(&file, image, &workspace)?)?.outline(image, &|_| None)?
        } else {
            reader.outline(image, &|package| default_binary(&members, package))?
        };
        Ok(Generated::new(&outline, cpu))
    };
    if let Some(image) = watched_variable(IMAGE_VARIABLE) {
        return generate(&image.to_string_lossy());
    }

    let package = variable("CARGO_PKG_NAME")?;
    let roster = reader.roster()?;
    let candidates = roster.candidates(&package, &variable("TARGET")?);
    let mut results = Vec::new();
    for image in &candidates {
        results.push(generate(image)?);
    }
    results.dedup();
    if results.len() == 1 {
        return Ok(results.remove(0));
    }
    let message = format!("`{package}` is in several images, whose constants differ");
    Err(Diagnostic::error("unknown-image", message)
        .note(format!("the images are {}", quoted_list(candidates)))
        .help(format!(
            "put one of those images first in `default-images`, or set {IMAGE_VARIABLE} to its \
             name"
        ))
        .into())
}

/// The manifest of `image`, as `cargo xousimg` last resolved it. A build script cannot fetch a
/// source or run an xtask itself.
fn resolved(
    manifest: &TomlFile,
    image: &str,
    workspace: &Workspace,
) -> Result<TomlFile, Diagnostics> {
    let first_line = format!("# {}\n", manifest.fingerprint()?);
    let (out_dir, usual_target_dir) = (out_dir()?, workspace.root().dir().join("target"));
    for target_dir in out_dir.ancestors().chain([usual_target_dir.as_path()]) {
        let path = target_dir.join(RESOLVED_DIR).join(format!("{image}.toml"));
        if let Ok(resolved) = TomlFile::read(&path)
            && resolved.text().starts_with(&first_line)
        {
            watch(&path);
            if manifest.lock_path().exists() {
                watch(&manifest.lock_path());
            }
            return Ok(resolved);
        }
    }
    let message = format!("the processes of image `{image}` depend on a source or an xtask");
    Err(Diagnostic::error("helper", message)
        .help(format!(
            "run `cargo xousimg check {image}` once, and again after you change the manifest"
        ))
        .into())
}

fn default_binary(members: &[TomlFile], package: &str) -> Option<String> {
    for member in members {
        if let Some(binary) = member.default_binary(package) {
            watch(&member.path);
            return Some(binary);
        }
    }
    None
}
