//! Starts a kernel that has no loader, and tells each program the time.

use std::time::Duration;

use xousimg::device_image::DeviceImage;
use xousimg::{Diagnostic, Diagnostics, Result, Role};
use xousimg_emulator::{Launch, Machine, Parameters, Physical};

use crate::symbols::Symbols;

/// The wall clock at boot, for a time server.
const TIME_VARIABLE: &str = "XOUSIMG_UNIX_TIME_MS";
const LOADER_HELP: &str = "name the loader's file too, or its directory with `--system`";

/// `symbols` are the kernel's, and `time_at_boot` counts from 1970.
pub fn load(
    machine: &mut Machine,
    device: &DeviceImage,
    symbols: Option<&Symbols>,
    time_at_boot: Duration,
) -> Result<()> {
    let refuse = |name: &str, reason: &str, help: &str| -> Diagnostics {
        let message = format!("cannot boot `{name}` with no loader: {reason}");
        Diagnostic::error("emulator", message).help(help).into()
    };
    let Some(kernel) = device.kernel() else {
        let help = "name the directory of the device's other files with `--system`";
        return Err(refuse(device.files[0].name(), "there is no kernel either", help));
    };
    if kernel.has_swap() {
        return Err(refuse(
            kernel.name(),
            "the emulator supports swap only with a loader",
            LOADER_HELP,
        ));
    }
    if let Some(apps) = device.file(Role::App) {
        return Err(refuse(
            apps.name(),
            "only a loader can add separately flashed apps to the kernel's programs",
            LOADER_HELP,
        ));
    }
    // Only the symbols tell which of two layouts a kernel expects of its process table.
    let Some(symbols) = symbols else {
        return Err(refuse(
            kernel.name(),
            "the kernel's ELF file is not beside the image",
            LOADER_HELP,
        ));
    };
    let Some(is_newer) = symbols.any_name_contains("EXTRA_ALLOCATIONS") else {
        let help = "set `strip = false` in the Cargo profile; the image itself holds no symbols";
        return Err(refuse(kernel.name(), "the kernel's ELF file has no symbols", help));
    };
    let launch = launch(time_at_boot, if is_newer { 4 } else { 3 });
    let loaded = machine.load_xous(Physical(kernel.payload_address()), &launch);
    loaded
        .map_err(|reason| refuse(kernel.name(), reason, "run `cargo xousimg verify` on the image"))
}

fn launch(time_at_boot: Duration, process_entry_words: u32) -> Launch {
    let env = vec![(TIME_VARIABLE.to_owned(), time_at_boot.as_millis().to_string())];
    Launch { process_entry_words, parameters: Parameters { args: Vec::new(), env } }
}
