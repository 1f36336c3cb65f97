//! Layouts that real linkers produce must load exactly, from RAM, flash and swap.

use serde_json::Value;

use crate::support::link::{KERNEL_AND_INIT, Linker, RV32, field, sections};
use crate::support::{Sandbox, word};

const USUAL: &str = ".rodata a 301 4, .text ax 5002 2, .data aw 37 8, .bss awz 600 8";

/// Packs `p` in all three ways, beside a program of another page phase, and checks the result
/// with the simulation and, apart from it, with `object`.
#[track_caller]
fn assert_loads(sandbox: &Sandbox, reference: &str) -> String {
    let entry = |name: &str| format!("{{ elf = 'p', name = '{name}' }}");
    let keys = format!(
        "ram = {{ start = 0x40000000, size = '20MiB' }}\n\
         flash = {{ start = 0x20000000, size = '48MiB' }}\n\
         regions = [{{ start = 0x20000000, size = '48MiB', name = 'spiflash' }}]\n\
         kernel = {{ elf = 'kernel' }}\ninit = [{}]\n\
         xip = [{{ elf = 'a' }}, {}, {{ elf = 'b' }}]\n",
        entry("ram"),
        entry("flash")
    );
    let built = sandbox.build(&keys).ok();
    sandbox.run("verify out/x/xous.img --elf kernel a b p p").ok().says(&["matches 5 ELF files"]);
    sandbox.run("extract out/x/xous.img --out-dir elf").ok();
    for (extracted, original) in [("ram", reference), ("flash", reference), ("kernel", "kernel")] {
        sandbox.assert_holds_memory_of(&format!("elf/{extracted}.elf"), original);
    }
    if sandbox.read("p").len() < 1 << 20 {
        sandbox
            .build("format = 'xous-app'\nboard = 'baosec'\nxip = [{ elf = 'p' }, { elf = 'a' }]")
            .ok();
        sandbox.run("extract out/x/swap.img --out-dir elf").ok();
        sandbox.assert_holds_memory_of("elf/p.elf", reference);
    }
    built.stderr
}

/// Returns what the last build printed.
#[track_caller]
fn assert_both_linkers_load(list: &str, body: &str) -> String {
    let sandbox = Sandbox::with_programs();
    let [_, printed] = [Linker::Gnu, Linker::Lld].map(|linker| {
        sandbox.link_with("p", &sections(list), body, linker, RV32, "");
        assert_loads(&sandbox, "p")
    });
    printed
}

macro_rules! layouts {
    ($($name:ident: $list:expr, $body:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_both_linkers_load($list, $body);
        }
    )*};
}

layouts! {
    default_scripts: USUAL, "";
    first_section_on_a_page_boundary: ".rodata a 4100 4096, .text ax 302 2, .data aw 8 4", "";
    init_array_and_small_data:
        ".text ax 702 2, .rodata a 99 4, .init_array aw 8 4, .data aw 21 4, .sdata aw 6 2, \
         .sbss awz 5 1, .bss awz 9000 8",
        "";
    page_aligned_sections:
        USUAL,
        ". = 0x10000; [.text] . = ALIGN(4096); [.rodata] . = ALIGN(4096); [.data] \
         . = ALIGN(4096); [.bss]";
    whole_page_gaps:
        USUAL,
        ". = 0x10010; [.text] . += 0x3000; [.rodata] . += 0x5f00; [.data] . += 0x400000; [.bss]";
    sections_ending_on_page_boundaries:
        ".text ax 4096 4, .rodata a 8192 4, .data aw 4096 4, .bss awz 4096 4",
        ". = 0x10000; [.text] . += 0x1000; [.rodata] [.data] . += 0x2000; [.bss]";
    code_after_data: USUAL, ". = 0x10000; [.data] [.bss] [.rodata] [.text]";
    tiny_sections:
        ".a a 1 1, .b a 0 1, .c a 3 1, .text ax 2 2, .d a 2 1, .data aw 1 1, .e aw 0 1, \
         .bss awz 3 1",
        ". = 0x10001; [.a] [.b] [.c] [.text] [.d] . += 0x1000; [.data] [.e] [.bss]";
    zero_filled_in_the_middle:
        ".text ax 900 2, .zeros az 5000 4, .rodata a 70 4, .bss awz 4500 4, .data aw 40 4",
        ". = 0x10000; [.text] [.zeros] [.rodata] . = ALIGN(4096); [.bss] [.data]";
    headers_out_of_address_order:
        USUAL,
        ". = 0x30000; [.data] [.bss] . = 0x20100; [.rodata] . = 0x10200; [.text]";
    section_above_16_mib: ".text ax 100 2, .rodata a 17000000 4, .data aw 9 4", "";
}

