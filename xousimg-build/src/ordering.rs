//! Makes the linker put the boot header before the other input sections of the same name.

use std::path::Path;

use xousimg_model::build_script_env::HEADER_SYMBOL;
use xousimg_model::diagnostic::Diagnostics;

use crate::cargo::{out_dir, variable, watch, watched_variable, write};

const ORDER_FILE: &str = "xousimg.order";

/// Only LLD takes an ordering file. Any other linker keeps the order in which it meets the
/// sections.
pub fn put_header_first() -> Result<(), Diagnostics> {
    watch_linker_settings()?;
    if !links_with_lld()? {
        return Ok(());
    }
    write(ORDER_FILE, &format!("{HEADER_SYMBOL}\n"))?;
    let path = out_dir()?.join(ORDER_FILE);
    println!("cargo::rustc-link-arg=--symbol-ordering-file={}", path.display());
    println!("cargo::rustc-link-arg=--no-warn-symbol-ordering");
    Ok(())
}

/// Cargo does not rerun a build script when the linker changes.
fn watch_linker_settings() -> Result<(), Diagnostics> {
    let target = variable("TARGET")?.to_uppercase().replace(['-', '.'], "_");
    watched_variable(&format!("CARGO_TARGET_{target}_LINKER"));
    for dir in Path::new(&variable("CARGO_MANIFEST_DIR")?).ancestors() {
        for name in [".cargo/config.toml", ".cargo/config"] {
            // A missing file would count as changed every time.
            if dir.join(name).is_file() {
                watch(&dir.join(name));
            }
        }
    }
    Ok(())
}

fn links_with_lld() -> Result<bool, Diagnostics> {
    let mut linker = std::env::var("RUSTC_LINKER").ok();
    for flag in std::env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default().split('\x1f') {
        let option = flag.strip_prefix("-C").or(flag.strip_prefix("--codegen=")).unwrap_or(flag);
        if let Some(named) = option.strip_prefix("linker=") {
            linker = Some(named.to_owned());
        }
    }
    match linker {
        Some(linker) => {
            let name = Path::new(&linker).file_name().unwrap_or_default();
            Ok(name.to_string_lossy().contains("lld"))
        }
        // The bare RISC-V targets link with rust-lld; the host, for unit tests, does not.
        None => Ok(variable("CARGO_CFG_TARGET_OS")? == "none"),
    }
}
