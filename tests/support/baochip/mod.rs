//! Boot code for a Baochip, in assembly.

use super::link::Linker;
use super::machine::ASSEMBLER_FLAGS;
use super::{Sandbox, utralib};

/// Where a loader, or a bare-metal program, is linked.
pub const LOADER: u32 = 0x6006_0400;
pub const AT_FLASH: &str = "AT(stored)";
pub const BAOSEC_DRIVERS: &str = include_str!("baosec.s");
/// This code needs [`BAOSEC_DRIVERS`].
pub const PIN_DRIVERS: &str = include_str!("pins.s");

/// `say TEXT` prints a line on the console. It uses `t5`, `t6` and `tp`.
const SAY: &str = r#"
    .equ SAID, IFRAM1_MEM + 0x1000
    .macro say text
    j 78f; 77: .asciz "\text\r\n"; .balign 2, 0; 78:
    la t6, 77b; li t5, SAID
    79: lbu tp, (t6); sb tp, (t5); addi t5, t5, 1; addi t6, t6, 1; bnez tp, 79b
    li t6, SAID + 1; sub t6, t5, t6; li t5, UDMA_UART_2.REG_TX_SIZE; sw t6, 0(t5)
    put UDMA_UART_2.REG_TX_SADDR, SAID
    put UDMA_UART_2.REG_TX_CFG, 0x10
    .endm
"#;

pub const SIGN: &str = "sign = { key = 'dev', version = 'v1.0.0' }";

/// Has the files of `menu.s` in `out/x`.
pub fn menu() -> Sandbox {
    bare_metal("baosec", include_str!("menu.s"))
}

/// Has the files of the program `source` in `out/x`.
pub fn bare_metal(board: &str, source: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.link_for_baochip("program", source, LOADER);
    sandbox
        .build(&format!("format = 'baremetal'\nboard = '{board}'\nkernel.elf = 'program'\n{SIGN}"))
        .ok();
    sandbox
}

/// How many files `flash --to drive` has written.
pub fn on_drive(sandbox: &Sandbox) -> usize {
    std::fs::read_dir(sandbox.path("drive")).unwrap().count()
}

impl Sandbox {
    pub fn link_for_baochip(&self, name: &str, source: &str, address: u32) {
        let source =
            format!("{}{SAY}{BAOSEC_DRIVERS}{PIN_DRIVERS}{source}", utralib::assembly("bao1x"));
        self.link_code(name, &source, address);
    }

    /// As [`Sandbox::link_for_baochip`], with `.data` in RAM. `load` is the linker script's word on
    /// where that is stored, such as [`AT_FLASH`].
    pub fn link_with_data(&self, name: &str, source: &str, address: u32, load: &str) {
        let source = format!("{}{SAY}.text\n.global _start\n{source}", utralib::assembly("bao1x"));
        let script = format!(
            ". = {address:#x}; .text : {{ *(.text) . = ALIGN(4); }} stored = .; \
             .data 0x61000000 : {load} {{ *(.data) }}"
        );
        self.link_with(name, &source, &script, Linker::Gnu, ASSEMBLER_FLAGS, "--nmagic");
    }

    /// The ELF file `loader`, which starts one program, and one more if there are apps.
    pub fn add_stand_in_loader(&self, loader_part: &str, program_part: &str) {
        let source = include_str!("stand_in_loader.s").replace("LOADER_PART", loader_part);
        self.link_for_baochip("loader", &source.replace("PROGRAM_PART", program_part), LOADER);
    }
}
