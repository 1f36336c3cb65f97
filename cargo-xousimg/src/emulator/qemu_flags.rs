//! The few of QEMU's flags that mean something to the built-in emulator.

use std::ffi::OsString;

use xousimg::{Diagnostic, Result};

use crate::ui::terminal::Terminal;

const NANOSECONDS: u64 = 1_000_000_000;
const MAX_SHIFT: u32 = 10;
const LOOPBACK: &str = "127.0.0.1";

#[derive(Debug, Default, PartialEq, Eq)]
pub struct QemuFlags {
    /// From `-icount shift=N`.
    pub instructions_per_second: Option<u64>,
    /// From `-icount sleep=`: whether a sleep takes real time.
    pub sleeps: Option<bool>,
    pub gdb: GdbFlags,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct GdbFlags {
    /// From `-s` or `-gdb`: `HOST:PORT`.
    pub address: Option<String>,
    /// From `-S`.
    pub holds_the_start: bool,
}

impl QemuFlags {
    /// Warns of each flag that it ignores.
    pub fn parse(args: &[OsString], terminal: &Terminal) -> Result<QemuFlags> {
        let (flags, ignored) = QemuFlags::partition(args)?;
        if !ignored.is_empty() {
            let message = format!("`{}` is ignored", ignored.join(" "));
            let warning = Diagnostic::warning("qemu-args", message)
                .note("this image runs in the built-in emulator, and not in QEMU")
                .help(
                    "remove the flag; the only QEMU flags that the emulator supports are \
                     `-icount`, `-s`, `-S` and `-gdb tcp:HOST:PORT`",
                );
            terminal.report(&warning.into());
        }
        Ok(flags)
    }

    /// Returns the supported flags, and the ignored words.
    fn partition(args: &[OsString]) -> Result<(QemuFlags, Vec<String>)> {
        let (mut flags, mut ignored) = (QemuFlags::default(), Vec::new());
        let mut words = args.iter().map(|arg| arg.to_string_lossy().into_owned());
        while let Some(word) = words.next() {
            // QEMU takes one dash or two.
            match word.strip_prefix('-').filter(|rest| rest.starts_with('-')).unwrap_or(&word) {
                "-S" => flags.gdb.holds_the_start = true,
                "-s" => flags.gdb.address = Some(format!("{LOOPBACK}:1234")),
                "-gdb" => flags.gdb.address = Some(gdb_address(&words.next().unwrap_or_default())?),
                "-icount" => flags.set_icount(&words.next().unwrap_or_default(), &mut ignored)?,
                _ => ignored.push(word),
            }
        }
        Ok((flags, ignored))
    }

    fn set_icount(&mut self, options: &str, ignored: &mut Vec<String>) -> Result<()> {
        for option in options.split(',') {
            match option.split_once('=').unwrap_or(("shift", option)) {
                ("shift", "auto") => {}
                ("shift", shift) => {
                    let shift = shift.parse().ok().filter(|&shift: &u32| shift <= MAX_SHIFT);
                    let help = "write `-icount shift=N`, where an instruction takes 2^N ns and N \
                                is at most 10";
                    let shift = shift.ok_or_else(|| refusal("-icount", options, help))?;
                    self.instructions_per_second = Some(NANOSECONDS >> shift);
                }
                ("sleep", "on") => self.sleeps = Some(true),
                ("sleep", "off") => self.sleeps = Some(false),
                _ => ignored.push(format!("-icount {option}")),
            }
        }
        Ok(())
    }
}

/// With no host, QEMU would let the whole network in. We listen on this machine only.
fn gdb_address(device: &str) -> Result<String> {
    let address = device.strip_prefix("tcp:").and_then(|rest| rest.split(',').next());
    match address.and_then(|address| address.rsplit_once(':')) {
        Some(("", port)) => Ok(format!("{LOOPBACK}:{port}")),
        Some((host, port)) => Ok(format!("{host}:{port}")),
        None => Err(refusal("-gdb", device, "write `-gdb tcp::PORT`, or use `--gdb`").into()),
    }
}

fn refusal(flag: &str, value: &str, help: &str) -> Diagnostic {
    Diagnostic::error("qemu-args", format!("the emulator does not support `{flag} {value}`"))
        .help(help)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn partition(words: &str) -> Result<(QemuFlags, Vec<String>)> {
        QemuFlags::partition(&words.split(' ').map(Into::into).collect::<Vec<_>>())
    }

    #[test]
    fn the_clock_and_the_debugger_are_taken_and_the_rest_is_listed() {
        let (flags, ignored) =
            partition("-d int -icount shift=3,sleep=off,align=off --gdb tcp::99,server -S")
                .unwrap();
        let gdb = GdbFlags { address: Some("127.0.0.1:99".to_owned()), holds_the_start: true };
        let instructions_per_second = Some(125_000_000);
        assert_eq!(flags, QemuFlags { instructions_per_second, sleeps: Some(false), gdb });
        assert_eq!(ignored, ["-d", "int", "-icount align=off"]);
        assert_eq!(partition("-icount 0").unwrap().0.instructions_per_second, Some(NANOSECONDS));
        for words in ["-icount", "-icount shift=11", "-gdb stdio"] {
            assert!(partition(words).is_err(), "{words}");
        }
    }
}
