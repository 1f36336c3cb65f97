//! Puts the generated files in `OUT_DIR`, and hands the script to the linker.

use std::path::Path;
use std::{fs, io};

use xousimg_model::build_script_env::{
    CONSTANTS_FILE, GENERATED_VARIABLE, HEADER_FILE, SCRIPT_FILE, USED_VARIABLE,
};
use xousimg_model::diagnostic::{Diagnostic, Diagnostics};
use xousimg_model::generate::Generated;

use crate::cargo::{out_dir, variable, watched_variable, write};
use crate::{ordering, standalone};

pub fn constants() -> Result<(), Diagnostics> {
    write(CONSTANTS_FILE, &generated()?.constants)
}

pub fn header() -> Result<(), Diagnostics> {
    let generated = generated()?;
    write(CONSTANTS_FILE, &(generated.constants + &generated.header))?;
    ordering::put_header_first()
}

pub fn kernel() -> Result<(), Diagnostics> {
    let generated = generated()?;
    let Some(script) = &generated.script else {
        let message = "a `xous-app` or `baremetal` image has no kernel to link";
        let help = "call `xousimg_build::constants()` instead";
        return Err(Diagnostic::error("helper", message).help(help).into());
    };
    write(CONSTANTS_FILE, &generated.constants)?;
    write(SCRIPT_FILE, script)?;
    // A kernel's unit tests link for the host, which must not get the script.
    if variable("TARGET")? != variable("HOST")? {
        println!("cargo::rustc-link-search={}", out_dir()?.display());
        println!("cargo::rustc-link-arg=-T{SCRIPT_FILE}");
    }
    Ok(())
}

fn generated() -> Result<Generated, Diagnostics> {
    println!("cargo::rustc-env={USED_VARIABLE}=1");
    match watched_variable(GENERATED_VARIABLE) {
        Some(dir) => read_generated(Path::new(&dir)),
        None => standalone::generate(),
    }
}

fn read_generated(dir: &Path) -> Result<Generated, Diagnostics> {
    let unreadable = |error: io::Error| {
        let message = format!("cannot read the files in `{}`: {error}", dir.display());
        let help = format!("unset {GENERATED_VARIABLE}; only `cargo xousimg` should set it");
        Diagnostic::error("io", message).help(help)
    };
    let constants = fs::read_to_string(dir.join(CONSTANTS_FILE)).map_err(unreadable)?;
    let script = match fs::read_to_string(dir.join(SCRIPT_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        read => Some(read.map_err(unreadable)?),
    };
    let header = fs::read_to_string(dir.join(HEADER_FILE)).map_err(unreadable)?;
    Ok(Generated { constants, script, header })
}
