//! Gives the function and the source line of each address in a board's report of a crash.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anstyle::{AnsiColor, Style};
use xousimg::device_image::{DeviceImage, DeviceProcess};
use xousimg_model::text::escape;
use xousimg_session::Symbols;

use crate::artifacts::symbols;

const STYLE: Style = AnsiColor::Yellow.on_default();
/// A report starts with one of these, and a PID.
const HEADINGS: [&str; 2] = ["CPU Exception on PID ", "PANIC in PID "];
const ENDINGS: [&str; 2] = ["Memory Maps", "Terminating process"];
/// A report is over after this many lines with no address.
const MAX_GAP: u32 = 20;
const MAX_LINE_LEN: usize = 4096;

/// The code that a board is thought to run.
#[derive(Default)]
pub struct BoardPrograms {
    /// In the order of their PIDs, starting with the kernel.
    processes: Vec<NamedElf>,
    /// Programs that have no kernel among the files, so that their PIDs are not known.
    without_pid: Vec<NamedElf>,
    boot_code: Vec<NamedElf>,
}

struct NamedElf {
    name: String,
    elf: Option<PathBuf>,
}

impl BoardPrograms {
    pub fn of(device: &DeviceImage) -> BoardPrograms {
        let of_process = |DeviceProcess { name, elf, .. }| NamedElf { name, elf };
        let apps = device.files.iter().filter(|_| device.kernel().is_none());
        let mut boot_code = Vec::new();
        for file in device.boot_code() {
            boot_code.push(NamedElf { name: file.role().name().to_owned(), elf: file.elf.clone() });
        }
        BoardPrograms {
            processes: device.processes().into_iter().map(of_process).collect(),
            without_pid: apps.flat_map(|file| file.processes.clone()).map(of_process).collect(),
            boot_code,
        }
    }

    pub fn has_elf_files(&self) -> bool {
        [&self.processes, &self.without_pid, &self.boot_code]
            .into_iter()
            .flatten()
            .any(|it| it.elf.is_some())
    }

    /// The programs whose code may be in a report about `pid`, each with a caveat to print. All
    /// processes share their addresses, but the kernel and the boot code have their own.
    fn candidates(&self, pid: Option<u32>) -> Vec<(&NamedElf, String)> {
        let mut candidates = Vec::new();
        let process =
            pid.filter(|&pid| pid > 1).and_then(|pid| self.processes.get(pid as usize - 1));
        for program in process.into_iter().chain(self.processes.first()).chain(&self.boot_code) {
            candidates.push((program, String::new()));
        }
        if let Some(pid) = pid {
            let guess = |it: &NamedElf| format!(", if PID {pid} is `{}`", it.name);
            candidates.extend(self.without_pid.iter().map(|program| (program, guess(program))));
        }
        candidates
    }
}

/// The lines of one crash or panic.
#[derive(Default)]
struct CrashReport {
    pid: Option<u32>,
    gap: u32,
    named: Vec<u32>,
    /// Opened for each report, since a build may have replaced them since the last.
    symbols: BTreeMap<PathBuf, Option<Symbols>>,
}

/// An address in a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct PrintedAddress {
    address: u32,
    /// The call is just before a return address, and may be on an earlier line of source.
    is_return_address: bool,
}

pub struct Annotator {
    programs: BoardPrograms,
    line: Vec<u8>,
    report: Option<CrashReport>,
}

impl Annotator {
    pub fn new(programs: BoardPrograms) -> Annotator {
        Annotator { programs, line: Vec::new(), report: None }
    }

    /// `piece` is a line, or a part of one. Returns the lines to print after it.
    pub fn follow(&mut self, piece: &[u8]) -> String {
        self.line.extend(piece.iter().take(MAX_LINE_LEN - self.line.len()));
        if !piece.ends_with(b"\n") {
            return String::new();
        }
        let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
        if let Some(pid) = HEADINGS.iter().find_map(|heading| number_after(&line, heading)) {
            self.report = Some(CrashReport { pid: Some(pid), ..CrashReport::default() });
        } else if self.report.is_none() && line.to_lowercase().contains("panic") {
            self.report = Some(CrashReport::default());
        }
        let has_ended = ENDINGS.iter().any(|ending| line.contains(ending));
        self.report.take_if(|report| has_ended || report.gap >= MAX_GAP);
        let Some(report) = &mut self.report else { return String::new() };
        let notes: String =
            addresses_in(&line).into_iter().map(|it| report.annotate(it, &self.programs)).collect();
        report.gap = if notes.is_empty() { report.gap + 1 } else { 0 };
        notes
    }
}

impl CrashReport {
    fn annotate(
        &mut self,
        PrintedAddress { address, is_return_address }: PrintedAddress,
        programs: &BoardPrograms,
    ) -> String {
        // The kernel prints the place of a fault twice. A backtrace may rightly repeat itself.
        if !is_return_address && self.named.contains(&address) {
            return String::new();
        }
        let code = address.wrapping_sub(is_return_address.into());
        let mut notes = String::new();
        for (program, caveat) in programs.candidates(self.pid) {
            let Some(path) = &program.elf else { continue };
            let opened = self.symbols.entry(path.clone()).or_insert_with(|| symbols::open(path));
            let Some(info) = opened.as_ref().filter(|it| it.is_in_a_function(code)) else {
                continue;
            };
            self.named.push(address);
            for (depth, frame) in info.frames_at(code).iter().enumerate() {
                let note = match depth {
                    0 => format!("{address:#010x} is in {frame}{caveat}"),
                    _ => format!("  which is inlined in {frame}"),
                };
                notes += &format!("{STYLE}  = {}{STYLE:#}\n", escape(&note));
            }
        }
        notes
    }
}

fn number_after(line: &str, heading: &str) -> Option<u32> {
    line.split_once(heading)?.1.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok()
}

/// Numbers that start with `0x`, and the two registers that the kernel prints with code in them.
fn addresses_in(line: &str) -> Vec<PrintedAddress> {
    let is_backtrace =
        line.split_once(':').is_some_and(|(index, _)| index.trim().parse::<u32>().is_ok());
    let mut addresses = Vec::new();
    for (prefix, is_return_address) in [("0x", is_backtrace), ("PC:", false), ("RA:", true)] {
        for rest in line.split(prefix).skip(1) {
            let digits = rest.split(|it: char| !it.is_ascii_hexdigit()).next().unwrap_or_default();
            let address = u32::from_str_radix(digits, 16).ok();
            addresses.extend(address.map(|address| PrintedAddress { address, is_return_address }));
        }
    }
    addresses
}
