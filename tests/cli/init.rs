//! `init`, in projects that know nothing of this tool.

use std::collections::BTreeSet;

use crate::support::{Run, Sandbox};

const TARGET: &str = "riscv64imac-unknown-none-elf";
const SCRIPT: &str = "/* RAM is at 0x80000000. */\nBASE = 0x80200000;\nENTRY(_start)\nSECTIONS {\n\
                      . = BASE;\n.text : { *(.text.entry) *(.text*) }\n\
                      /DISCARD/ : { *(.eh_frame*) }\n}\n";
/// Ends QEMU with status 7.
const KERNEL: &str = r#"#![no_std]
#![no_main]
core::arch::global_asm!(
    ".section .text.entry, \"ax\"", ".global _start", "_start:",
    "li t0, 0x100000", "li t1, 0x73333", "sw t1, 0(t0)",
);
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
"#;

/// A workspace whose member `os` is a kernel with a Cargo config and a linker script of its own.
fn project() -> Sandbox {
    let sandbox = Sandbox::compiling();
    sandbox.write("Cargo.toml", "[workspace]\nresolver = '3'\nmembers = ['os', 'tool']\n");
    sandbox.write("tool/Cargo.toml", "[package]\nname = 'tool'\nedition = '2024'\n");
    sandbox.write("tool/src/main.rs", "fn main() {}");
    sandbox.write(
        "os/Cargo.toml",
        "# Mine.\r\n[package]\r\nname   = 'os' # short\r\nedition = '2024'\r\n\r\n[dependencies]\r\n",
    );
    sandbox.write("os/src/main.rs", KERNEL);
    sandbox.write("os/src/linker.ld", SCRIPT);
    sandbox.write(
        "os/.cargo/config.toml",
        format!("[build]\ntarget = '{TARGET}'\nrustflags = ['-Clink-arg=-Tos/src/linker.ld']"),
    );
    sandbox
}

#[test]
fn a_kernel_boots_after_init_and_its_manifest_is_only_added_to() {
    let sandbox = project();
    let before = sandbox.read("os/Cargo.toml");
    sandbox.run("init --name a/b").fails(&["is not a valid image name"]);
    sandbox.run("init --kernel so").fails(&["neither a binary of this workspace nor a file"]);
    assert!(sandbox.read("os/Cargo.toml") == before);

    sandbox.run("init").ok().says(&["os/Cargo.toml", "run `cargo xousimg run dev`"]);
    let after = sandbox.read("os/Cargo.toml");
    assert_eq!(
        String::from_utf8_lossy(after.strip_prefix(&before[..]).unwrap()),
        "\r\n[package.metadata.xousimg.images.dev]\r\nformat = \"binary\"\r\n\
         board = \"qemu-virt\"\r\nkernel = \"os\"\r\ntext-offset = \"2MiB\"\r\n"
    );
    sandbox.run("run dev --timeout 60").exits(7).prints(&["OpenSBI"]);
    sandbox.run("init").fails(&["already has an image `dev`"]);
    assert!(sandbox.read("os/Cargo.toml") == after);

    sandbox.run("init --name linux --format riscv-linux").ok().says(&["`default-images`"]);
    let refusal = sandbox.run("build linux").fails(&["linker.ld:2:8", "BASE = 0x80200000;"]).stderr;
    let advised = refusal.split("change 0x80200000 to ").nth(1).unwrap();
    sandbox.edit("os/src/linker.ld", "0x80200000", &advised[..10]);
    sandbox.run("run linux --timeout 60").exits(7);

    // Cargo alone would not link again for an edit to a script, or to one that it includes.
    sandbox.write("os/base.x", "BASE = 0x80201000;");
    sandbox.edit("os/src/linker.ld", "BASE = 0x80201000;", "INCLUDE os/base.x");
    sandbox.run("build linux").ok().says(&["Compiling os"]);
    sandbox.run("build linux").ok().never_says("Compiling");
    sandbox.write("os/base.x", "BASE = 0x80200000;");
    sandbox.run("build linux").fails(&["base.x:1:8"]);
}

