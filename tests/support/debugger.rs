//! The tool under `--gdb`, with gdb attached as its message says.

use std::io::Read;
use std::process::{Command, Stdio};

use super::{Ran, Run, Sandbox, tools};

/// What each of the two printed.
pub struct Debugged {
    pub gdb: Ran,
    pub tool: Ran,
}

impl Debugged {
    /// `steps` are gdb's commands. They must end the run.
    pub fn run(sandbox: &Sandbox, mut tool: Command, steps: &[&str]) -> Debugged {
        let mut running = tool.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let advice = line_with(running.stderr.as_mut().unwrap(), "gdb-multiarch -x");
        let mut gdb = sandbox.command(tools::find("gdb-multiarch"));
        gdb.args(["-nx", "-batch", "-x", advice.split('\'').nth(1).unwrap()]);
        let gdb = gdb.args(steps.iter().flat_map(|step| ["-ex", step])).ran();
        if gdb.code != Some(0) {
            running.kill().unwrap();
        }
        Debugged { gdb, tool: Ran::of(&tool, running.wait_with_output().unwrap()) }
    }
}

/// Reads up to the end of the first line that contains `text`, and no further.
pub fn line_with(output: &mut impl Read, text: &str) -> String {
    let (mut line, mut byte) = (Vec::new(), [0]);
    loop {
        output.read_exact(&mut byte).unwrap_or_else(|_| panic!("no {text:?} in the output"));
        if byte != *b"\n" {
            line.extend(byte);
        } else if let Ok(line) = String::from_utf8(std::mem::take(&mut line))
            && line.contains(text)
        {
            return line;
        }
    }
}
