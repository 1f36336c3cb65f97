//! Flat kernels boot, in QEMU directly and through U-Boot, and say so themselves.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::link::{Linker, RV32, RV64};
use crate::support::{Run, Sandbox, tools};

const LOADED_AT: &str = "0x84000000";

/// Fills the kernel's RAM with junk, types `command` at U-Boot, and returns all that was printed.
fn through_u_boot(sandbox: &Sandbox, image: &str, command: &str) -> String {
    sandbox.patch(image, "boot.img", |_| ());
    let mut qemu = sandbox.command(tools::find("timeout"));
    qemu.arg("60")
        .arg(tools::find("qemu-system-riscv64"))
        .args("-M virt -m 256M -nic none -nographic -kernel".split(' '))
        .arg(tools::u_boot());
    qemu.arg("-device").arg(format!("loader,file=boot.img,addr={LOADED_AT},force-raw=on"));
    let mut child = qemu.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut keyboard, screen) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let command = format!("mw.l 0x80200000 0xdeadbeef 0x80000; {command}; poweroff\n");
    let mut replies = [("autoboot", "\n"), ("=> ", command.as_str())].into_iter().peekable();
    let mut printed = String::new();
    for byte in std::io::BufReader::new(screen).bytes() {
        printed.push(byte.unwrap().into());
        if let Some((_, reply)) = replies.next_if(|(prompt, _)| printed.ends_with(prompt)) {
            keyboard.write_all(reply.as_bytes()).unwrap();
        }
    }
    assert!(child.wait().unwrap().success(), "{printed}");
    printed
}

pub fn booti(sandbox: &Sandbox, image: &str) -> String {
    let printed = through_u_boot(sandbox, image, &format!("booti {LOADED_AT} - $fdtcontroladdr"));
    assert!(printed.contains(&format!("Moving Image from {LOADED_AT} to 0x80200000")), "{printed}");
    printed
}

pub fn bootefi(sandbox: &Sandbox, image: &str) -> String {
    through_u_boot(sandbox, image, &format!("bootefi {LOADED_AT}:{:x}", sandbox.read(image).len()))
}

#[test]
fn the_template_boots_directly_with_booti_and_with_bootefi() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new . --template riscv-linux").ok();
    sandbox
        .run("run --timeout 60")
        .ok()
        .prints(&["kernel: RV32 at 0x80000000", ".data and .bss ok"])
        .never_says("warning");
    sandbox.run("run rv64 --timeout 60").ok().prints(&["OpenSBI", "kernel: RV64 at 0x80200000"]);
    sandbox.run("build efi").ok();
    let (plain, efi) = (sandbox.output("rv64/Image"), sandbox.output("efi/Image"));
    for printed in [booti(&sandbox, &plain), booti(&sandbox, &efi), bootefi(&sandbox, &efi)] {
        assert!(
            printed.contains("kernel: RV64 at 0x80200000") && printed.contains(".data and .bss ok"),
            "{printed}"
        );
    }

    // The ELF has the whole header already, so plain objcopy gives the same file.
    let elf = sandbox.json(&sandbox.output("efi/report.json"))["inputs"][0]["path"]
        .as_str()
        .unwrap()
        .to_owned();
    sandbox.command(tools::gnu("objcopy")).args(["-O", "binary", &elf, "copied"]).ran().ok();
    sandbox.assert_same("copied", &efi);

    sandbox.edit(
        "Cargo.toml",
        "format = \"riscv-linux\"\nboard = \"qemu-virt\"",
        "format = 'xrlinux'\ndtb = { start = 0xc0000000, end = 0xc00fffff }",
    );
    sandbox.edit("Cargo.toml", "text-offset = 0\n", "");
    sandbox.edit("Cargo.toml", "text-offset = \"2MiB\"\n", "");
    sandbox.edit("Cargo.toml", "efi = { entry = \"efi_main\" }\n", "");
    sandbox.edit("src/main.rs", "xousimg::TEXT_OFFSET", "xousimg::MAJOR_VERSION");
    sandbox.run("build").ok();
    assert!(crate::formats::flat::xrlinux_accepts(
        &sandbox.read(&sandbox.output("rv32/kernel.img"))
    ));
}

#[test]
fn a_prebuilt_kernel_with_a_far_entry_boots_every_way() {
    let sandbox = Sandbox::new();
    // Position-independent, so it serves as its own EFI entry. Any slip lands on illegal zeros.
    let source = ".text\n.word -1\n.space 0x123800\n.global _start\n_start: lla a0, text\n\
                  li a1, 0x10000000\n\
                  1: lbu a2, (a0)\nsb a2, (a1)\naddi a0, a0, 1\nbnez a2, 1b\n\
                  li a0, 0x100000\nli a1, 0x5555\nsw a1, (a0)\n2: j 2b\n\
                  .data\ntext: .asciz \"far entry reached\\n\"\n";
    let link = |flags: &str, start: u32| {
        sandbox.link_with(
            "k",
            source,
            &format!(". = {start:#x}; [.text] . = ALIGN(4096); [.data]"),
            Linker::Gnu,
            flags,
            "",
        )
    };
    let keys = "format = 'riscv-linux'\nkernel = { elf = 'k' }";
    for (start, more) in [
        (0x8000_0040, "text-offset = 0"),
        (0x8040_0040, "firmware = 'none'"),
        (0x8000_1000, "text-offset = 0\nefi.entry = '_start'"),
    ] {
        link(RV32, start);
        sandbox.build(&format!("{keys}\n{more}")).ok();
        sandbox.run("run --config-file x.toml --timeout 60").ok().prints(&["far entry reached"]);
    }
    link(RV64, 0x8020_1000);
    sandbox.build(&format!("{keys}\nefi.entry = '_start'")).ok();
    for printed in [booti(&sandbox, "out/x/Image"), bootefi(&sandbox, "out/x/Image")] {
        assert!(printed.contains("far entry reached"), "{printed}");
    }
}
