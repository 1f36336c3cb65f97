//! `run` starts a flat kernel where it was linked, in the mode that `firmware` means.

use crate::support::link::{Linker, RV32, RV64};
use crate::support::{Ran, Sandbox};

/// Tells its mode by whether reading `mstatus` traps, and hangs unless it is where it was linked.
const KERNEL: &str = "
.option arch, +zicsr
.text
.global _start
_start: lla t0, _start
    lla t1, linked
    lw t1, (t1)
    xor t0, t0, t1
    slli t0, t0, 1 + SPARE_BITS
0:  bnez t0, 0b
    lbu t0, (a1)
    li t1, 0xd0
0:  bne t0, t1, 0b
    lla t0, 1f
    csrw stvec, t0
    lla a0, supervisor
    csrr t0, mstatus
    lla a0, machine
.balign 4
1:  li a1, 0x10000000
2:  lbu a2, (a0)
    sb a2, (a1)
    addi a0, a0, 1
    bnez a2, 2b
    li a0, 0x100000
    li a1, 0x5555
    sw a1, (a0)
3:  j 3b
.data
linked: .word _start
machine: .asciz \"started in M-mode\\n\"
supervisor: .asciz \"started in S-mode\\n\"
";

fn run(flags: &str, start: u64, keys: &str) -> Ran {
    let sandbox = Sandbox::new();
    let source = format!(".set SPARE_BITS, {}\n{KERNEL}", if flags == RV64 { 32 } else { 0 });
    let script = format!(". = {start:#x}; [.text] . = ALIGN(4096); [.data]");
    sandbox.link_with("k", &source, &script, Linker::Gnu, flags, "");
    sandbox.write("x.toml", format!("[images.x]\nkernel = {{ elf = 'k' }}\n{keys}\n"));
    // The least firmware: it says `@`, and jumps 6 MiB up.
    let firmware = [0x1000_02b7_u32, 0x0400_0313, 0x0062_8023, 0x0060_0297, 0xff42_8067];
    sandbox.write("own, firmware", firmware.map(u32::to_le_bytes).concat());
    sandbox.run("run --config-file x.toml --timeout 60")
}

fn linux(flags: &str, offset: u64, keys: &str) -> Ran {
    let keys = format!("format = 'riscv-linux'\ntext-offset = {offset}\n{keys}");
    run(flags, 0x8000_0040 + offset, &keys)
}

#[test]
fn opensbi_starts_a_kernel_at_any_offset() {
    for offset in [0x8_0000, 0x20_0000, 0x40_0000, 0x1230_0000] {
        linux(RV64, offset, "").ok().prints(&["OpenSBI", "started in S-mode"]);
    }
}

#[test]
fn no_firmware_means_m_mode_with_a_device_tree() {
    for flags in [RV32, RV64] {
        linux(flags, 0, "").ok().prints(&["started in M-mode"]);
        for offset in [0x1000, 0x40_0000] {
            linux(flags, offset, "firmware = 'none'").ok().prints(&["started in M-mode"]);
        }
    }
}

#[test]
fn a_binary_starts_where_it_was_linked() {
    let binary = |flags: &str, start: u64| run(flags, start, "format = 'binary'");
    binary(RV32, 0x8000_0000).ok().prints(&["started in M-mode"]);
    binary(RV64, 0x2000_0000).ok().prints(&["started in M-mode"]);
    binary(RV64, 0x8020_0000).ok().prints(&["started in S-mode"]);
    binary(RV64, 0x8040_0000).ok().prints(&["started in S-mode"]);
    binary(RV64, 0x4000_0000).fails(&["at 0x40000000, not in QEMU's RAM", "`runner`"]);
}

#[test]
fn a_file_is_the_firmware() {
    for flags in [RV32, RV64] {
        linux(flags, 6 << 20, "firmware = 'own, firmware'").ok().prints(&["@started in M-mode"]);
    }
}

#[test]
fn firmware_that_cannot_start_the_kernel_is_refused() {
    let none = "firmware = \"none\"";
    linux(RV64, 0, "firmware = 'opensbi'").fails(&["where OpenSBI is", none]);
    linux(RV64, 0x1000, "").fails(&["at 0x80001000", none]);
    linux(RV64, 0, "firmware = 'own, firmware'").fails(&["where the firmware is loaded"]);
    linux(RV64, 0, "firmware = 'OpenSBI'").fails(&["is not a file", "\"opensbi\""]);
    linux(RV64, 0, "firmware = ''").fails(&["`firmware` is empty"]);
}

/// Whether QEMU has OpenSBI for RV32 depends on who packaged it.
#[test]
fn an_rv32_kernel_never_falls_back_to_m_mode() {
    let ran = linux(RV32, 0x40_0000, "").never_says("started in M-mode");
    if !ran.stdout.contains("started in S-mode") {
        ran.fails(&["has no OpenSBI for RV32", "fw_dynamic.bin", "firmware = \"none\""]);
    }
}
