//! Tells the firmware what to boot, and each program its arguments and environment.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use xousimg::{Diagnostic, Result};
use xousimg_firmware::protocol::{Launch, MAX_LAUNCH_LEN};

use super::plan::{Boot, KERNEL_PID};
use super::symbols;

/// The wall clock at boot, for a time server.
const TIME_VARIABLE: &str = "XOUSIMG_UNIX_TIME_MS";
const SUBJECT_HEAP: u32 = 12 << 20;
const SUBJECT_STACK: u32 = 2 << 20;

pub fn encode(boot: &Boot<'_>) -> Result<Vec<u8>> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let mut env = vec![(TIME_VARIABLE.to_owned(), now.as_millis().to_string())];
    let common = parameters(&[], &env).ok_or_else(too_long)?;
    let mut own = Vec::new();
    if let Some(subject) = &boot.subject {
        env.extend_from_slice(&subject.env);
        own = parameters(&subject.args, &env).ok_or_else(too_long)?;
    }
    let launch = Launch {
        block_address: boot.block_address,
        process_entry_words: process_entry_words(boot)?,
        seed: RandomState::new().hash_one(now) as u32,
        subject: boot.subject_pid().unwrap_or(0),
        subject_heap: SUBJECT_HEAP,
        subject_stack: SUBJECT_STACK,
        subject_parameters: &own,
        parameters: &common,
    };
    let mut bytes = Vec::new();
    launch.encode(&mut |part| bytes.extend_from_slice(part));
    if bytes.len() > MAX_LAUNCH_LEN {
        return Err(too_long().into());
    }
    Ok(bytes)
}

fn too_long() -> Diagnostic {
    Diagnostic::error("limit", "the program's arguments and environment are too long")
        .help("keep each under 64 KiB, and all together under 1 MiB")
}

fn process_entry_words(boot: &Boot<'_>) -> Result<u32> {
    let kernel = boot.elf_of(KERNEL_PID);
    let Some(is_newer) = kernel.and_then(|elf| symbols::any_contains(elf, "EXTRA_ALLOCATIONS"))
    else {
        let error = Diagnostic::error("emulator", "the kernel's ELF file has no symbols")
            .note("they tell which of two layouts it expects of its process table")
            .help("set `strip = false` in the Cargo profile; the image itself holds no symbols");
        return Err(error.into());
    };
    Ok(if is_newer { 4 } else { 3 })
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
