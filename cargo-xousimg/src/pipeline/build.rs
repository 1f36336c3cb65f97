//! Takes each image through the stages of a build.

use std::path::PathBuf;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::{Image, Origin, Part};

use super::hasher::Hasher;
use super::inputs::{self, Input};
use super::overrides::Overrides;
use super::settings::Settings;
use super::{describe, pack, prepare, publish};
use crate::cargo::targets::{self, Decision};
use crate::cargo::{self, Cargo, Compilation, Packages, config};
use crate::files;
use crate::project::Project;
use crate::terminal::Terminal;

/// How to build, besides what the manifest says.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub cargo: cargo::Options,
    pub overrides: Overrides,
    pub target_dir: Option<PathBuf>,
    pub out_dir: Option<PathBuf>,
}

/// An image whose files are in place.
pub struct Finished {
    pub image: Image,
    pub board: xousimg::Board,
    pub dir: PathBuf,
    /// File names; the image itself is first.
    pub files: Vec<String>,
    /// The kernel's ELF, and whether it is 64-bit.
    pub kernel: Option<(PathBuf, bool)>,
}

/// An image in which nothing was found wrong before compiling.
struct Plan<'i> {
    image: &'i Image,
    settings: Settings,
    compilation: Option<Compilation<'i>>,
}

/// Builds each image. One that fails leaves its earlier files as they were.
pub fn images(
    project: &Project,
    selected: &[&Image],
    options: &Options,
    terminal: &Terminal,
) -> Result<Vec<Finished>> {
    let mut problems = Diagnostics::default();
    let (mut images, mut decisions) = (Vec::new(), Vec::new());
    for image in selected {
        images.extend(problems.take(adjusted(project, image, options, &mut decisions)));
    }
    problems.check()?;
    for Decision { image, program, target, reason } in
        decisions.iter().filter(|_| terminal.verbose > 0)
    {
        terminal.status("Target", format!("of {program} in `{image}` is {target}: {reason}"));
    }

    let target_dir = project.target_dir(options.target_dir.as_deref())?;
    prepare::refuse_nested_build(&target_dir)?;
    let mut cargo = None;
    let mut packages = Packages::default();
    if !decisions.is_empty() {
        let cargo = cargo.insert(Cargo::new(project, &options.cargo, &target_dir, terminal)?);
        packages = cargo.workspace_packages(&package_names(&images))?;
    }
    images.iter_mut().for_each(|image| packages.name_binaries(image));

    // Everything that can be found wrong without compiling is found first.
    let mut plans = Vec::new();
    for (image, as_declared) in images.iter().zip(selected) {
        let settings = problems.take(Settings::read(image, &packages));
        let declared_features = as_declared.table.features.len();
        let compilation =
            cargo.as_ref().map(|cargo| cargo.plan(image, &packages, declared_features));
        if let (Some(settings), Some(compilation)) =
            (settings, problems.take(compilation.transpose()))
        {
            plans.push(Plan { image, settings, compilation });
        }
    }
    problems.check()?;
    check_flag_features(&options.overrides.features, &plans)?;

    let out_root =
        options.out_dir.as_deref().map_or(Ok(target_dir.join("xousimg")), files::absolute)?;
    let hasher = Hasher::start();
    let mut finished = Vec::new();
    for Plan { image, settings, compilation } in plans {
        let mut version = String::new();
        if cargo.is_some() || !image.table.prepare.is_empty() {
            version = settings.version(image, &packages)?.to_string();
        }
        if !image.table.prepare.is_empty() {
            problems.require(prepare::run(image, &version, &target_dir, terminal))?;
            cargo.iter().for_each(Cargo::forget_calls);
        }
        let compiler = cargo.as_ref().zip(compilation.as_ref());
        let inputs = problems.require(inputs::gather(image, compiler, &version, &hasher))?;
        let dir = out_root.join(&image.name);
        finished.extend(problems.take(build_one(image, settings, inputs, dir, &hasher, terminal)));
    }
    problems.check().map(|()| finished)
}

