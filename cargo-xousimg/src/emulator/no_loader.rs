//! Starts a kernel that has no loader, and gives each program its arguments and environment.

use std::time::SystemTime;

use xousimg::{Diagnostic, Diagnostics, Result, Role};
use xousimg_emulator::{Launch, Machine, Physical, Subject};

use super::plan::{KERNEL_PID, Plan};
use super::symbols;

/// The wall clock at boot, for a time server.
const TIME_VARIABLE: &str = "XOUSIMG_UNIX_TIME_MS";
const SUBJECT_HEAP: u32 = 12 << 20;
const SUBJECT_STACK: u32 = 2 << 20;
const MAX_PARAMETERS_LEN: usize = 1 << 20;
const LOADER_HELP: &str = "name the loader's file too, or its directory with `--system`";

pub fn load(machine: &mut Machine, plan: &Plan) -> Result<()> {
    let contents = &plan.contents;
    let refuse = |name: &str, reason: &str, help: &str| -> Diagnostics {
        let message = format!("cannot boot `{name}` with no loader: {reason}");
        Diagnostic::error("emulator", message).help(help).into()
    };
    let Some(kernel) = contents.kernel() else {
        let help = "name the directory of the device's other files with `--system`";
        return Err(refuse(&contents.files[0].name, "there is no kernel either", help));
    };
    if kernel.has_swap {
        return Err(refuse(&kernel.name, "without one, the emulator has no swap", LOADER_HELP));
    }
    if let Some(apps) = contents.file(Role::App) {
        return Err(refuse(
            &apps.name,
            "only a loader adds apps to the kernel's programs",
            LOADER_HELP,
        ));
    }
    // Only the symbols tell which of two layouts a kernel expects of its process table.
    let Some(elf) = plan.process(KERNEL_PID).and_then(|kernel| kernel.elf.as_deref()) else {
        return Err(refuse(&kernel.name, "the kernel's ELF file is not beside it", LOADER_HELP));
    };
    let Some(is_newer) = symbols::any_contains(elf, "EXTRA_ALLOCATIONS") else {
        let help = "set `strip = false` in the Cargo profile; the image itself holds no symbols";
        return Err(refuse(&kernel.name, "the kernel's ELF file has no symbols", help));
    };
    let launch = launch(plan, if is_newer { 4 } else { 3 })?;
    let loaded = machine.load_xous(Physical(kernel.payload_address), &launch);
    loaded.map_err(|reason| refuse(&kernel.name, reason, "run `cargo xousimg verify` on it"))
}

fn launch(plan: &Plan, process_entry_words: u32) -> Result<Launch> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let mut env = vec![(TIME_VARIABLE.to_owned(), now.as_millis().to_string())];
    let common = parameters(&[], &env).ok_or_else(too_long)?;
    let mut launch = Launch { process_entry_words, parameters: common, subject: None };
    if let Some(subject) = plan.subject() {
        env.extend_from_slice(&subject.env);
        let own = parameters(&subject.args, &env).filter(|own| own.len() <= MAX_PARAMETERS_LEN);
        launch.subject = Some(Subject {
            pid: subject.pid,
            parameters: own.ok_or_else(too_long)?,
            heap_len: SUBJECT_HEAP,
            stack_len: SUBJECT_STACK,
        });
    }
    Ok(launch)
}

fn too_long() -> Diagnostic {
    Diagnostic::error("limit", "the program's arguments and environment are too long")
        .help("keep each under 64 KiB, and all together under 1 MiB")
}

/// The `AppP` block that `std` reads. `None` if a length does not fit its field.
fn parameters(args: &[String], env: &[(String, String)]) -> Option<Vec<u8>> {
    const HEADER_LEN: usize = 16;
    const RECORDS: u32 = 3;
    let variables = env.iter().flat_map(|(name, value)| [name, value]);
    let mut records = record(b"EnvB", &strings(env.len(), variables)?);
    records.extend(record(b"ArgL", &strings(args.len(), args.iter())?));
    let header = [(HEADER_LEN + records.len()) as u32, RECORDS].map(u32::to_le_bytes);
    Some([record(b"AppP", header.as_flattened()), records].concat())
}

fn record(name: &[u8; 4], data: &[u8]) -> Vec<u8> {
    [name, &(data.len() as u32).to_le_bytes(), data].concat()
}

fn strings<'a>(count: usize, texts: impl Iterator<Item = &'a String>) -> Option<Vec<u8>> {
    let mut bytes = u16::try_from(count).ok()?.to_le_bytes().to_vec();
    for text in texts {
        bytes.extend(u16::try_from(text.len()).ok()?.to_le_bytes());
        bytes.extend(text.as_bytes());
    }
    Some(bytes)
}
