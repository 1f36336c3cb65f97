//! Has Cargo check, lint or document the programs of images, as a build would compile them.

use xousimg::{Diagnostics, Result};
use xousimg_model::manifest::Image;

use crate::build::{Options, adjust, check_flag_features, package_names, prepare, settings};
use crate::cargo::Cargo;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::project::Project;
use crate::ui::terminal::Terminal;

/// Does `options.cargo.action` for every image, whichever fail. It reads no key, so that an
/// editor needs none.
pub fn check(
    project: &Project,
    selected: &[&Image],
    options: &Options,
    terminal: &Terminal,
) -> Result<()> {
    let config = ConfigFiles::read(&project.dir, &options.cargo.config)?;
    let mut problems = Diagnostics::default();
    let mut images = Vec::new();
    let mut own_feature_counts = Vec::new();
    for image in selected {
        match problems.take(adjust(&config, image, options)) {
            Some(adjusted) if adjusted.decisions.is_empty() => {
                terminal.status("Skipping", format!("image `{}`: it is all prebuilt", image.name));
            }
            Some(adjusted) => {
                images.push(adjusted.image);
                own_feature_counts.push(image.table.features.len());
            }
            None => {}
        }
    }
    if images.is_empty() {
        return problems.check();
    }

    let target_dir = TargetDir::find(options.target_dir.as_deref(), &config, project.root())?;
    prepare::refuse_nested_build(&target_dir.path)?;
    let cargo =
        problems.require(Cargo::new(project, &config, &options.cargo, &target_dir, terminal))?;
    let packages = problems.require(cargo.workspace_packages(&package_names(&images)))?;
    for image in &mut images {
        packages.name_binaries(image);
    }
    let mut planned = Vec::new();
    for (image, count) in images.iter().zip(own_feature_counts) {
        planned.extend(problems.take(cargo.plan(image, &packages, count)));
    }
    if !problems.has_errors() {
        check_flag_features(&options.overrides.features, &planned.iter().collect::<Vec<_>>())?;
    }

    for compilation in &planned {
        let image = compilation.image();
        let Some(version) = problems.take(settings::version_of(image, &packages)) else { continue };
        let version = version.to_string();
        if !image.table.prepare.is_empty() {
            cargo.forget_calls();
            if problems.take(prepare::run(image, &version, &target_dir.path, terminal)).is_none() {
                continue;
            }
        }
        problems.record(cargo.examine(compilation, &version));
    }
    problems.check()
}
