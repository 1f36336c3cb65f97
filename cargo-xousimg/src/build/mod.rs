//! From a manifest's images to their files: settings, inputs, packing, then publishing.

mod hasher;
mod inputs;
mod pack;
mod publish;
pub mod report;
mod settings;

use std::path::PathBuf;

use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_build::manifest::{Image, Origin, Part};

use self::hasher::Hasher;
use self::inputs::Input;
use self::settings::Settings;
pub use self::settings::read_map;
use crate::cargo::{Cargo, Compilation, Packages};
use crate::cli::BuildFlags;
use crate::project::Project;
use crate::ui::Ui;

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

/// Builds each image. One that fails leaves its earlier files as they were.
pub fn images(
    project: &Project,
    selected: &[&Image],
    flags: &BuildFlags,
    ui: &Ui,
) -> Result<Vec<Finished>> {
    let mut problems = Diagnostics::default();
    selected.iter().for_each(|image| problems.record(image.validate()));
    problems.check()?;

    let target_dir = project.target_dir(flags.target_dir.as_deref())?;
    let origins = || selected.iter().flat_map(|image| image.entries()).map(|entry| entry.origin());
    let cargo = origins()
        .any(|origin| !matches!(origin, Origin::Elf(_)))
        .then(|| Cargo::new(project, flags, &target_dir, ui))
        .transpose()?;
    let wanted: Vec<&str> = origins()
        .filter_map(|origin| if let Origin::Package(name) = origin { Some(name) } else { None })
        .collect();
    let packages = match &cargo {
        Some(cargo) if !wanted.is_empty() => cargo.workspace_packages(&wanted)?,
        _ => Packages::default(),
    };
    let mut images: Vec<Image> = selected.iter().map(|&image| image.clone()).collect();
    images.iter_mut().for_each(|image| packages.name_binaries(image));

    // Everything that can be found wrong without compiling is found first.
    let mut plans = Vec::new();
    for image in &images {
        let settings = problems.take(Settings::read(image, &packages));
        let compilation =
            problems.take(cargo.as_ref().map(|cargo| cargo.prepare(image, &packages)).transpose());
        plans.extend(settings.zip(compilation).map(|plan| (image, plan)));
    }
    problems.check()?;

    let out_root =
        flags.out_dir.as_deref().map_or(Ok(target_dir.join("xousimg")), crate::files::absolute)?;
    let hasher = Hasher::start();
    let mut finished = Vec::new();
    for (image, (settings, compilation)) in plans {
        let inputs = problems.require(inputs::gather(
            image,
            cargo.as_ref().zip(compilation.as_ref()),
            &hasher,
        ))?;
        finished.extend(problems.take(build_one(
            image,
            settings,
            inputs,
            out_root.join(&image.name),
            &hasher,
            ui,
        )));
    }
    problems.check().map(|()| finished)
}

type Compiler<'a, 'i> = (&'a Cargo<'a>, &'a Compilation<'i>);

fn build_one(
    image: &Image,
    settings: Settings,
    gathered: inputs::Gathered<'_>,
    dir: PathBuf,
    hasher: &Hasher,
    ui: &Ui,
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
    let mut report = report::Report::new(image, &settings);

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
    ui.report(&locate(built.warnings.clone()));
    report.inputs = report::describe_inputs(image, &inputs)?;
    publish::publish(&built, report, &dir, hasher, ui)?;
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
