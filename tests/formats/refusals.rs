//! What cannot load is refused, with the file, the value found and the fix.

use crate::support::link::{KERNEL_AND_INIT, Linker, RV32, RV64, field, sections};
use crate::support::{Ran, Sandbox, set_word};

const CODE: &str = ".text ax 100 2";

fn build_with_p(sandbox: &Sandbox, more: &str) -> Ran {
    sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'p' }}]\n{more}"))
}

#[track_caller]
fn assert_p_refused(sandbox: &Sandbox, texts: &[&str]) {
    build_with_p(sandbox, "").fails(texts).says(&["`p`", "x.toml:5:8", "help: "]);
    assert!(!sandbox.path("out/x/xous.img").exists());
}

#[test]
fn files_that_are_not_rv32_executables() {
    let sandbox = Sandbox::with_programs();
    type Change = fn(&mut Vec<u8>);
    let changes: [(Change, &str); 7] = [
        (|bytes| *bytes = b"#!/bin/sh".to_vec(), "is not an ELF file"),
        (|bytes| bytes.clear(), "it is empty"),
        (|bytes| bytes.truncate(30), "truncated"),
        (|bytes| bytes.truncate(2000), "truncated"),
        (|bytes| bytes[18] = 40, "Arm (e_machine 40)"),
        (|bytes| bytes[16] = 1, "ET_REL"),
        (|bytes| set_word(bytes, 24, 0x10100), "entry point at 0x10100"),
    ];
    for (change, text) in changes {
        sandbox.patch("a", "p", change);
        assert_p_refused(&sandbox, &[text]);
    }
    for (flags, text) in
        [(RV64, "64-bit"), ("-march=rv32imac -mabi=ilp32 -mbig-endian", "big-endian")]
    {
        sandbox.link_with("p", &sections(CODE), "", Linker::Gnu, flags, "");
        assert_p_refused(&sandbox, &[text]);
    }
}

#[test]
fn extensions_that_the_cpu_lacks_until_isa_adds_them() {
    let sandbox = Sandbox::with_programs();
    for (flags, text, isa) in [
        ("-march=rv32imafc -mabi=ilp32f", "single-float ABI", "isa = ['f']"),
        ("-march=rv32imafdc -mabi=ilp32d", "double-float ABI", "isa = 'rv32gc'"),
        ("-march=rv32ec -mabi=ilp32e", "RVE", "isa = 'e'"),
        ("-march=rv32imac_zba_zbb -mabi=ilp32", "`zba`, `zbb`", "isa = 'b'"),
    ] {
        sandbox.link_with("p", &sections(CODE), "", Linker::Gnu, flags, "");
        assert_p_refused(&sandbox, &[text, "isa = "]);
        build_with_p(&sandbox, isa).ok();
        std::fs::remove_dir_all(sandbox.path("out")).unwrap();
    }
    sandbox.link_with(
        "p",
        &sections(CODE),
        "",
        Linker::Gnu,
        "-march=rv32i_zmmul_zicsr_zifencei -mabi=ilp32",
        "",
    );
    build_with_p(&sandbox, "").ok();
}

#[test]
fn overlapping_and_reserved_addresses() {
    let sandbox = Sandbox::with_programs();
    for (address, text) in [
        ("0x100", "page 0"),
        ("0x7fff7fc0", "the stack"),
        ("0xff000000", "the loader and kernel own"),
    ] {
        sandbox.link("p", &sections(CODE), &format!(". = {address}; [.text]"));
        assert_p_refused(&sandbox, &[text, address]);
    }
    sandbox.patch("a", "p", |_| ());
    sandbox.patch_section("p", ".data", field::ADDRESS, 0x10200);
    assert_p_refused(&sandbox, &["overlap: `.rodata` and `.data`"]);
}

#[test]
fn kernels_that_the_loader_cannot_map() {
    let sandbox = Sandbox::with_programs();
    let source = sections(".text ax 100 2, .data aw 8 4");
    for (body, text) in [
        ("", "without its linker script"),
        (". = 0xffd00000; [.text] [.data]", "in the last page of its text"),
        (". = 0xffd00000; [.text] . = 0xfff00000; [.data]", "must end below 0xfff00000"),
    ] {
        sandbox.link("kernel", &source, body);
        sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}")).fails(&["`kernel`", text]);
    }
}

#[test]
fn every_problem_is_reported_in_one_run() {
    let sandbox = Sandbox::with_programs();
    sandbox.link_with("p", &sections(CODE), "", Linker::Gnu, RV64, "");
    sandbox.link("q", &sections(CODE), ". = 0xff000000; [.text]");
    let keys = "board = 'renode'\nkernel = { elf = 'a' }\ninit = [{ elf = 'p' }, { elf = 'q' }]\n\
         regions = [{ start = 0x40001000, size = 4096, name = 'mine' }]";
    let texts = ["64-bit", "reserved memory", "without its linker script", "overlap"];
    sandbox.build(keys).fails(&texts);
    sandbox
        .build(&format!("{keys}\nxip = [{{ elf = 'gone' }}, {{ elf = 'noise' }}]"))
        .fails(&texts)
        .says(&["cannot read `gone`", "not an ELF"]);
    sandbox.build(&keys.replace("'a'", "'gone'")).fails(&[
        "cannot read `gone`",
        "64-bit",
        "reserved memory",
    ]);
}

