//! Kernels laid out by other people's linker scripts, against `objcopy -O binary` and QEMU.

use crate::support::link::{Linker, RV32, RV64, sections};
use crate::support::{Random, Run, Sandbox, tools, word};

const LINUX: &str = "format = 'riscv-linux'\nkernel = { elf = 'k' }";
const BINARY: &str = "format = 'binary'\nkernel = { elf = 'k' }";
const IMAGE: &str = "out/x/Image";
const HIGH: u64 = 0xffff_ffc0_0000_0000;

fn link(sandbox: &Sandbox, source: &str, body: &str) {
    sandbox.link_with("k", source, body, Linker::Gnu, RV64, "");
}

fn objcopy(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.command(tools::gnu("objcopy")).args(["-O", "binary", "k", "copied"]).ran().ok();
    sandbox.read("copied")
}

fn image_size(sandbox: &Sandbox) -> u64 {
    word(&sandbox.read(IMAGE), 16).into()
}

/// A script whose first byte is loaded at `start`, and where its memory ends.
struct LinkerLayout {
    sections: String,
    body: String,
    end: u64,
}

fn random_layout(random: &mut Random, start: u64, high: u64) -> LinkerLayout {
    let mut list = Vec::new();
    let mut body = String::new();
    let mut next = start;
    let mut shift = [0, high][random.below(2)];
    let overlay_address = 0x4000_0000;
    for index in 0..2 + random.below(5) {
        let size = 2 + 2 * random.below(3000) as u64;
        let kind = if index == 0 { 0 } else { random.below(7) };
        let (flags, address, mode) = match kind {
            0 => ("ax", next + shift, ""),
            1 => ("aw", next + shift, ""),
            2 => ("awz", next + shift, ""),
            3 => ("ax", overlay_address, ""),
            // Per-CPU data, whose symbols are offsets.
            4 => ("awz", 0, "(NOLOAD)"),
            5 => {
                shift = high;
                ("a", next + shift, "")
            }
            _ => {
                let device = 0x1000_0000 + 0x10000 * index;
                list.push(format!(".s{index} awz {size} 2"));
                body += &format!(
                    ".s{index} {device:#x} (NOLOAD) : AT({device:#x}) {{ *(.s{index}) }} "
                );
                continue;
            }
        };
        list.push(format!(".s{index} {flags} {size} 2"));
        body += &format!(".s{index} {address:#x} {mode} : AT({next:#x}) {{ *(.s{index}) }} ");
        next += size;
        if random.below(2) == 0 {
            // The next section must exist for the gap to count.
            next += 2 * random.below(5000) as u64;
            list.push(format!(".g{index} a 2 2"));
            body += &format!(".g{index} {:#x} : AT({next:#x}) {{ *(.g{index}) }} ", next + shift);
            next += 2;
        }
    }
    body += "/DISCARD/ : { *(.text .data .bss) }";
    LinkerLayout { sections: list.join(","), body, end: next }
}

