//! A Dabao's files, from the first of them that is given: `run`, `verify --boot` and `flash`.

mod bare_metal;
mod elf_files;
mod host;
mod judging;
mod running;
mod statics;

use crate::support::baochip::LOADER;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Sandbox};

const BOOT1: u32 = 0x6002_0400;
const SIGN: &str = "sign = { key = 'dev', version = 'v1.0.0' }";
const FLAGS: &str = "--config-file x.toml --out-dir out";
/// Reads a register of the BIO cores until it is not 0.
const WAIT_FOR_PKE: &str = "9: get t0, PKE_BASE+4; beqz t0, 9b";

impl Sandbox {
    /// `x.toml` with the images `os` and `app`, and these parts in the loader.
    fn with_chain(loader_part: &str, program_part: &str) -> Sandbox {
        let sandbox = Sandbox::with_programs();
        sandbox.add_stand_in_loader(loader_part, program_part);
        let os = format!("board = 'dabao'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}");
        let app = format!("format = 'xous-app'\nboard = 'dabao'\nxip = [{{ elf = 'b' }}]\n{SIGN}");
        sandbox.write("x.toml", format!("[images.os]\n{os}\n[images.app]\n{app}\n"));
        sandbox
    }

    /// Runs a command on `x.toml`.
    fn on_project(&self, words: &str) -> Ran {
        self.run(&format!("{words} {FLAGS}"))
    }
}