#[test]
fn data_in_the_last_page_of_rodata_draws_a_warning_with_the_fix() {
    let printed = assert_both_linkers_load(USUAL, ". = 0x10000; [.text] [.rodata] [.data] [.bss]");
    assert!(printed.contains("`. = ALIGN(4096);` before `.data`"), "{printed}");
}

#[test]
fn a_page_with_code_opens_with_an_executable_section() {
    let sandbox = Sandbox::like_xous_core();
    let list = ".rodata a 9000 4, .text ax 5002 2, .data aw 37 8";
    sandbox.link("p", &sections(list), ". = 0x10000; [.rodata] [.text] . = ALIGN(4096); [.data]");
    assert_loads(&sandbox, "p");
    let programs = "init = [{ elf = 'p', name = 'ram' }]\nxip = [{ elf = 'p', name = 'flash' }]";
    sandbox.build(&format!("board = 'precursor'\nkernel.elf = 'kernel'\n{programs}")).ok();
    let packed = sandbox.inspect("out/x/xous.img");
    let of_p = |program: &&Value| program["tag"] != "XKrn";
    let programs: Vec<&Value> =
        packed["programs"].as_array().unwrap().iter().filter(of_p).collect();
    assert_eq!(programs.len(), 2);
    for program in programs {
        let is_code = |it: &&Value| it["flags"].as_array().unwrap().contains(&"execute".into());
        let code = program["sections"].as_array().unwrap().iter().filter(is_code);
        let starts: Vec<&Value> = code.map(|section| &section["address"]).collect();
        assert_eq!(starts, [0x12000, 0x10000 + 9000]);
    }

    // `xous-tools` leaves the page to the constants.
    let flags = "--kernel kernel --init p --svd precursor.svd";
    sandbox.incumbent(&format!("create-image theirs.img {flags}")).ok();
    sandbox.run("verify theirs.img").fails(&["would not make it executable at 0x12328"]);
}

#[test]
fn constructors_draw_a_warning() {
    for name in [".init_array", ".preinit_array", ".ctors"] {
        let body = format!(". = 0x10000; [.text] . = ALIGN(4096); [{name}]");
        let printed = assert_both_linkers_load(&format!(".text ax 100 2, {name} aw 8 4"), &body);
        assert!(printed.contains(&format!("has constructors in `{name}`")), "{printed}");
    }
    assert!(!assert_both_linkers_load(USUAL, "").contains("constructors"));
}

#[test]
fn thread_local_sections_draw_a_warning() {
    let printed = assert_both_linkers_load(
        ".text ax 100 2, .tdata awT 10 4, .tbss awTz 3000 4, .data aw 40 4, .bss awz 8 4",
        "",
    );
    assert!(printed.contains("thread-local"), "{printed}");
}

#[test]
fn odd_headers() {
    let sandbox = Sandbox::with_programs();
    sandbox.link("p", &sections(&format!("{USUAL}, .notes - 50 1")), "");
    sandbox.patch_section("p", ".notes", field::ADDRESS, 0x10100);
    sandbox.patch_section("p", ".text", field::ALIGN, 0);
    sandbox.patch("p", "p", |bytes| bytes[7] = 3); // OS ABI GNU
    assert_loads(&sandbox, "p");
}

#[test]
fn program_headers_only() {
    let sandbox = Sandbox::with_programs();
    let source = sections(USUAL) + ".text\n.cfi_startproc\nnop\n.cfi_endproc\n";
    sandbox.link_with("whole", &source, "", Linker::Gnu, RV32, "");
    sandbox.patch("whole", "p", |_| ());
    sandbox.drop_section_headers("p");
    assert_loads(&sandbox, "whole");

    // The unwind tables have no names left, and must still get their flags.
    sandbox.link_with("whole", &source, "", Linker::Lld, RV32, "--eh-frame-hdr");
    let mut unwind_tables = Vec::new();
    for strip in [false, true] {
        sandbox.patch("whole", "p", |_| ());
        if strip {
            sandbox.drop_section_headers("p");
        }
        assert_loads(&sandbox, "whole");
        let sections = sandbox.inspect("out/x/swap.img")["programs"][0]["sections"]
            .as_array()
            .unwrap()
            .clone();
        let flagged = |flag: &str| {
            sections
                .iter()
                .find(|section| section["flags"].as_array().unwrap().contains(&flag.into()))
                .unwrap()["address"]
                .clone()
        };
        unwind_tables.push([flagged("eh_frame"), flagged("eh_frame_hdr")]);
    }
    assert_eq!(unwind_tables[0], unwind_tables[1]);
}

