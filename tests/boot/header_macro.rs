//! The example of docs/guides/own-kernel.md: a kernel keeps its script, gets a header, and boots.

use super::flat_boot::{bootefi, booti};
use crate::support::manual;
use crate::support::{Run, Sandbox, tools, word};

const TARGET: &str = "riscv64imac-unknown-none-elf";
const GREETING: &str = "my own kernel";

/// This code comes before the macro. Its section starts with a trap for a header that falls
/// through.
const KERNEL: &str = r#"#![no_std]
#![no_main]
#![deny(warnings)]
core::arch::global_asm!(
    ".section .text.entry, \"ax\"; unimp; .global _start; _start: lla a0, 3f; li a1, 0x10000000",
    "1: lbu a2, (a0); sb a2, (a1); addi a0, a0, 1; bnez a2, 1b",
    "lla sp, 4f; li a0, 0x100000; li a1, 0x5555; sw a1, (a0); 2: j 2b",
    ".section .rodata; 3: .asciz \"my own kernel\\n\"",
    ".section .bss; .zero 0x20000; 4:",
);
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
"#;

fn block_with(text: &str) -> String {
    manual::block_with(text, "docs/guides/own-kernel.md")
}

#[test]
fn the_page_leads_to_a_boot() {
    let sandbox = Sandbox::compiling();
    // For its copy of the helper.
    sandbox.run("new . --template riscv-linux").ok();
    let manifest = [
        "[package]\nname = 'my-kernel'\nedition = '2021'\n[workspace]\nexclude = ['vendor']\n",
        &block_with("[build-dependencies]"),
        &block_with("xousimg.images.dev]"),
    ];
    sandbox.write("Cargo.toml", manifest.concat());
    sandbox.write("linker.ld", block_with("/* linker.ld */"));
    let config = format!("[target.{TARGET}]\nrustflags = ['-Clink-arg=-Tlinker.ld']\n");
    sandbox.write(".cargo/config.toml", config);
    sandbox.write("build.rs", block_with("// build.rs"));
    sandbox.write("src/main.rs", KERNEL.to_owned() + &block_with("// src/main.rs"));

    sandbox.run("run --timeout 60").ok().prints(&["OpenSBI", GREETING]).never_says("warning");
    let image = sandbox.output("dev/Image");
    assert!(booti(&sandbox, &image).contains(GREETING));
    let packed = sandbox.read(&image);
    assert!((0x2_0040..0x2_1000).contains(&word(&packed, 16)), "image_size must cover the BSS");

    sandbox.plain_cargo("build", TARGET).ran().ok();
    let plain = sandbox.output(&format!("../{TARGET}/debug/my-kernel"));
    sandbox.build(&format!("format = 'riscv-linux'\nkernel = {{ elf = '{plain}' }}")).ok();
    assert_eq!(sandbox.read("out/x/Image")[..64], packed[..64]);

    // GNU ld refuses LLD's flags, and needs a section for the header alone.
    let linker = format!("linker = '{}'\nrustflags", tools::gnu("ld").display());
    sandbox.edit(".cargo/config.toml", "rustflags", &linker);
    sandbox.edit("linker.ld", "*(.text.entry)", "*(.head) *(.text.entry)");
    sandbox.edit("src/main.rs", "!(\".text.entry\")", "!(\".head\", entry = \"_start\")");
    sandbox.run("run --timeout 60").ok().prints(&[GREETING]);
    sandbox.edit(".cargo/config.toml", &linker, "rustflags");

    let linux = "format = \"riscv-linux\"";
    let efi = format!("{linux}\nefi.entry = '_start'");
    sandbox.edit("Cargo.toml", linux, &efi);
    sandbox.run("build").ok();
    assert!(bootefi(&sandbox, &image).contains(GREETING));

    // With no header, the trap is the first instruction.
    sandbox.edit("Cargo.toml", &efi, "format = 'binary'");
    sandbox.run("build").ok().says(&["entry point 0x2 bytes in"]);

    sandbox.edit("Cargo.toml", "'binary'", "'xrlinux'");
    sandbox.edit("Cargo.toml", "riscv64imac", "riscv32imac");
    sandbox.edit(".cargo/config.toml", "riscv64imac", "riscv32imac");
    sandbox.run("build").ok();
    assert!(crate::formats::flat::xrlinux_accepts(
        &sandbox.read(&sandbox.output("dev/kernel.img"))
    ));
}
