//! Makes sure that build scripts work from the image that is being packed.
//!
//! Left alone, the helper picks the image that it would under plain `cargo build`. It is told
//! otherwise only when that would give other constants, and such builds get a directory of their
//! own, so that going from one image to another recompiles nothing.

use xousimg::{Diagnostics, Result};
use xousimg_build::helper::{Generated, default_image};
use xousimg_build::manifest::{Image, Manifest};

use super::Packages;
use super::plan::Call;

pub fn digest(image: &Image, call: &Call) -> String {
    Generated::new(image, &call.units[0].target).digest()
}

/// The digest for `image`, if some build script of `call` would not arrive at it unaided.
pub fn needs_telling(
    manifest: &Manifest,
    image: &Image,
    call: &Call,
    packages: &Packages,
    from_config_file: bool,
) -> Option<String> {
    let users = packages.helper_users(call.units.iter().map(|unit| unit.package.name.as_str()));
    let wanted = (!users.is_empty()).then(|| digest(image, call))?;
    let unaided = |package: &&str| {
        let mut chosen = default_image(manifest, package, &call.units[0].target).ok()?.clone();
        packages.name_binaries(&mut chosen);
        Some(digest(&chosen, call))
    };
    (from_config_file || users.iter().any(|package| unaided(package).as_ref() != Some(&wanted)))
        .then_some(wanted)
}

pub fn mismatch<T>(image: &Image, package: &str) -> Result<T> {
    Err(Diagnostics::from(
        image
            .error(
                "helper",
                "",
                format!(
                    "the build script of `{package}` generated other constants than image `{}` has",
                    image.name
                ),
            )
            .note("its copy of xousimg-build read the manifest differently")
            .help(
                "give each program's entry its `bin`, and use the xousimg-build that matches this \
                 cargo-xousimg",
            ),
    ))
}
