//! Runs one program on the real kernel, as one more process of a test image.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use xousimg::{Diagnostic, Diagnostics, Elf, Result};
use xousimg_emulator::{Parameters, Subject};
use xousimg_session::Purpose;

use super::test_image::env::{EnvFlag, TestEnv};
use super::test_image::{self, ProcessElf, built_in};
use crate::emulator::gdb::Gdb;
use crate::emulator::measuring::{self, Measuring, Outputs};
use crate::emulator::{self, Plan};
use crate::os::files::{self, shown};
use crate::os::signals;
use crate::project::ManifestLocation;
use crate::ui::terminal::Terminal;

/// The file in `parts_dir` that says what to measure.
pub(super) const MEASURING_FILE: &str = "measuring";
const STACK_VARIABLE: &str = "RUST_MIN_STACK";
/// The stack that a test's threads have on other systems. Xous would give each 128 KiB.
const STACK_LEN: u32 = 2 << 20;
/// Xous would give a program 512 KiB.
const HEAP_LEN: u32 = 12 << 20;
/// A program's stack ends here. Kernels and bare-metal code are linked at or above it.
const PROGRAM_END: u64 = 0x8000_0000;

#[derive(Clone, Debug, Default)]
pub struct ExecOptions {
    /// Directories of a device's files, instead of the built-in test image. The last gives only
    /// what the others lack.
    pub system: Vec<PathBuf>,
    pub timeout: Option<Duration>,
    pub gdb: Option<Gdb>,
    pub env: Vec<EnvFlag>,
    pub seed: Option<u64>,
    /// Whether the heap and stacks are left as the kernel and `std` make them.
    pub has_device_limits: bool,
    pub measures: Outputs,
    /// Set by `test`. Each run leaves its measurements here, and `test` joins them.
    pub parts_dir: Option<PathBuf>,
}

impl ExecOptions {
    /// The flags that give `exec` these options. `measures` and `env` go by other ways, since the
    /// values of `env` must not be shown.
    pub(super) fn to_flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        flags.extend(self.timeout.map(|timeout| format!("--timeout={}", timeout.as_secs_f64())));
        if let Some(gdb) = &self.gdb {
            let process = gdb.process.as_ref().map(|name| format!("={name}"));
            flags.push(format!("--gdb{}", process.unwrap_or_default()));
        }
        flags.extend(self.seed.map(|seed| format!("--seed={seed}")));
        flags.extend(self.has_device_limits.then(|| "--device-limits".to_owned()));
        flags.extend(self.system.iter().map(|dir| format!("--system={}", dir.display())));
        flags.extend(self.parts_dir.iter().map(|dir| format!("--parts-dir={}", dir.display())));
        flags
    }
}

/// Returns the program's exit status.
pub fn exec(
    path: &Path,
    args: &[OsString],
    options: &ExecOptions,
    terminal: &Terminal,
) -> Result<ExitCode> {
    signals::stop_with_the_starting_process();
    let elf = read_program(path)?;
    let parameters = Parameters { args: arguments(path, args)?, env: variables(options)? };
    if !parameters.fit() {
        let error =
            Diagnostic::error("limit", "the program's arguments and environment are too long");
        return Err(error
            .help("keep each argument and variable under 64 KiB, and the total under 1 MiB")
            .into());
    }
    let system = match &options.system[..] {
        [] => test_image::read(&[built_in::output_dir(false, terminal)?])?,
        dirs => test_image::read(dirs)?,
    };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let added = vec![ProcessElf::in_flash(without_hash(&name), elf, Some(path.to_owned()))];
    let device = test_image::with_programs(&system, added).map_err(help_with_size)?;
    let pid = device.processes().len() as u32;
    let (heap_len, stack_len) =
        if options.has_device_limits { (0, 0) } else { (HEAP_LEN, STACK_LEN) };
    let subject = Subject { pid, parameters, heap_len, stack_len };
    let plan = Plan {
        purpose: Purpose::Program(subject),
        timeout: options.timeout,
        gdb: options.gdb.clone(),
        seed: options.seed,
        measuring: measuring(without_hash(&name), args, options)?,
        ..Plan::default()
    };
    emulator::conclude(&emulator::boot(&device, &plan, terminal)?, terminal)
}

fn measuring(name: &str, args: &[OsString], options: &ExecOptions) -> Result<Measuring> {
    let Some(dir) = &options.parts_dir else {
        options.measures.check()?;
        return Ok(Measuring::new(&options.measures, &ManifestLocation::default()));
    };
    // nextest runs each binary only to list its tests.
    if args.iter().any(|arg| arg == "--list") {
        return Ok(Measuring::default());
    }
    let mut measuring: Measuring = files::read_json(&dir.join(MEASURING_FILE), 1 << 20)?;
    let test = std::env::var("NEXTEST_TEST_NAME").map(|test| format!("{name} {test}"));
    let label = test.unwrap_or_else(|_| name.to_owned());
    measuring.part = Some(measuring::MeasuredRun { dir: dir.clone(), label, number: 0 });
    measuring.budget.add_own_program(name);
    Ok(measuring)
}

fn help_with_size(problems: Diagnostics) -> Diagnostics {
    let help = "compile the program with `--release`, or with `opt-level = \"s\"` in its profile";
    problems.map(|problem| if problem.code == "too-large" { problem.help(help) } else { problem })
}

fn read_program(path: &Path) -> Result<Elf> {
    let elf = files::read_elf(path)?;
    let reason = if elf.is_64() || !elf.is_riscv() {
        "it is not for 32-bit RISC-V"
    } else if elf.contents().any(|(_, address, ..)| address >= PROGRAM_END) {
        "it is linked like a kernel or bare-metal code"
    } else {
        return Ok(elf);
    };
    let message = format!("`{}` is not a Xous program: {reason}", shown(path));
    let help = "build it for riscv32imac-unknown-xous-elf, as `cargo xousimg test` and `build` do";
    Err(Diagnostic::error("elf", message).help(help).into())
}

/// Cargo ends the name of a test's file with a hash.
fn without_hash(name: &str) -> &str {
    let is_hash = |hash: &str| hash.len() == 16 && hash.bytes().all(|it| it.is_ascii_hexdigit());
    name.rsplit_once('-').filter(|(_, hash)| is_hash(hash)).map_or(name, |(name, _)| name)
}

/// Xous has only UTF-8 strings.
fn arguments(path: &Path, args: &[OsString]) -> Result<Vec<String>> {
    let mut texts = vec![path.display().to_string()];
    for arg in args {
        let Some(text) = arg.to_str() else {
            let message = format!("the argument `{}` is not UTF-8", arg.display());
            return Err(Diagnostic::error("argument", message)
                .help("Xous supports only UTF-8 arguments; change this argument")
                .into());
        };
        texts.push(text.to_owned());
    }
    Ok(texts)
}

fn variables(options: &ExecOptions) -> Result<Vec<(String, String)>> {
    let mut env = TestEnv::find()?;
    env.add(&options.env)?;
    let mut variables = env.variables();
    if options.has_device_limits {
        variables.remove(STACK_VARIABLE);
    } else {
        variables.entry(STACK_VARIABLE.to_owned()).or_insert(STACK_LEN.to_string());
    }
    Ok(variables.into_iter().collect())
}