#[test]
fn the_steps_printed_with_the_helper_give_a_kernel_its_header() {
    let sandbox = project();
    let printed = sandbox.run("init --helper").ok().stderr;
    let steps = printed.lines().filter(|line| line.contains("To do"));
    let code: Vec<&str> = steps.map(|step| step.split('`').nth(1).unwrap()).collect();
    sandbox.write("os/src/main.rs", format!("{KERNEL}{}", code.join("\n")));
    sandbox.run("run dev --timeout 60").exits(7);
    assert_eq!(&sandbox.read(&sandbox.output("dev/Image"))[56..60], b"RSC\x05");

    assert!(sandbox.holds_text("Cargo.toml", r#"exclude = ["vendor/xousimg-build"]"#));

    sandbox.write("os/build.rs", "fn main() {} // mine");
    sandbox.run("init --helper --name again").ok().says(&["from `main` in os/build.rs"]);
    assert!(sandbox.holds_text("os/build.rs", "// mine"));
}

#[test]
fn a_project_without_cargo_gets_a_config_file() {
    let sandbox = Sandbox::new();
    sandbox.run("init").fails(&["no `no_main` binary or RISC-V ELF file"]);
    sandbox.add_ordinary_programs();
    sandbox.run("init --kernel a --helper").fails(&["leave out `--helper`"]);
    std::fs::remove_file(sandbox.path("kernel")).unwrap();
    sandbox.run("init").fails(&["could be any of `a`, `b`, `c`, `d`"]);
    sandbox.link("os", &crate::support::link::sections(".text ax 40 4"), ". = 0x80000000; [.text]");
    sandbox.write("Makefile", "run:\n\tqemu-system-riscv32 -drive file=disk\n");
    sandbox.run("init --kernel os").ok().says(&[
        "text-offset = 0",
        "`qemu-args",
        "to xousimg.toml",
    ]);
    sandbox.run("build dev").ok();
    sandbox.tool("build dev --config-file xousimg.toml").ran().ok();
}

#[test]
fn a_std_crate_becomes_an_app_that_builds_for_its_board() {
    let sandbox = Sandbox::compiling();
    let manifest = "[package]\nname = 'game'\nmetadata = { docs = 1 }\n[workspace]\n\
                    [dependencies]\nxous.path = 'xous'\n\
                    [features]\nbao1x = []\nboard-dabao = []\nboard-baosec = []\n";
    sandbox.write("Cargo.toml", manifest);
    sandbox.write("xous/Cargo.toml", "[package]\nname = 'xous'\n");
    sandbox.write("xous/src/lib.rs", "");
    let source = r#"// #![no_main]
        #![cfg_attr(target_os = "none", no_main)]
        #[cfg(all(feature = "bao1x", feature = "board-dabao", not(feature = "board-baosec")))]
        fn main() {}"#;
    sandbox.write("src/main.rs", source);
    sandbox.run("build").fails(&["`cargo xousimg init`"]);
    sandbox.run("init").fails(&["`--board dabao`"]);
    sandbox.run("init --board dabao --format xous").fails(&["`xous-app`"]).never_says("--board");
    sandbox.run("init --board precursor").fails(&["only a Dabao"]).never_says("--board");
    sandbox.run("init --board dabao").ok().says(&[r#"xip = ["game"]"#, "developer key"]);
    assert!(sandbox.holds_text("Cargo.toml", "[workspace.metadata.xousimg.images.dev]"));
    sandbox.run("build").ok().says(&["apps.uf2"]);
    sandbox.run("verify --key dev").ok();
    let features = r#"features = ["board-baosec", "bao1x"]"#;
    sandbox.run("init --board baosec --name other").ok().says(&["xous-app", features]);
}

#[test]
fn a_library_gets_an_app_from_its_first_example() {
    let sandbox = Sandbox::compiling();
    sandbox.write("Cargo.toml", "[package]\nname = 'driver'\n[workspace]\n");
    for file in ["src/lib", "examples/blink", "examples/fade"] {
        sandbox.write(&format!("{file}.rs"), "pub fn main() {}");
    }
    sandbox.run("init --board dabao").ok().says(&[r#"example = "blink""#, "`--example`"]);
    sandbox.run("build --example fade").ok().says(&["apps.uf2"]);
    assert_eq!(sandbox.inspect("")["programs"][0]["name"], "fade");
}

const MEMORY: &str = "MEMORY { FLASH : ORIGIN = 0x60060400, LENGTH = 1M
    RAM : ORIGIN = 0x61000000, LENGTH = 2M }
    REGION_ALIAS(\"REGION_TEXT\", FLASH); REGION_ALIAS(\"REGION_RODATA\", FLASH);
    REGION_ALIAS(\"REGION_DATA\", RAM); REGION_ALIAS(\"REGION_BSS\", RAM);
    REGION_ALIAS(\"REGION_HEAP\", RAM); REGION_ALIAS(\"REGION_STACK\", RAM);";
/// Prints the end of a large variable on a Baochip's debug UART.
const RISCV_RT_PROGRAM: &str = r#"#![no_std]
#![no_main]
static mut WORDS: [[u8; 4]; 300] = [*b"kept"; 300];
#[riscv_rt::entry]
fn main() -> ! {
    for byte in unsafe { (&raw const WORDS[299]).read_volatile() } {
        unsafe { (0x4004_2000 as *mut u32).write_volatile(byte.into()) };
    }
    loop {}
}
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }
"#;

#[test]
fn a_riscv_rt_program_finds_its_variables_after_init() {
    let sandbox = Sandbox::compiling();
    let dependency = "riscv-rt = { version = '=0.15.0', features = ['single-hart'] }";
    let package = "[package]\nname = 'blink'\nedition = '2021'\n[workspace]";
    sandbox.write("Cargo.toml", format!("{package}\n[dependencies]\n{dependency}\n"));
    sandbox.write("src/main.rs", RISCV_RT_PROGRAM);
    sandbox.write("memory.x", MEMORY);
    sandbox.write(
        ".cargo/config.toml",
        "[build]\ntarget = 'riscv32imac-unknown-none-elf'\n\
         rustflags = ['-Clink-arg=-Tmemory.x', '-Clink-arg=-Tlink.x']",
    );
    let keys = [r#"format = "baremetal""#, r#"board = "dabao""#, "`cargo xousimg run "];
    sandbox.run("init --board dabao").ok().says(&keys).never_says("--board");
    assert_eq!(sandbox.run("run --timeout 60").ok().stdout, "kept");
    sandbox.run("init --name guessed").ok().says(&keys);
}

#[test]
fn a_prebuilt_program_gets_the_board_and_stage_of_its_address() {
    let sandbox = Sandbox::new();
    let nothing = sandbox.run("init --board dabao").fails(&["build the program first"]);
    nothing.never_says("--board");
    sandbox.link_for_baochip("blink.elf", "9: j 9b", 0x6006_0300);
    for (name, flags) in [("a", ""), ("b", "--board dabao"), ("c", "--format baremetal")] {
        let keys = [r#"format = "baremetal""#, r#"board = "dabao""#, r#"elf = "blink.elf""#];
        sandbox.run(&format!("init --name {name} {flags}")).ok().says(&keys).never_says("stage");
        sandbox.run(&format!("build {name}")).ok().says(&["baremetal.uf2"]);
    }
    sandbox.link_for_baochip("boot.elf", "9: j 9b", 0x6002_0400);
    sandbox.run("init --board baosec").fails(&["the program could be any of"]);
    sandbox.run("init --board baosec --kernel boot.elf").ok().says(&["baosec", r#"= "boot1""#]);
    sandbox.run("build dev").ok().says(&["boot1.uf2"]);
}

#[test]
fn a_bare_metal_program_is_told_from_a_xous_kernel() {
    let (bare, std) = ("#![no_main]", "fn main() {}");
    let (in_flash, high) = (". = 0x60060300;", ". = 0xffd00000;");
    let (xous, baremetal) = (r#"format = "xous""#, r#"format = "baremetal""#);
    let example =
        [("sdk/src/lib.rs", ""), ("sdk/examples/a.rs", bare), ("sdk/examples/b.rs", bare)];
    let (os, tool) = (("os/src/main.rs", bare), ("tool/src/main.rs", std));
    let loader = [("loader/src/main.rs", bare), ("loader/link.x", in_flash)];
    for (files, flags, expected) in [
        (&[os][..], "", &[baremetal][..]),
        (&[os, tool], "", &[baremetal]),
        (&[os, tool, ("os/link.x", high)], "", &[xous, r#"init = ["tool"]"#]),
        (&[("kernel/src/main.rs", bare), loader[0], loader[1], tool], "", &[xous]),
        (&[("kernel/src/main.rs", bare), loader[0], loader[1]], "--kernel loader", &[baremetal]),
        (&[("kernel/src/main.rs", bare), ("kernel/link.x", in_flash), tool], "", &[baremetal]),
        (&example, "", &[baremetal, r#"example = "a""#, "`--example`"]),
    ] {
        let sandbox = Sandbox::compiling();
        let mut members = BTreeSet::new();
        for (path, text) in files {
            let name = path.split('/').next().unwrap();
            sandbox.write(&format!("{name}/Cargo.toml"), format!("[package]\nname = '{name}'"));
            sandbox.write(path, text);
            members.insert(name);
        }
        sandbox
            .write("Cargo.toml", format!("[workspace]\nmembers = {:?}\n", Vec::from_iter(members)));
        sandbox.run(&format!("init --board dabao {flags}")).ok().says(expected);
    }
}