#[test]
fn random_scripts_flatten_as_objcopy_does() {
    let sandbox = Sandbox::new();
    for seed in 1..=32_u64 {
        let mut random = Random(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let linker = [Linker::Gnu, Linker::Lld][seed as usize % 2];
        let (flags, header, high) =
            [(RV32, 0x8040_0000, 0x4000_0000), (RV64, 0x8020_0000, HIGH)][random.below(2)];
        let room = [0x40, 0x1000][random.below(2)];
        let layout = random_layout(&mut random, header + room, high);
        let mut ld_flags = "--no-check-sections".to_owned();
        if random.below(2) == 0 {
            ld_flags += &format!(" -e {:#x}", header + room);
        }
        println!("seed {seed}, {linker:?} {ld_flags}: {}\n{}", layout.sections, layout.body);
        sandbox.link_with("k", &sections(&layout.sections), &layout.body, linker, flags, &ld_flags);
        let theirs = objcopy(&sandbox);

        sandbox.build(BINARY).ok().never_says("warning");
        sandbox.assert_same("out/x/kernel.bin", "copied");
        sandbox.build(LINUX).ok().never_says("warning");
        assert!(sandbox.read(IMAGE)[room as usize..] == theirs);
        assert_eq!(image_size(&sandbox), layout.end - header);
        assert_eq!(sandbox.inspect(IMAGE)["header"]["entry_offset"], room);
        sandbox.run("verify out/x/Image --elf k").ok();
    }
}

#[test]
fn a_binary_is_checked_against_ram_and_its_elf() {
    let sandbox = Sandbox::new();
    let source = sections(".stack awz 4096 4, .text ax 200 4, .bss awz 0x200000 4");
    link(&sandbox, &source, ". = 0x80000000; [.stack] [.text] [.bss]");
    sandbox.build(BINARY).ok();
    assert_eq!(sandbox.read("out/x/kernel.bin"), objcopy(&sandbox));
    assert_eq!(sandbox.inspect("out/x/kernel.bin")["format"], "binary");
    sandbox.run("verify out/x --elf k").ok().says(&["holds the code of `k`"]);
    let small = "ram = { start = 0x80000000, size = '1MiB' }";
    sandbox.build(&format!("{BINARY}\n{small}")).fails(&["RAM has only 0x100000"]);
    link(&sandbox, &sections(".text ax 100 4"), ". = 0x80000000; [.text]");
    sandbox.run("verify out/x --elf k").fails(&["is not the ELF"]);
}

#[test]
fn tiny_and_repetitive_kernels_get_a_header() {
    let sandbox = Sandbox::new();
    for code in ["j _start", ".rept 100\nnop\n.endr"] {
        link(&sandbox, &format!(".global _start\n_start: {code}"), ". = 0x80200040; [.text]");
        sandbox.build(LINUX).ok();
        assert_eq!(sandbox.read(IMAGE)[0x40..], objcopy(&sandbox));
        sandbox.run("verify out/x/Image --elf k").ok();
    }
}

#[test]
fn image_size_covers_memory_that_no_section_has() {
    let sandbox = Sandbox::new();
    let source = sections(".text ax 256 2, .bss awz 0x2000 4");
    for (tail, size) in [
        (
            ". = ALIGN(4096); _end = .; __global_pointer$ = . + 0x800; _ram_end = 0x80800000;",
            0x3100,
        ),
        (". += 0x10000; ebss = .;", 0x13100),
        (". += 0x400; stack_top = .;", 0x3500),
        (". += 0x10000; _end = .;", 0x13100),
        (". += 0x10000; summit = .;", 0x3100),
    ] {
        link(&sandbox, &source, &format!(". = 0x80201000; [.text] [.bss] {tail}"));
        sandbox.build(LINUX).ok();
        assert_eq!(image_size(&sandbox), size, "{tail}");
    }
    sandbox.build(&format!("{LINUX}\nimage-size = '1MiB'")).ok();
    assert_eq!(image_size(&sandbox), 1 << 20);
    sandbox.build(&format!("{LINUX}\nimage-size = 0x3000")).fails(&["needs 0x3100 bytes"]);

    // With no symbols, the start-up code still shows the stack.
    let body = ". = 0x80201000; [.text] . = 0x80210000; summit = .;";
    let start = ".global _start\n_start: lla sp, summit\nj _start";
    sandbox.link_with("k", start, body, Linker::Gnu, RV64, "-s");
    sandbox.build(LINUX).ok();
    assert_eq!(image_size(&sandbox), 0x10000);
    sandbox.run("verify out/x/Image").ok();

    link(&sandbox, &source, ". = 0x80201000; [.text] . = 0x82200000; [.bss]");
    sandbox.build(LINUX).ok().says(&["`.bss`", "`image-size = 0x2002000`"]);
    sandbox.build(&format!("{LINUX}\nimage-size = 0x2002000")).ok().never_says("warning");
}

#[test]
fn verify_reads_gzip_knows_truncation_and_applies_the_board() {
    let sandbox = Sandbox::new();
    sandbox.link(
        "k",
        &sections(".text ax 9000 4, .bss awz 0x1000000 4"),
        ". = 0x40401000; [.text] [.bss]",
    );
    sandbox.build(LINUX).ok();
    sandbox
        .run("verify out/x/Image --board precursor")
        .fails(&["of RAM, and precursor has 16 MiB"]);
    sandbox.run("verify out/x/Image --board qemu-virt").ok();

    sandbox.command(tools::find("gzip")).args(["-k", IMAGE]).ran().ok();
    sandbox.run("verify out/x/Image.gz --elf k").ok();
    assert_eq!(sandbox.inspect("out/x/Image.gz")["header"], sandbox.inspect(IMAGE)["header"]);
    for (file, len, more) in
        [("out/x/Image.gz", 500, ""), (IMAGE, 60, ""), (IMAGE, 500, ""), (IMAGE, 9000, "--elf k")]
    {
        sandbox.patch(file, "cut", |bytes| bytes.truncate(len));
        sandbox.run(&format!("verify cut {more}")).fails(&["is truncated"]);
    }
}

#[test]
fn a_kernel_with_no_instruction_is_an_error_at_its_linker_script() {
    let sandbox = Sandbox::new();
    let formats = ["binary", "riscv-linux", "xrlinux", "baremetal"];
    let build = |format: &str| {
        let board = if format == "baremetal" { "board = 'qemu-virt'" } else { "" };
        sandbox.build(&format!("format = '{format}'\nkernel = {{ elf = 'k' }}\n{board}"))
    };
    for (source, only) in [
        (".section .rodata\n.word 7", "only `.rodata`"),
        (".text\n.global _start\n_start: .zero 64", "only `.text`"),
        (".bss\n.zero 64", "only `.bss`"),
        ("", "nothing to load"),
    ] {
        let body = ". = 0x80000000; [.text] [.rodata] [.bss]";
        sandbox.link_with("k", source, body, Linker::Gnu, RV32, "");
        for format in formats {
            build(format).fails(&["`k` contains no instructions", only, "link.x:1:1"]);
        }
    }

    // The entry's name is misspelt, so the linker takes all the code for unused.
    let source = ".section .text.boot,\"ax\"\n.global start\nstart: j start\n.data\n.word 7";
    for (text, is_kept) in [("*(.text*)", false), ("KEEP(*(.text*))", true)] {
        let body = format!(". = 0x80000000; .text : {{ {text} }} [.data]");
        sandbox.link_with("k", source, &body, Linker::Lld, RV32, "--gc-sections");
        build("binary").exits((!is_kept).into());
    }
}

#[test]
fn a_loader_needs_no_entry_point() {
    let sandbox = Sandbox::with_programs();
    let source = sections(".text ax 200 4");
    sandbox.link_with("k", &source, ". = 0x80000000; [.text]", Linker::Gnu, RV32, "-e 0");
    let parts = crate::support::link::KERNEL_AND_INIT;
    sandbox.build(&format!("board = 'qemu-virt'\nloader = {{ elf = 'k' }}\n{parts}")).ok();
    assert_eq!(sandbox.read("out/x/loader.bin"), objcopy(&sandbox));
}

/// Prints through a pointer that the linker filled in, so it works only where it was linked.
const GREETER: &str = ".text\n.global _start\n_start: lla a0, pointer\nlwu a0, (a0)\n\
    li a1, 0x10000000\n1: lbu a2, (a0)\nsb a2, (a1)\naddi a0, a0, 1\nbnez a2, 1b\n\
    li a0, 0x100000\nli a1, 0x5555\nsw a1, (a0)\n2: j 2b\n\
    .data\npointer: .word text\ntext: .asciz \"own kernel runs\\n\"\n";

#[test]
fn following_the_advice_for_header_room_boots() {
    let sandbox = Sandbox::new();
    for (start, alignment, moved, keys) in [
        ("0x80000000", 4, "0x80001000", &["text-offset = 0x0"][..]),
        ("0x80200000", 4, "0x80201000", &[]),
        ("0x80200000", 0x4000, "0x80204000", &["link-address = 0x80200000"]),
        ("0x80420000", 4, "0x80421000", &["text-offset = 0x420000"]),
    ] {
        let source = format!(".text\n.option norelax\n.balign {alignment}\n{GREETER}");
        let body = format!(". = {start}; [.text] . = ALIGN(4096); [.data]");
        link(&sandbox, &source, &body);
        sandbox.build(BINARY).ok();
        sandbox.run("run --config-file x.toml --timeout 60").ok().prints(&["own kernel runs"]);

        let change = format!("change {start} to {moved}");
        let refusal = sandbox.build(LINUX).fails(&[&change, "xousimg_header!(", "\"binary\""]);
        let help = refusal.stderr.lines().find(|line| line.contains(&change)).unwrap();
        let advised: Vec<&str> = help.split('`').skip(1).step_by(2).collect();
        assert_eq!(advised, keys);
        link(&sandbox, &source, &body.replace(start, moved));
        sandbox.build(&format!("{LINUX}\n{}", advised.join("\n"))).ok().never_says("warning");
        sandbox.run("run --config-file x.toml --timeout 60").ok().prints(&["own kernel runs"]);
    }
}
