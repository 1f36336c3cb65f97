//! Has Cargo check, lint or document the programs of images, as a build would compile them.

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::Image;

use crate::build::Builder;
use crate::build::compile::Compiler;

/// Does the builder's Cargo action for every image, even if some fail. No key is read, so an
/// editor needs none.
pub fn check(builder: &Builder<'_>, selected: &[&Image]) -> Result<()> {
    let mut problems = Diagnostics::default();
    let mut images = Vec::new();
    for image in selected {
        match problems.take(builder.resolve(image)) {
            Some(resolved) if resolved.image.is_prebuilt() => {
                let message = format!("image `{}`: every program is prebuilt", image.name);
                builder.terminal.status("Skipping", message);
            }
            Some(resolved)
                if resolved.image.entries().iter().all(|it| it.program.source.is_some()) =>
            {
                let message = format!("image `{}`: every program is from a source", image.name);
                builder.terminal.status("Skipping", message);
            }
            resolved => images.extend(resolved),
        }
    }
    if !images.is_empty() {
        let compiler = problems.require(Compiler::start(builder, &mut images))?;
        for planned in compiler.plan(&images, &mut problems)? {
            problems.record(compiler.examine(&planned));
        }
    }
    problems.check()
}
