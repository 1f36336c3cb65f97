//! A Dabao's files, from the first of them that is given: `run`, `verify --boot` and `flash`.

mod bare_metal;
mod judging;
mod running;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Sandbox, utralib};

const BOOT1: u32 = 0x6002_0400;
const LOADER: u32 = 0x6006_0400;
const SIGN: &str = "sign = { key = 'dev', version = 'v1.0.0' }";
const FLAGS: &str = "--config-file x.toml --out-dir out";
/// Reads a register of the BIO cores until it is not 0.
const WAIT_FOR_BIO: &str = "9: get t0, BIO_BDMA_BASE+4; beqz t0, 9b";

/// `say TEXT` prints a line on the console.
const SAY: &str = r#"
    .macro say text
    j 8f; 7: .ascii "\text\r\n"; 6: .balign 2, 0; 8:
    la t6, 7b; li t5, UDMA_UART_2.REG_TX_SADDR; sw t6, 0(t5)
    la t5, 6b; sub t6, t5, t6; li t5, UDMA_UART_2.REG_TX_SIZE; sw t6, 0(t5)
    put UDMA_UART_2.REG_TX_CFG, 0x10
    .endm
"#;

impl Sandbox {
    fn link_for_dabao(&self, name: &str, source: &str, address: u32) {
        self.link_code(name, &format!("{}{SAY}{source}", utralib::assembly("bao1x")), address);
    }

    /// `x.toml` with the images `os` and `app`, and these parts in `loader.s`.
    fn with_chain(loader_part: &str, program_part: &str) -> Sandbox {
        let sandbox = Sandbox::with_programs();
        let source = include_str!("loader.s").replace("LOADER_PART", loader_part);
        sandbox.link_for_dabao("loader", &source.replace("PROGRAM_PART", program_part), LOADER);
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
