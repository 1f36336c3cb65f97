//! `scenario`: runs each of a project's scripts as a test.

mod find;
mod junit;
mod log;
mod report;
mod shared_boots;
mod test_run;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Instant;

use xousimg::{Diagnostic, Diagnostics, Result};

use self::find::Scenario;
use self::log::Log;
use self::report::{TestReport, TestResult, Verdict};
use self::shared_boots::SharedBoots;
use self::test_run::{BlessedPictures, TestRun};
use super::options::RunOptions;
use super::{Prepared, prepare};
use crate::cargo::config::{ConfigFiles, TargetDir};
use crate::device::serial::{Port, PortOptions};
use crate::emulator::measuring::{MeasuredRun, MeasuredRuns};
use crate::emulator::script_file::{SCENARIOS_DIR, ScriptFile};
use crate::ops::monitor;
use crate::os::files;
use crate::project::Project;
use crate::ui::terminal::{Terminal, to_stdout};

#[derive(Clone, Debug, Default)]
pub struct ScenarioOptions {
    /// A scenario is run if its name contains a filter, or if there are no filters.
    pub filters: Vec<String>,
    pub is_exact: bool,
    pub lists_only: bool,
    pub shows_output: bool,
    /// In place of the project's `scenarios`.
    pub dir: Option<PathBuf>,
    pub junit: Option<PathBuf>,
    /// The default is one for each core.
    pub threads: Option<NonZeroUsize>,
    /// For the scenarios that have no `boot` line.
    pub default_words: Vec<PathBuf>,
    /// What every scenario is run with.
    pub run: RunOptions,
}

pub fn scenario(options: &ScenarioOptions, terminal: &Terminal) -> Result<ExitCode> {
    let project = Project::find_if_any(&options.run.manifest)?;
    let current = files::absolute(Path::new("."))?;
    let home = project.as_ref().map_or(&*current, |project| project.manifest.file.dir());
    let usual_dir = home.strip_prefix(&current).unwrap_or(home).join(SCENARIOS_DIR);
    let dir = options.dir.clone().unwrap_or(usual_dir);
    let (scenarios, filtered_out) = find::select(&dir, options, terminal)?;
    if options.lists_only {
        return to_stdout(&report::list(&scenarios)).map(|()| ExitCode::SUCCESS);
    }
    let scripts = read_all(&scenarios)?;
    options.junit.as_deref().map_or(Ok(()), files::check_writable)?;
    let mut report = TestReport::new(scenarios.len(), filtered_out, options.shows_output);
    let outputs = &options.run.attachments.measures;
    let parts = outputs.any_flag().map(|_| MeasuredRuns::new(outputs)).transpose()?;
    if let Some(port) = &options.run.port {
        if let Some(flag) = outputs.any_flag() {
            let error = Diagnostic::error("run", format!("`--port` does not go with {flag}"));
            return Err(error.help("only an emulated board can be measured").into());
        }
        run_on_board(&scenarios, &scripts, port, options, &mut report, terminal)?;
    } else {
        let (cargo_dir, root) = project.as_ref().map_or((home, home), |it| (&it.dir, it.root()));
        let (build, config) = (&options.run.build, &options.run.build.cargo.config);
        let config = ConfigFiles::read(cargo_dir, config)?;
        let target_dir = TargetDir::find(build.target_dir.as_deref(), &config, root)?;
        target_dir.create()?;
        let parts = parts.as_ref();
        run_in_emulator(&scenarios, scripts, &target_dir, parts, options, &mut report, terminal)?;
    }
    let status = report.finish()?;
    if let Some(path) = &options.junit {
        terminal.write_files(&[(path.clone(), junit::document(&report))])?;
    }
    parts.map_or(Ok(()), |parts| parts.join(outputs, terminal))?;
    Ok(status)
}

fn read_all(scenarios: &[Scenario]) -> Result<Vec<ScriptFile>> {
    let mut problems = Diagnostics::default();
    let scripts = scenarios.iter().filter_map(|it| problems.take(ScriptFile::read(&it.path)));
    let scripts = scripts.collect();
    problems.check().map(|()| scripts)
}

