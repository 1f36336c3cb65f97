//! Takes each image through the stages of a build.

pub mod budget;
pub mod built_image;
pub mod cli_overrides;
mod fill_report;
mod hasher;
pub mod memory_map;
mod pack;
pub mod prepare;
pub mod read_elfs;
pub mod settings;
mod write_outputs;

use std::path::{Path, PathBuf};

use xousimg::{Diagnostic, Diagnostics, Result, Scheme};
use xousimg_model::layout::linux::Xlen;
use xousimg_model::manifest::{Image, Origin, Part};

use self::built_image::{BuiltImage, ImageFiles, KernelElf};
use self::cli_overrides::Overrides;
use self::hasher::Hasher;
use self::read_elfs::{Compiler, Gathered, Input};
use self::settings::Settings;
use crate::analysis::size::{BuildRecord, History};
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::cargo::targets::{self, Decision};
use crate::cargo::{self, Cargo, Compilation, Packages};
use crate::emulator::xous::Process;
use crate::project::{Project, linker_script};
use crate::ui::terminal::Terminal;

/// How to build, besides what the manifest says.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub cargo: cargo::Options,
    pub overrides: Overrides,
    pub target_dir: Option<PathBuf>,
    pub out_dir: Option<PathBuf>,
}

/// An image in which nothing was found wrong before compiling.
struct Plan<'i> {
    image: &'i Image,
    settings: Settings,
    compilation: Option<Compilation<'i>>,
}

/// An image as the command line and Cargo's config change it.
pub struct Adjusted {
    pub image: Image,
    /// The target of each program that is compiled.
    pub decisions: Vec<Decision>,
}

/// An image in which nothing is wrong, except perhaps its size.
pub struct Attempt<'a> {
    pub image: &'a Image,
    pub inputs: Vec<Input<'a>>,
    pub record: BuildRecord,
    /// The last build with other programs.
    pub previous: Option<BuildRecord>,
    pub history: History,
    /// An `Err` says that it is too large, and was not written.
    pub outcome: Result<BuiltImage>,
}

/// Builds each image. One that fails leaves its earlier files as they were.
pub fn build(
    project: &Project,
    selected: &[&Image],
    options: &Options,
    terminal: &Terminal,
) -> Result<Vec<BuiltImage>> {
    let conclude = |Attempt { image, outcome, .. }: Attempt<'_>| {
        outcome.map_err(|problems| problems.map(|problem| budget::point_at_size(problem, image)))
    };
    build_each(project, selected, options, terminal, conclude)
}