/// A valid `image`, as the command line and Cargo's config change it. Adds to `decisions` the target
/// of each program that is compiled.
pub fn adjusted(
    project: &Project,
    image: &Image,
    options: &Options,
    decisions: &mut Vec<Decision>,
) -> Result<Image> {
    let mut image = image.clone();
    options.overrides.apply(&mut image)?;
    let cargo_home = project.cargo_config.cargo_home();
    let configured = config::build_target(&project.dir, cargo_home, &options.cargo.config);
    let flag = options.overrides.target.as_deref();
    decisions.extend(targets::settle(&mut image, flag, configured.as_ref())?);
    image.validate().map(|()| image)
}

fn package_names(images: &[Image]) -> Vec<&str> {
    let mut names = Vec::new();
    for entry in images.iter().flat_map(Image::entries) {
        if let Origin::Package(name) = entry.origin() {
            names.push(name);
        }
    }
    names
}

/// A feature from the command line need only suit one of the images.
fn check_flag_features(features: &[String], plans: &[Plan<'_>]) -> Result<()> {
    let compilations = || plans.iter().filter_map(|plan| plan.compilation.as_ref());
    let mut problems = Diagnostics::default();
    for feature in features {
        if compilations().all(|compilation| !compilation.takes_feature(feature)) {
            let help = match compilations().next() {
                Some(compilation) => compilation.suggest_feature(feature),
                None => "every program is prebuilt; leave out `--features`".to_owned(),
            };
            let message = format!("no package in this build has a feature `{feature}`");
            problems.push(Diagnostic::error("unknown-feature", message).help(help));
        }
    }
    problems.check()
}

fn build_one(
    image: &Image,
    settings: Settings,
    gathered: inputs::Gathered<'_>,
    dir: PathBuf,
    hasher: &Hasher,
    terminal: &Terminal,
) -> Result<Finished> {
    let inputs::Gathered { inputs, elves, unreadable } = gathered;
    let locate =
        |problems: Diagnostics| problems.map(|problem| point_at_manifest(problem, image, &inputs));
    let kernel = inputs
        .iter()
        .zip(&elves)
        .find(|(input, _)| input.entry.part == Part::Kernel)
        .map(|(input, elf)| (input.path.clone(), elf.is_64()));
    let board = settings.board.clone();
    let mut report = describe::image(image, &settings);

    let built = pack::image(image, settings, inputs.iter().map(|input| &input.entry).zip(elves));
    if unreadable.has_errors() {
        // What is wrong with the rest is worth knowing in the same run, unless it is about the whole.
        let mut problems = unreadable;
        let specific = built
            .as_ref()
            .err()
            .into_iter()
            .flat_map(Diagnostics::iter)
            .filter(|problem| problem.subject.is_some());
        specific.for_each(|problem| problems.push(problem.clone()));
        return Err(locate(problems));
    }
    let built = built.map_err(locate)?;
    terminal.report(&locate(built.warnings.clone()));
    report.inputs = describe::inputs(image, &inputs)?;
    publish::publish(&built, report, &dir, hasher, terminal)?;
    Ok(Finished {
        image: image.clone(),
        board,
        dir,
        files: built.files.iter().map(|file| file.name().to_owned()).collect(),
        kernel,
    })
}

/// The library says which input or key is at fault; only the manifest knows where that is written.
fn point_at_manifest(problem: Diagnostic, image: &Image, inputs: &[Input<'_>]) -> Diagnostic {
    if problem.location.is_some() {
        return problem;
    }
    let subject = problem.subject.as_deref().unwrap_or_default();
    let location = image.locate(
        inputs
            .iter()
            .find(|input| input.origin == subject)
            .map_or(subject, |input| &input.entry.key),
    );
    problem.at(location)
}