#[test]
fn flash_must_end_inside_the_address_space() {
    let sandbox = Sandbox::with_programs();
    let board = "ram = { start = 0x40000000, size = '1MiB' }\n\
                 flash = { start = 0xffff0100, size = '1MiB' }";
    for image in [KERNEL_AND_INIT, "format = 'baremetal'\nkernel = { elf = 'a' }"] {
        sandbox
            .build(&format!("{image}\n{board}"))
            .fails(&["flash ends at 0x1000f0100", "lower `flash.start`"])
            .never_says("page boundary");
    }
}

#[test]
fn images_that_do_not_fit() {
    let sandbox = Sandbox::with_programs();
    let custom = format!(
        "ram = {{ start = 0x40000000, size = '1MiB' }}\n{KERNEL_AND_INIT}\n\
         xip = [{{ elf = 'b' }}]\n"
    );
    sandbox
        .build(&format!("{custom}flash = {{ start = 0x20000000, size = '1MiB' }}"))
        .fails(&["`b` runs in place", "in no memory region"])
        .never_says("would load wrongly");
    sandbox
        .build(&format!("{custom}flash = {{ start = 0x20000100, size = '1MiB' }}"))
        .fails(&["not a page boundary"]);
    sandbox
        .build(&format!("{custom}regions = [{{ start = 0, size = '512MiB', name = 'wide' }}]"))
        .fails(&["room for 53,248"]);

    let many = |count: usize| {
        format!(
            "board = 'renode'\nkernel = {{ elf = 'kernel' }}\ninit = [{}]",
            "{ elf = 'd' },".repeat(count)
        )
    };
    sandbox.build(&many(63)).ok();
    sandbox.build(&many(64)).fails(&["64 programs", "slots for 63"]);
    sandbox
        .build(&many(1).replace("'d'", &format!("'d', name = '{}'", "n".repeat(300_000))))
        .fails(&["`PNam` tag is too long"]);

    sandbox.link("p", &sections(".text ax 100 2, .bss awz 2MiB 4"), "");
    sandbox
        .build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'p' }}]"))
        .fails(&["more RAM at boot", "p (2 MiB)"]);
}

#[test]
fn too_large_for_flash_reads_as_designed() {
    let sandbox = Sandbox::with_programs();
    sandbox.link_with("shell", &sections(".text ax 2500000 2"), "", Linker::Lld, RV32, "");
    let ran = sandbox
        .build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'shell' }}]"))
        .exits(1);
    snapbox::assert_data_eq!(
        ran.stderr,
        snapbox::str![[r#"
...
error: image `x` is 54,016 bytes too large for dabao's kernel area
 --> x.toml:1:9
  |
1 | [images.x]
  |         ^
  |
  = note: 2,544,384 of 2,490,368 bytes; the largest programs are shell (2.4 MiB) and kernel (6.4 KiB)
  = note: `cargo xousimg size x` shows what takes up the space
  = help: set `opt-level = "s"` and `lto = true` in the Cargo profile, or move a program to a `xous-app` image
  = more: cargo xousimg explain too-large


"#]]
    );
}

#[test]
fn a_tiny_file_cannot_claim_much_memory() {
    let sandbox = Sandbox::with_programs();
    let limited = |keys: &str| {
        sandbox.write("x.toml", format!("[images.x]\n{keys}"));
        let script = "ulimit -d 100000; exec \"$0\" build --config-file x.toml --out-dir out";
        crate::support::Run::ran(sandbox.command("sh").args(["-c", script, crate::support::TOOL]))
    };
    let as_init = "board = 'renode'\nkernel = { elf = 'kernel' }\ninit = [{ elf = 'p' }]";
    let as_xip = format!("board = 'renode'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'p' }}]");
    sandbox.link(
        "p",
        &sections(".text ax 100 2, .bss awz 1GiB 4, .data aw 4 4"),
        ". = 0x10000; [.text] . = 0x20000; [.bss] . += 0x2000; .data : AT(0x11000) { *(.data) }",
    );
    limited(as_init).fails(&["more RAM at boot"]);
    limited(&as_xip).fails(&["the limit is 256 MiB"]);
    sandbox.patch("a", "p", |_| ());
    sandbox.patch_section("p", ".text", field::SIZE, 0xf000_0000);
    limited(as_init).fails(&["truncated or damaged"]);

    std::fs::File::create(sandbox.path("huge")).unwrap().set_len(1 << 32).unwrap();
    sandbox.run("inspect huge").fails(&["over the size limit"]);
    sandbox.run("build --config-file huge").fails(&["at most 1 MiB"]);
    limited(&format!("svd = 'huge'\n{KERNEL_AND_INIT}")).fails(&["over the size limit of 64 MiB"]);
}