fn run_in_emulator(
    scenarios: &[Scenario],
    scripts: Vec<ScriptFile>,
    target_dir: &TargetDir,
    parts: Option<&MeasuredRuns>,
    options: &ScenarioOptions,
    report: &mut TestReport,
    terminal: &Terminal,
) -> Result<()> {
    let mut pending = Vec::new();
    for (scenario, script) in scenarios.iter().zip(scripts) {
        let mut run = options.run.clone();
        run.attachments.script = Some(script);
        run = run.with_header();
        if run.words.is_empty() {
            run.words.clone_from(&options.default_words);
        }
        pending.push((scenario, run));
    }
    let (blessed_pictures, measuring) = (BlessedPictures::default(), options.run.measuring());
    // A build with other features replaces the ELF files that a crash is explained with.
    while let Some(overrides) = pending.first().map(|(_, run)| run.build.overrides.clone()) {
        let batch =
            Vec::from_iter(pending.extract_if(.., |(_, it)| it.build.overrides == overrides));
        let mut bootables = Vec::new();
        for (scenario, run) in &batch {
            if !bootables.iter().any(|(other, _)| run.boots_the_same_as(other)) {
                let note = format!("the scenario `{}` boots this", scenario.name);
                let prepared = prepare(run, terminal).map_err(|all| all.map(|it| it.note(&note)));
                let Prepared::Emulated(bootable) = prepared? else {
                    unreachable!("only the emulator takes a script");
                };
                bootable.announce(terminal);
                bootables.push((run.clone(), bootable));
            }
        }
        let mut runs = Vec::new();
        for (scenario, run) in &batch {
            let found = bootables.iter().find(|(other, _)| run.boots_the_same_as(other));
            let (_, bootable) = found.expect("each has been prepared");
            let number = scenarios.iter().take_while(|it| it.name != scenario.name).count();
            let (name, mut measuring) = (&scenario.name, measuring.clone());
            measuring.part = parts.map(|it| MeasuredRun {
                dir: it.dir().to_owned(),
                label: name.clone(),
                number,
            });
            runs.push(TestRun::new(name, bootable, run, target_dir, measuring, terminal)?);
        }
        let boots = SharedBoots::plan(&runs, target_dir.cache_dir().join("boots"), terminal);
        report.begin()?;
        let take = |run: &TestRun<'_>| run.finish(|| boots.start(run), &blessed_pictures, terminal);
        run_in_parallel(&runs, options.threads, take, report)?;
        boots.prune_cache();
    }
    blessed_pictures.write(terminal)
}

fn run_in_parallel(
    runs: &[TestRun<'_>],
    threads: Option<NonZeroUsize>,
    take: impl Fn(&TestRun<'_>) -> TestResult + Sync,
    report: &mut TestReport,
) -> Result<()> {
    let count = threads.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    let (queue, (sender, outcomes)) = (Mutex::new(runs.iter()), mpsc::channel());
    let next = || queue.lock().ok()?.next();
    thread::scope(|scope| {
        for sender in vec![sender; count.min(runs.len())] {
            let (next, take) = (&next, &take);
            scope.spawn(move || {
                std::iter::from_fn(next).try_for_each(|run| sender.send(take(run)).ok())
            });
        }
        outcomes.into_iter().try_for_each(|outcome| report.add(outcome))
    })
}

/// The scenarios follow each other on the board as it is.
fn run_on_board(
    scenarios: &[Scenario],
    scripts: &[ScriptFile],
    port: &PortOptions,
    options: &ScenarioOptions,
    report: &mut TestReport,
    terminal: &Terminal,
) -> Result<()> {
    let mut board = monitor::RealBoard::new(Port::open(port)?, terminal);
    report.begin()?;
    for (scenario, script) in scenarios.iter().zip(scripts) {
        let (started, mut log) = (Instant::now(), Log::default());
        let verdict = if let Some(step) = script.steps.iter().find(|it| !it.needs_only_console()) {
            Verdict::Ignored(format!("`{}` needs the emulator", step.line()))
        } else {
            let mut print = |text: &[u8]| {
                log.add_text(text);
                Ok(())
            };
            match board.take_steps(&script.steps, options.run.timeout, &mut print) {
                Ok(()) => Verdict::Passed,
                Err(problems) => Verdict::Failed(script.locate(problems)),
            }
        };
        report.add(TestResult {
            name: scenario.name.clone(),
            verdict,
            log,
            time: started.elapsed(),
        })?;
    }
    Ok(())
}
