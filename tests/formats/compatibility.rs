//! A loader, kernel, programs and board of kinds that do not boot together.
//!
//! The components have the symbols and strings of xous-core's. The real kernel 0.9.37 with the real
//! `std` is in `boot/templates.rs`.

use crate::support::link::sections;
use crate::support::{Run, Sandbox, tools};

const OWNERS: &str = "_ZN11xous_kernel3mem18MEMORY_ALLOCATIONS17h0123456789abcdefE.0";
const EXTRA: &str = "_ZN11xous_kernel3mem17EXTRA_ALLOCATIONS17h0123456789abcdefE.0";
const BAO1X: &str = "_ZN11xous_kernel8platform5bao1x4uart4UART17h0123456789abcdefE";
const PRECURSOR: &str = "_RNvNtNtNtCs5d1Zky9sHhO_11xous_kernel8platform9precursor4uart4UART";
const KERNEL_SWAP: &str = "_ZN11xous_kernel4swap4Swap10next_epoch17h0123456789abcdefE";
const CORE_SWAP: &str = "_ZN4core3mem4swap17h0123456789abcdefE";
const PARAMS: &str = "_RNvNtNtNtNtCs5d1Zky9sHhO_3std3sys3pal4xous2os14PARAMS_ADDRESS.0";
const BOOT_CONFIG: &str = "_ZN6loader10bootconfig10BootConfig5alloc17h0123456789abcdefE";
const SWAP_HAL: &str = "_ZN6loader8platform5bao1x4swap7SwapHal3new17h0123456789abcdefE";
const BAOSEC_LOADER: &[&str] = &["loader/src/platform/bao1x/swap.rs"];
const NEW_LOADER: &[&str] = &["ROOT_FILESYSTEM_HASH", "Xous OS Loader v0.9.6", "v2 required"];

/// The markers of each component. A marker that starts with `_` is a symbol; others are text.
#[derive(Clone, Copy, Default)]
struct Components<'a> {
    loader: &'a [&'a str],
    kernel: &'a [&'a str],
    program: &'a [&'a str],
}

fn link(sandbox: &Sandbox, name: &str, address: u32, markers: &[&str]) {
    let mut source = sections(".text ax 64 4");
    for marker in markers {
        source += &match marker.starts_with('_') {
            true => format!("{marker}: nop\n"),
            false => format!(".ascii \"{marker}\"\n"),
        };
    }
    sandbox.link(name, &source, &format!(". = {address:#x}; [.text]"));
}

fn link_components(sandbox: &Sandbox, board: &str, components: Components<'_>) {
    let is_baochip = ["dabao", "baosec"].contains(&board);
    link(sandbox, "loader", if is_baochip { 0x6006_0400 } else { 0x2050_1000 }, components.loader);
    link(sandbox, "kernel", 0xffd0_0000, components.kernel);
    link(sandbox, "plain", 0x1_0000, &[]);
    link(sandbox, "program", 0x1_0000, components.program);
}

/// The warnings of `build`, which must be those of `verify --elf`, but for the developer key's.
#[track_caller]
fn warnings(sandbox: &Sandbox, board: &str) -> Vec<String> {
    let keys = format!(
        "board = '{board}'\nloader.elf = 'loader'\nkernel.elf = 'kernel'\n\
         xip = [{{ elf = 'plain' }}, {{ elf = 'program' }}]\n\
         sign = {{ key = 'dev', version = 'v1.0.0' }}"
    );
    let found = |stderr: String| -> Vec<String> {
        let blocks = stderr.split("warning: ").skip(1);
        let texts = blocks.filter(|block| !block.contains("developer key")).map(|block| {
            let mut lines = block.lines().take_while(|line| !line.is_empty());
            let message = lines.next().unwrap().to_owned();
            lines
                .filter_map(|line| line.split_once(" = note: "))
                .fold(message, |text, (_, note)| text + "; " + note)
        });
        texts.collect()
    };
    let built = found(sandbox.build(&keys).ok().stderr);
    for first in ["out/x", "out/x/loader.bin --with out/x/xous.img"] {
        let verify = format!("verify {first} --board {board} --elf program loader kernel plain");
        let verified = sandbox.run(&verify).ok().says(&["it holds the code of `loader`"]);
        assert_eq!(found(verified.stderr), built);
    }
    built
}

