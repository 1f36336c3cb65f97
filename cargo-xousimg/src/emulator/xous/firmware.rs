//! Compiles the firmware from the source inside this tool, once for the machine.

use std::fs;
use std::path::PathBuf;

use xousimg::Result;
use xousimg_firmware::sources::{BINARY, FILES, TARGET};

use crate::cache::machine::{self, Attempt};
use crate::cache::queries::QueryCache;
use crate::cargo::config::ConfigFiles;
use crate::cargo::rustc_wrapper::Wrapper;
use crate::cargo::{CargoRunner, Codegen, Options, StdSource};
use crate::os::files::{self, io_error};
use crate::toolchain::Target;
use crate::ui::progress::Progress;
use crate::ui::terminal::Terminal;

/// These outrank any `[profile]` in the user's Cargo config.
const PROFILE: [&str; 7] = [
    "opt-level=3",
    "lto=true",
    "codegen-units=1",
    "panic='abort'",
    "debug-assertions=false",
    "overflow-checks=false",
    "incremental=false",
];

/// The file for QEMU's `-bios`.
pub fn elf(terminal: &Terminal) -> Result<PathBuf> {
    let key: Vec<&str> = FILES.iter().flat_map(|&(path, text)| [path, text]).collect();
    let dir =
        machine::entry("firmware", key.join("\0"), terminal, |attempt| compile(attempt, terminal))?;
    Ok(dir.join(BINARY))
}

fn compile(Attempt { dir, scratch }: Attempt<'_>, terminal: &Terminal) -> Result<()> {
    for (path, text) in FILES {
        files::write(&scratch.join(path.trim_end_matches(".in")), text.as_bytes())?;
    }
    let what = "the emulator's firmware";
    let message = format!("{what}, once for this machine");
    let _progress = Progress::start(terminal, "Compiling", message);
    let config = ConfigFiles::read(dir, &[])?;
    let (options, terminal) = (Options::default(), terminal.for_own_build());
    let runner = CargoRunner::new(&config, &options, &terminal, QueryCache::default())?;
    let target = Target::named(TARGET);
    let mut command = runner.own_crate_command(scratch, &target, &PROFILE, "")?;
    command.arg(format!("--config=target.{TARGET}.linker='rust-lld'"));
    command.env_remove("CARGO_UNSTABLE_BUILD_STD");
    let codegen = || Ok(Codegen { aborts: true, ..Codegen::usual(&[]) });
    StdSource::find(&runner, &config, &target, codegen)?.apply(&mut command, &target);
    Wrapper::default().install(&mut command, &runner, &target)?;
    let help = format!("it needs Rust {} or later", env!("CARGO_PKG_RUST_VERSION"));
    let compiled = runner.run(command, &format!("compile {what}"), &mut |_| Ok(()));
    compiled.map_err(|problems| problems.map(|problem| problem.help(&help)))?;

    let built = scratch.join("target").join(TARGET).join("release").join(BINARY);
    fs::copy(&built, dir.join(BINARY)).map(drop).map_err(io_error("copy", &built))
}