#[test]
fn kernels() {
    let sandbox = Sandbox::with_programs();
    sandbox.patch("a", "p", |_| ());
    for (list, body) in [
        (
            ".text ax 1002 2, .rodata a 7 1, .data aw 5 1, .bss awz 3 1",
            "[.text] [.rodata] . = ALIGN(4096); [.data] [.bss]",
        ),
        (
            ".text ax 10 2, .rodata a 70 256, .data aw 6 4, .bss awz 4090 64",
            "[.text] [.rodata] . = ALIGN(4096); [.data] [.bss]",
        ),
        (
            ".text ax 10 2, .data aw 6 4, .sdata aw 9 16, .bss awz 9 4",
            "[.text] . = 0xffd80000; [.data] [.sdata] [.bss]",
        ),
        (".text ax 4096 2, .bss awz 9000 4", "[.text] . = 0xffd80000; [.bss]"),
        (".text ax 10 2", "[.text]"),
        (
            ".text ax 10 2, .data aw 16 4, .bss awz 32 4096",
            "[.text] . = 0xffd80000; [.data] [.bss]",
        ),
    ] {
        for linker in [Linker::Gnu, Linker::Lld] {
            sandbox.link_with(
                "kernel",
                &sections(list),
                &format!(". = 0xffd00000; {body}"),
                linker,
                RV32,
                "",
            );
            assert_loads(&sandbox, "p");
        }
    }
}

#[test]
fn static_pie_is_relocated_to_its_base() {
    let sandbox = Sandbox::with_programs();
    let source = sections(".text ax 40 2")
        + ".data\n.balign 4\n.word 0x5eed5eed\n.rept 40\n.word _start + 8\n.endr\n";
    for flags in ["-pie", "-pie --pack-dyn-relocs=relr"] {
        sandbox.link_with("p", &source, "", Linker::Lld, RV32, flags);
        sandbox
            .build(&format!(
                "board = 'renode'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'p', base = '0x2000_0000' }}]"
            ))
            .ok();
        sandbox.run("verify out/x/xous.img --elf p").ok();
        let image = sandbox.read("out/x/xous.img");
        let marker =
            image.windows(4).position(|bytes| bytes == 0x5eed_5eed_u32.to_le_bytes()).unwrap();
        let expected = 0x2000_0000 + word(&sandbox.read("p"), 24) + 8;
        assert!((1..=40).all(|index| word(&image, marker + 4 * index) == expected), "{flags}");
    }
    let keys = format!("board = 'renode'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'p' }}]");
    sandbox.build(&keys).fails(&["position-independent", "base = "]);
    sandbox.link_with(
        "p",
        &(source + ".word elsewhere\n"),
        "",
        Linker::Lld,
        RV32,
        "-shared -Bsymbolic",
    );
    sandbox.build(&keys.replace("'p'", "'p', base = 0x10000")).fails(&["R_RISCV_32"]);
}

/// The real loader's own code gave each of these verdicts on what `xous-tools` makes.
#[test]
fn verify_tells_the_incumbents_bad_images_from_its_good_ones() {
    let sandbox = Sandbox::like_xous_core();
    let shared = ". = 0x10000; [.text] [.rodata] [.data] [.bss]";
    let kernel = |body: &str| format!(". = 0xffd00000; [.text] . = 0xffd01000; {body}");
    for (flag, list, body, fault) in [
        ("-i", USUAL, String::new(), None),
        ("-f", USUAL, String::new(), None),
        ("-i", USUAL, shared.to_owned(), Some("would be read-only")),
        (
            "-f",
            ".text ax 5000 4, .rodata a 300 4, .data aw 40 4, .bss awz 600 4",
            shared.replace("0x10000", "0x10400"),
            Some("would be read-only"),
        ),
        (
            "-i",
            USUAL,
            ". = 0x30000; [.data] [.bss] . = 0x10000; [.rodata] [.text]".to_owned(),
            Some("would crash"),
        ),
        (
            "-f",
            ".text ax 4096 4, .zeros az 4096 4, .rodata a 64 4",
            ". = 0x10400; [.text] [.zeros] [.rodata]".to_owned(),
            Some("wrong byte"),
        ),
        (
            "-k",
            ".text ax 1002 2, .data aw 8 4",
            kernel("[.data]").replace("[.text]", "[.text] .x : { BYTE(1) }"),
            Some("wrong byte"),
        ),
        (
            "-k",
            ".text ax 8 2, .data aw 16 4, .bss awz 32 4096",
            kernel("[.data] [.bss]"),
            Some("would not be mapped"),
        ),
    ] {
        sandbox.link("p", &sections(list), &body);
        let inputs =
            if flag == "-k" { "-k p -i a".to_owned() } else { format!("-k kernel -i a {flag} p") };
        sandbox.incumbent(&format!("create-image --svd renode.svd {inputs} theirs.img")).ok();
        sandbox.run(&format!("compat create-image --svd renode.svd {inputs} ours.img")).ok();
        sandbox.run("verify ours.img --elf p a").ok();
        let verdict = sandbox.run("verify theirs.img --elf p a");
        match fault {
            Some(fault) => drop(verdict.fails(&[fault])),
            None => {
                verdict.ok();
                sandbox.assert_same("ours.img", "theirs.img");
            }
        }
    }
}