#[test]
fn each_incompatibility_draws_one_warning_with_its_evidence_and_its_fix_draws_none() {
    let sandbox = Sandbox::new();
    let none = Components::default();
    let new_kernel = Components { kernel: &[OWNERS, EXTRA], ..none };
    let bypass = Components { loader: &["RENODE BYPASS SELECTED"], ..none };
    for (board, wrong, texts, fixed_board, fixed) in [
        (
            "precursor",
            Components { loader: NEW_LOADER, kernel: &[OWNERS], ..none },
            ["older than the loader", "`loader` has the text `ROOT_FILESYSTEM_HASH`"],
            "precursor",
            Components { loader: NEW_LOADER, ..new_kernel },
        ),
        (
            "renode",
            Components { kernel: &[OWNERS], program: &[PARAMS], ..none },
            ["for the emulator only", "`program` has the symbol `PARAMS_ADDRESS`"],
            "renode",
            Components { program: &[PARAMS], ..new_kernel },
        ),
        (
            "precursor",
            Components { loader: &["Xous OS Loader v0.9.5"], ..none },
            ["accepts only version 1", "lacks the text `v2 required`"],
            "precursor",
            Components { loader: NEW_LOADER, ..none },
        ),
        (
            "dabao",
            Components { loader: BAOSEC_LOADER, ..none },
            ["built for a Baosec", "`loader` has the text `bao1x/swap.rs`"],
            "baosec",
            Components { loader: BAOSEC_LOADER, ..none },
        ),
        (
            "precursor",
            Components { kernel: &[BAO1X], ..none },
            ["built for a Baochip", "`kernel` has the symbol `platform::bao1x`"],
            "dabao",
            Components { kernel: &[BAO1X], ..none },
        ),
        (
            "dabao",
            Components { kernel: &[PRECURSOR], ..none },
            ["built for a Precursor", "`kernel` has the symbol `platform::precursor`"],
            "renode",
            Components { kernel: &[PRECURSOR], ..none },
        ),
        (
            "baosec",
            Components { kernel: &[OWNERS, EXTRA, CORE_SWAP], ..none },
            ["the kernel is built without swap support", "lacks the symbol `xous_kernel::swap`"],
            "baosec",
            Components { kernel: &[OWNERS, EXTRA, KERNEL_SWAP], ..none },
        ),
        (
            "baosec",
            Components { loader: &[BOOT_CONFIG], ..none },
            ["the loader is built without swap support", "lacks the symbol `swap::SwapHal`"],
            "baosec",
            Components { loader: &[BOOT_CONFIG, SWAP_HAL], ..none },
        ),
        ("precursor", bypass, ["checks no signature", "`RENODE BYPASS`"], "renode", bypass),
    ] {
        link_components(&sandbox, board, wrong);
        let found = warnings(&sandbox, board);
        assert!(found.len() == 1 && texts.iter().all(|text| found[0].contains(text)), "{found:?}");
        link_components(&sandbox, fixed_board, fixed);
        assert_eq!(warnings(&sandbox, fixed_board), [""; 0]);
    }
}

#[test]
fn a_stripped_part_shows_no_evidence() {
    let sandbox = Sandbox::new();
    let loader = &["ROOT_FILESYSTEM_HASH", BOOT_CONFIG];
    let components = Components { loader, kernel: &[OWNERS, PRECURSOR], program: &[PARAMS] };
    link_components(&sandbox, "baosec", components);
    assert_eq!(warnings(&sandbox, "baosec").len(), 5);
    sandbox.command(tools::gnu("strip")).args(["kernel", "loader"]).ran().ok();
    assert_eq!(warnings(&sandbox, "baosec"), [""; 0]);
}

#[test]
fn a_loader_shows_its_kind_as_a_file_or_as_an_elf() {
    let sandbox = Sandbox::new();
    let components = Components { loader: &["RENODE BYPASS SELECTED"], ..Components::default() };
    link_components(&sandbox, "precursor", components);
    warnings(&sandbox, "precursor");
    let fault = "checks no signature";
    sandbox.run("verify out/x").ok().says(&[fault]);
    sandbox
        .run("verify out/x/xous.img --elf loader")
        .ok()
        .says(&[fault, "no loader file to compare"]);
    sandbox.run("verify out/x/loader.bin --board precursor").ok().says(&[fault]);
    // A loader's file is the same for a Precursor and for Renode.
    sandbox.write("loader.bin", sandbox.read("out/x/loader.bin"));
    sandbox.run("verify loader.bin").ok().never_says(fault);

    link(&sandbox, "loader", 0x2050_1000, NEW_LOADER);
    sandbox.run("verify out/x --elf kernel loader").fails(&["`loader` is not the ELF"]);
}

#[test]
fn a_loader_by_itself_is_named_for_the_board_that_it_needs() {
    let sandbox = Sandbox::new();
    for (loader, board) in [(BAOSEC_LOADER, "baosec"), (NEW_LOADER, "dabao")] {
        link_components(&sandbox, board, Components { loader, ..Components::default() });
        warnings(&sandbox, board);
        sandbox.patch("out/x/loader.uf2", "alone.uf2", |_| ());
        assert_eq!(sandbox.inspect("alone.uf2")["board"], board);
    }
}