/// As [`build`], with `conclude` to say what becomes of each image.
pub fn build_each<T>(
    project: &Project,
    selected: &[&Image],
    options: &Options,
    terminal: &Terminal,
    conclude: impl Fn(Attempt<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let config = ConfigFiles::read(&project.dir, &options.cargo.config)?;
    let mut problems = Diagnostics::default();
    let mut images = Vec::new();
    let mut decisions = Vec::new();
    for image in selected {
        if let Some(adjusted) = problems.take(adjust(&config, image, options)) {
            images.push(adjusted.image);
            decisions.extend(adjusted.decisions);
        }
    }
    for image in &images {
        problems.record(image.check_kernels_among(&images));
    }
    problems.check()?;
    if terminal.verbose > 0 {
        for Decision { image, program, target, reason } in &decisions {
            terminal.status("Target", format!("of {program} in `{image}` is {target}: {reason}"));
        }
    }

    let target_dir = TargetDir::find(options.target_dir.as_deref(), &config, project.root())?;
    prepare::refuse_nested_build(&target_dir.path)?;
    let mut cargo = None;
    let mut packages = Packages::default();
    if !decisions.is_empty() {
        let cargo =
            cargo.insert(Cargo::new(project, &config, &options.cargo, &target_dir, terminal)?);
        packages = cargo.workspace_packages(&package_names(&images))?;
    }
    for image in &mut images {
        packages.name_binaries(image);
    }
    let plans = plan(&images, selected, cargo.as_ref(), &packages)?;
    let compilations: Vec<_> = plans.iter().filter_map(|plan| plan.compilation.as_ref()).collect();
    check_flag_features(&options.overrides.features, &compilations)?;

    let out_root = target_dir.images_dir(options.out_dir.as_deref())?;
    let hasher = Hasher::start();
    let mut built_image = Vec::new();
    for Plan { image, settings, compilation } in plans {
        let mut version = String::new();
        if cargo.is_some() || !image.table.prepare.is_empty() {
            version = settings.version(image, &packages)?.to_string();
        }
        if !image.table.prepare.is_empty() {
            problems.require(prepare::run(image, &version, &target_dir.path, terminal))?;
            if let Some(cargo) = &cargo {
                cargo.forget_calls();
            }
        }
        let compiler = match (&cargo, &compilation) {
            (Some(cargo), Some(compilation)) => {
                Some(Compiler { cargo, compilation, version: &version })
            }
            _ => None,
        };
        let gathered = problems.require(read_elfs::gather(image, compiler, &hasher))?;
        let dir = out_root.join(&image.name);
        let history = History::new(&target_dir.images_dir(None)?, &image.name);
        let attempt = pack_and_publish(image, settings, gathered, &dir, history, &hasher, terminal);
        built_image.extend(problems.take(attempt.and_then(&conclude)));
    }
    problems.check()?;
    Ok(built_image)
}

/// Fails if `image`, with `options`, is not valid. Nothing is compiled or written.
pub fn check_declaration(project: &Project, image: &Image, options: &Options) -> Result<()> {
    adjust(&ConfigFiles::read(&project.dir, &options.cargo.config)?, image, options).map(drop)
}

pub fn adjust(config: &ConfigFiles, image: &Image, options: &Options) -> Result<Adjusted> {
    let mut image = image.clone();
    options.overrides.apply(&mut image)?;
    let flag = options.overrides.target.as_deref();
    let decisions = targets::settle(&mut image, flag, config)?;
    image.validate()?;
    Ok(Adjusted { image, decisions })
}

/// Finds everything that can be found wrong without compiling. `declared` are the same images,
/// before they were adjusted.
fn plan<'i>(
    images: &'i [Image],
    declared: &[&Image],
    cargo: Option<&Cargo<'_>>,
    packages: &'i Packages,
) -> Result<Vec<Plan<'i>>> {
    let mut problems = Diagnostics::default();
    let mut plans = Vec::new();
    for (image, declared) in images.iter().zip(declared) {
        let settings = problems.take(Settings::read(image, packages));
        let mut compilation = None;
        if let Some(cargo) = cargo {
            compilation = problems.take(cargo.plan(image, packages, declared.table.features.len()));
        }
        if let Some(settings) = settings {
            plans.push(Plan { image, settings, compilation });
        }
    }
    problems.check()?;
    Ok(plans)
}

pub fn package_names(images: &[Image]) -> Vec<&str> {
    let mut names = Vec::new();
    for entry in images.iter().flat_map(Image::entries) {
        if let Origin::Package(name) = entry.origin() {
            names.push(name);
        }
    }
    names
}

