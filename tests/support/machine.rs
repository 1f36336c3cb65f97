//! Machine-mode code in `xousimg-emulator`, with no tool around it.

use std::time::Duration;

use xousimg_emulator::{Event, Machine, Pause, Slice};

use super::link::Linker;
use super::{Run, Sandbox, tools};

pub const ASSEMBLER_FLAGS: &str = "-march=rv32imac_zicsr_zifencei -mabi=ilp32 -mno-relax -g";
pub const SLICE: Slice = Slice { instructions: 250_000, max_sleep: Duration::MAX };

impl Sandbox {
    /// The ELF file `name`, which runs `source` from `address`.
    pub fn link_code(&self, name: &str, source: &str, address: u32) {
        let source = format!(".text\n.global _start\n_start:\n{source}");
        self.link_with(
            name,
            &source,
            &format!(". = {address:#x}; [.text]"),
            Linker::Gnu,
            ASSEMBLER_FLAGS,
            "",
        );
    }

    /// The same as bytes, which are also in the file `flat.bin`. It may use AES instructions.
    pub fn flat_code(&self, source: &str, address: u32) -> Vec<u8> {
        self.link_code("flat", &format!(".option arch, +zkne, +zknd\n{source}"), address);
        self.command(tools::gnu("objcopy")).args(["-O", "binary", "flat", "flat.bin"]).ran().ok();
        self.read("flat.bin")
    }
}

/// Runs until no timer can move the machine. Returns all that it sent on its UARTs.
#[track_caller]
pub fn run_until_blocked(machine: &mut Machine) -> Vec<u8> {
    let mut sent = Vec::new();
    for _ in 0..100_000 {
        let pause = machine.run(SLICE);
        for event in machine.take_events() {
            match event {
                Event::Text { bytes, .. } => sent.extend(bytes),
                Event::Crash { exception, thread } => panic!("{exception:x?} at {:#x}", thread.pc),
                _ => {}
            }
        }
        if matches!(pause, Pause::Blocked(_)) {
            return sent;
        }
    }
    panic!("it still runs, at {:#x}", machine.running_thread().pc)
}
