//! Hands the build scripts that use `xousimg-build` the constants and script of the image.

mod first_release;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use xousimg::Result;
use xousimg_model::build_script_env::{
    CONSTANTS_FILE, GENERATED_VARIABLE, HEADER_FILE, SCRIPT_FILE, USED_VARIABLE,
};
use xousimg_model::generate::Generated;
use xousimg_model::manifest::{Image, Manifest};

use super::features::plan::Call;
use super::messages::Outcome;
use super::metadata::Packages;
use crate::os::files::{self, Staged};
use crate::toolchain::Target;

/// The variables to set. The files that they name are written under `cache_dir`.
pub fn variables(
    manifest: &Manifest,
    image: &Image,
    target: &Target,
    cache_dir: &Path,
) -> Result<Vec<(&'static str, OsString)>> {
    let dir = store(&Generated::new(&image.outline(), target.cpu), cache_dir)?;
    let mut variables = vec![(GENERATED_VARIABLE, dir.into())];
    variables.extend(first_release::variables(manifest, image, cache_dir)?);
    Ok(variables)
}

/// Whether a build script used `xousimg-build`, so that the binaries depend on the image.
pub fn was_used(outcome: &Outcome) -> bool {
    let is_set = |name: &str| outcome.script_variables.contains(name);
    is_set(USED_VARIABLE) || is_set(first_release::USED_VARIABLE)
}

/// Whether some build script of `call` gets other constants than it does for its usual image.
pub fn differs_from_usual(
    manifest: &Manifest,
    image: &Image,
    call: &Call<'_>,
    packages: &Packages,
) -> bool {
    let target = &call.first().unit.target;
    let generate = |image: &Image| Generated::new(&image.outline(), target.cpu);
    let roster = manifest.roster();
    for package in packages.helper_users(call.units().map(|unit| unit.package.name.as_str())) {
        let candidates = roster.candidates(package, &target.name);
        // The image is still the usual one if a flag has changed it.
        if candidates == [image.name.as_str()] {
            continue;
        }
        let mut usual = Vec::new();
        for candidate in &manifest.images {
            if candidates.contains(&candidate.name.as_str()) {
                let mut candidate = candidate.clone();
                packages.name_binaries(&mut candidate, None);
                usual.push(generate(&candidate));
            }
        }
        usual.dedup();
        if usual != [generate(image)] {
            return true;
        }
    }
    false
}

/// Writes the files to a directory named for their contents, and returns it.
fn store(generated: &Generated, cache_dir: &Path) -> Result<PathBuf> {
    let script = generated.script.as_deref();
    let contents = [&generated.constants, script.unwrap_or_default(), &generated.header].join("\0");
    let dir = cache_dir.join("generated").join(content_name(&contents));
    let mut staged = Staged::default();
    staged.add(&dir.join(CONSTANTS_FILE), generated.constants.as_bytes())?;
    staged.add(&dir.join(HEADER_FILE), generated.header.as_bytes())?;
    if let Some(script) = script {
        staged.add(&dir.join(SCRIPT_FILE), script.as_bytes())?;
    }
    staged.commit()?;
    Ok(dir)
}

fn content_name(text: &str) -> String {
    files::sha256(text.as_bytes())[..16].to_owned()
}
