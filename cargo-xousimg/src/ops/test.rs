//! Has Cargo build a crate's tests for Xous, and boot each through `exec`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use xousimg::Result;
use xousimg_model::manifest::PROGRAM_TARGET;

use super::boot;
use super::exec::{ExecOptions, MEASURING_FILE};
use super::test_image::env::TestEnv;
use super::test_image::{self, built_in};
use crate::build::{BuildOptions, Builder};
use crate::cache::queries::QueryCache;
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::cargo::{CargoRunner, Harness, TestCall};
use crate::emulator::measuring::{Budget, MeasuredRuns, Measuring};
use crate::os::{files, process, signals};
use crate::project::{self, ManifestLocation, Project};
use crate::toolchain::Target;
use crate::ui::terminal::Terminal;

/// Cargo's exit status for any failure, and nextest's for a failed build.
const CARGO_FAILURE: i32 = 101;
/// The flags of `cargo test` that choose what is tested, without their `=VALUE`.
const SELECTORS: [&str; 11] = [
    "--all-targets",
    "--bench",
    "--benches",
    "--bin",
    "--bins",
    "--doc",
    "--example",
    "--examples",
    "--lib",
    "--test",
    "--tests",
];

pub struct TestOptions {
    pub harness: Harness,
    pub location: ManifestLocation,
    pub build: BuildOptions,
    /// The image to boot the tests on, instead of the built-in test image.
    pub image: Option<String>,
    pub no_run: bool,
    pub exec: ExecOptions,
    /// For Cargo, and after a `--` for the tests.
    pub args: Vec<OsString>,
}

/// Returns Cargo's status.
pub fn test(options: &TestOptions, terminal: &Terminal) -> Result<ExitCode> {
    let root = project::workspace_root(&options.location)?;
    let dir = files::absolute(Path::new("."))?;
    let config = ConfigFiles::read(&dir, &options.build.cargo.config)?;
    let mut env = TestEnv::new(&config);
    env.add(&options.exec.env)?;

    // Made now, and not by the first `exec`, whose output rustdoc may hide.
    let (system, budget) = test_system(options, &config, terminal)?;
    let mut measuring = Measuring::new(&options.exec.measures, &options.location);
    measuring.budget = budget;
    let parts =
        measuring.measures().any().then(|| MeasuredRuns::new(&measuring.outputs)).transpose()?;
    let parts_dir = parts.as_ref().map(|parts| parts.dir().to_owned());
    if let Some(dir) = &parts_dir {
        files::write_json(&dir.join(MEASURING_FILE), &measuring)?;
    }
    let exec = ExecOptions { system, parts_dir, ..options.exec.clone() };
    let mut runner_args = vec!["xousimg".to_owned(), "exec".to_owned()];
    runner_args.push(format!("--color={}", terminal.color.name()));
    runner_args.extend(exec.to_flags());

    let mut args = Vec::new();
    if exec.gdb.is_some() && !selects_targets(&options.args) {
        terminal.status(
            "Skipping",
            "doctests, because rustdoc would hide the instructions for attaching gdb",
        );
        args.push("--tests".into());
    }
    args.extend_from_slice(&options.args);
    let target_dir = TargetDir::find(options.build.target_dir.as_deref(), &config, &root)?;
    target_dir.create()?;
    let queries = QueryCache::new(&target_dir.cache_dir());
    let call = TestCall {
        harness: options.harness.clone(),
        runner: CargoRunner::new(&config, &options.build.cargo, terminal, queries)?,
        target: Target::named(PROGRAM_TARGET),
        manifest_path: options.location.manifest_path.as_deref(),
        root,
        target_dir,
        runner_args,
        no_run: options.no_run,
        is_for_coverage: measuring.outputs.coverage.is_some(),
        args,
    };
    let mut command = call.command()?;
    signals::tie_runners_to_this_process(&mut command);
    env.hand_over(&mut command);
    let status = call.runner.run_for_user(command)?;
    if status.code() == Some(CARGO_FAILURE) {
        call.explain_failure()?;
    }
    parts.map_or(Ok(()), |parts| parts.join(&measuring.outputs, terminal))?;
    Ok(process::exit_code(status))
}

/// Builds what the tests will boot on, unless that is the built-in test image and none will run.
/// Returns the directories of its files, and its budget.
fn test_system(
    options: &TestOptions,
    config: &ConfigFiles,
    terminal: &Terminal,
) -> Result<(Vec<PathBuf>, Budget)> {
    let Some(name) = &options.image else {
        let build = || built_in::output_dir(options.build.cargo.offline, terminal);
        return Ok((Vec::from_iter((!options.no_run).then(build).transpose()?), Budget::default()));
    };
    let project = Project::find(&options.location)?;
    let image = project.image(name)?;
    let config = config.in_dir(&project.dir, &options.build.cargo.config)?;
    let builder = Builder::with_config(&project, config, &options.build, terminal)?;
    let resolved = builder.resolve(image)?;
    let system = boot::system_dir(&builder, image, None)?;
    let built = builder.build_one(resolved)?;
    let mut dirs = vec![built.files.dir.clone()];
    // Cargo runs each test in its package's directory.
    dirs.extend(system.map(|dir| files::absolute(&dir)).transpose()?);
    // Refuses, once and before any test is compiled, an image that cannot take a test.
    test_image::read(&dirs)?;
    Ok((dirs, boot::budget_of(&built)))
}

fn selects_targets(args: &[OsString]) -> bool {
    let mut for_cargo = args.iter().take_while(|arg| *arg != "--").filter_map(|arg| arg.to_str());
    for_cargo.any(|arg| SELECTORS.contains(&arg.split('=').next().unwrap_or_default()))
}