/// A feature from the command line need only suit one of the images.
pub fn check_flag_features(features: &[String], compilations: &[&Compilation<'_>]) -> Result<()> {
    let mut problems = Diagnostics::default();
    for feature in features {
        if compilations.iter().all(|compilation| !compilation.takes_feature(feature)) {
            let help = match compilations.first() {
                Some(compilation) => compilation.suggest_feature(feature),
                None => "every program is prebuilt; leave out `--features`".to_owned(),
            };
            let message = format!("no package in this build has a feature `{feature}`");
            problems.push(Diagnostic::error("unknown-feature", message).help(help));
        }
    }
    problems.check()
}

fn pack_and_publish<'a>(
    image: &'a Image,
    mut settings: Settings,
    gathered: Gathered<'a>,
    dir: &Path,
    history: History,
    hasher: &Hasher,
    terminal: &Terminal,
) -> Result<Attempt<'a>> {
    let kernel = kernel_elf(&gathered);
    let Gathered { inputs, elves, mut unreadable } = gathered;
    let locate =
        |problems: Diagnostics| problems.map(|problem| point_at_manifest(problem, image, &inputs));
    let board = settings.board.clone();
    let mut report = fill_report::image(image, &settings);
    terminal.report(&settings.warnings);
    if unreadable.has_errors() {
        settings.withhold_commands(image);
    }

    let built = pack::image(image, settings, inputs.iter().map(|input| &input.entry).zip(elves));
    if unreadable.has_errors() {
        // What is wrong with the rest is worth knowing now, unless it is about the whole.
        if let Err(problems) = built {
            for problem in problems.iter().filter(|problem| problem.subject.is_some()) {
                unreadable.push(problem.clone());
            }
        }
        return Err(locate(unreadable));
    }
    let built = match built.map_err(locate) {
        Err(problems) if !budget::is_only_too_large(&problems) => return Err(problems),
        built => built,
    };
    if let Ok(built) = &built {
        terminal.report(&locate(built.warnings.clone()));
    }
    report.inputs = fill_report::inputs(image, &inputs)?;
    let record = budget::record(image, &inputs, &report.inputs, built.as_ref().ok());
    let paths: Vec<&Path> = inputs.iter().map(|input| input.path.as_path()).collect();
    let previous = history.add(&record, &paths);
    let built = match budget::check(image, &record).and(built) {
        Ok(built) => built,
        Err(problems) => {
            return Ok(Attempt {
                image,
                inputs,
                record,
                previous,
                history,
                outcome: Err(problems),
            });
        }
    };
    let mut processes = Vec::new();
    for (input, record) in inputs.iter().zip(&report.inputs) {
        let (name, elf) = (record.name.clone(), Some(input.path.clone()));
        processes.extend(record.pid.map(|pid| Process { pid, name, elf }));
    }
    let scheme = image.table.sign.as_ref().and_then(|sign| sign.scheme).or(board.scheme);
    let scheme = scheme.filter(|_| report.signature.is_some());
    write_outputs::publish(&built, report, dir, hasher, terminal)?;
    let files = ImageFiles::new(&built, dir);
    let built_image = BuiltImage {
        image: image.clone(),
        board,
        files,
        kernel,
        text_offset: built.text_offset,
        load_address: built.load_address,
        address: built.files[0].address(),
        record_len: scheme.map_or(0, Scheme::record_len),
        processes,
    };
    Ok(Attempt { image, inputs, record, previous, history, outcome: Ok(built_image) })
}

fn kernel_elf(gathered: &Gathered<'_>) -> Option<KernelElf> {
    let index = gathered.inputs.iter().position(|input| input.entry.part == Part::Kernel)?;
    let xlen = if gathered.elves[index].is_64() { Xlen::Rv64 } else { Xlen::Rv32 };
    Some(KernelElf { path: gathered.inputs[index].path.clone(), xlen })
}

/// The library says which input or key is at fault; only the manifest knows where that is written.
fn point_at_manifest(problem: Diagnostic, image: &Image, inputs: &[Input<'_>]) -> Diagnostic {
    if problem.location.is_some() {
        return problem;
    }
    let subject = problem.subject.as_deref().unwrap_or_default();
    let input = inputs.iter().find(|input| input.origin == subject);
    let location = image.locate(input.map_or(subject, |input| &input.entry.key));
    let start = input.and_then(|input| input.sections.iter().map(|section| section.address).min());
    let is_kernel = input.is_some_and(|input| input.entry.part == Part::Kernel);
    let problem = problem.at(location);
    match (problem.code, start) {
        ("no-header-room", Some(start)) => linker_script::point_at(problem, &image.path(""), start),
        ("no-instructions", _) if is_kernel => {
            linker_script::point_at_entry(problem, &image.path(""))
        }
        _ => problem,
    }
}
