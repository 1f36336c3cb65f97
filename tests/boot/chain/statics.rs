//! A bare-metal program finds its variables, and its entry, however its start-up code looks.

use super::{LOADER, SIGN};
use crate::support::baochip::AT_FLASH;
use crate::support::{Ran, Run, Sandbox, tools, word};

const BEHIND_RECORD: u32 = 0x6006_0300;

/// As riscv-rt and a C runtime do, for one word.
const COPY_FROM_FLASH: &str = "la t0, stored; lw t0, (t0); la t1, text; sw t0, (t1)";
/// As xous-core does, for the table's first entry.
const READ_TABLE: &str = "li t0, 0x60060312; lhu t1, (t0); lhu t2, 2(t0); slli t2, t2, 16
    or t1, t1, t2; lw t0, -10(t0); sw t1, (t0)";
const XOUS_CORES_TEXT: &str = ".ascii \"Can't find valid statics table\"";

/// Runs `start_up`, then prints a variable that starts as `kept`. `more_words` follow it.
fn program(start_up: &str, constants: &str, more_words: u32) -> String {
    format!(
        "_start: {start_up}
        la s0, text; li t1, DUART.SFR_TXD
        .rept 4; lbu t0, (s0); sw t0, (t1); addi s0, s0, 1; .endr
        9: j 9b; {constants}
        .data; text: .ascii \"kept\"; .fill {more_words}, 4, 7"
    )
}

fn build(sandbox: &Sandbox, more_keys: &str) -> Ran {
    let keys = "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'p'";
    sandbox.build(&format!("{keys}\n{SIGN}\n{more_keys}"))
}

fn printed(sandbox: &Sandbox) -> String {
    sandbox.run("run out/x --timeout 60").ok().stdout
}

fn objcopy(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.command(tools::gnu("objcopy")).args(["-O", "binary", "p", "p.bin"]).ran().ok();
    sandbox.read("p.bin")
}

#[test]
fn data_is_at_its_load_address_however_much_there_is() {
    let sandbox = Sandbox::new();
    for (address, more_words) in [(LOADER, 0), (LOADER, 40), (LOADER, 20_000), (BEHIND_RECORD, 40)]
    {
        sandbox.link_with_data("p", &program(COPY_FROM_FLASH, "", more_words), address, AT_FLASH);
        build(&sandbox, "").ok().never_says("loader-data");
        assert_eq!(printed(&sandbox), "kept");
        let payload = sandbox.read("out/x/baremetal_presign.img");
        assert!(payload[(address - BEHIND_RECORD) as usize..] == objcopy(&sandbox));
        sandbox.run("verify out/x --elf p").ok().never_says("loader-data");

        sandbox.drop_section_headers("p");
        build(&sandbox, "").ok();
        assert!(sandbox.read("out/x/baremetal_presign.img") == payload);
    }
}

#[test]
fn on_a_precursor_too() {
    let sandbox = Sandbox::new();
    sandbox.link_with_data("p", &program(COPY_FROM_FLASH, "", 3), 0x2050_1000, AT_FLASH);
    let keys = "format = 'baremetal'\nboard = 'precursor'\nkernel.elf = 'p'";
    sandbox.build(keys).ok().never_says("loader-data");
    assert!(sandbox.read("out/x/baremetal.img") == objcopy(&sandbox));
    sandbox.build(&format!("{keys}\ndata = 'table'")).fails(&["has no table", "remove `data`"]);
}

#[test]
fn xous_cores_start_up_code_keeps_the_bytes_of_xous_tools() {
    let sandbox = Sandbox::new();
    sandbox.link_with_data("p", &program(READ_TABLE, XOUS_CORES_TEXT, 3), LOADER, AT_FLASH);
    build(&sandbox, "").ok().never_says("loader-data");
    assert_eq!(printed(&sandbox), "kept");
    sandbox.incumbent("copy-object p theirs.img --bao1x").ok();
    sandbox.assert_same("out/x/baremetal_presign.img", "theirs.img");

    sandbox.link_with_data("p", &program(READ_TABLE, XOUS_CORES_TEXT, 40), LOADER, AT_FLASH);
    build(&sandbox, "").fails(&["41 nonzero words"]);
    sandbox.link_with_data("p", &program(READ_TABLE, XOUS_CORES_TEXT, 0), BEHIND_RECORD, AT_FLASH);
    build(&sandbox, "").fails(&["needs a table", "code at 0x60060400"]);
}

#[test]
fn a_program_that_shows_neither_gets_both_and_the_key_chooses() {
    let sandbox = Sandbox::new();
    for (start_up, data, works) in [
        (READ_TABLE, "", true),
        (READ_TABLE, "data = 'both'", true),
        (READ_TABLE, "data = 'table'", true),
        (READ_TABLE, "data = 'load-address'", false),
        (COPY_FROM_FLASH, "data = 'both'", true),
        (COPY_FROM_FLASH, "data = 'load-address'", true),
    ] {
        sandbox.link_with_data("p", &program(start_up, "", 0), LOADER, AT_FLASH);
        build(&sandbox, data).ok();
        assert_eq!(sandbox.run("run out/x --timeout 60").stdout == "kept", works, "{data}");
    }
    build(&sandbox, "data = 'table'").ok().says(&["copies initial values from flash"]);
    assert_ne!(printed(&sandbox), "kept");
    sandbox.run("verify out/x --elf p").ok().says(&["`out/x/baremetal.img` has none"]);
}

#[test]
fn values_that_the_program_may_not_find_are_never_lost_in_silence() {
    let sandbox = Sandbox::new();
    sandbox.link_with_data("p", &program(READ_TABLE, "", 40), LOADER, AT_FLASH);
    build(&sandbox, "").ok().says(&["does not seem to copy", "`text`"]);
    build(&sandbox, "data = 'both'").fails(&["41 nonzero words"]);

    sandbox.link_with_data("p", &program(READ_TABLE, "", 0), LOADER, "");
    build(&sandbox, "").ok().says(&["no load address in flash", "AT > FLASH"]);
    assert_eq!(printed(&sandbox), "kept");
    build(&sandbox, "data = 'table'").ok().never_says("loader-data");
    build(&sandbox, "data = 'load-address'").fails(&["no load address in flash"]);

    sandbox.link_with_data("p", &program("", "", 0), BEHIND_RECORD, "");
    build(&sandbox, "").fails(&["no load address in flash"]);
    let in_ram = "_start: j _start\n.section .ramfunc, \"ax\"\nret";
    sandbox.link(
        "p",
        &format!(".global _start\n{in_ram}"),
        ". = 0x60060400; [.text] . = 0x61000000; [.ramfunc]",
    );
    build(&sandbox, "").fails(&["loads `.ramfunc` into RAM"]);
}

#[test]
fn a_loader_keeps_its_table_and_is_warned_if_it_copies() {
    let sandbox = Sandbox::with_programs();
    sandbox.link_with_data("p", &program(COPY_FROM_FLASH, "", 0), LOADER, AT_FLASH);
    let keys = "board = 'dabao'\nkernel.elf = 'kernel'\ninit = [{ elf = 'a' }]\nloader.elf = 'p'";
    sandbox.build(keys).ok().says(&["copies `.data` from its load address", "`text`"]);
    sandbox.incumbent("copy-object p theirs.img --bao1x").ok();
    sandbox.assert_same("out/x/loader.bin", "theirs.img");
}

#[test]
fn code_right_behind_the_record_draws_a_warning_unless_both_entries_meet() {
    let sandbox = Sandbox::new();
    let (main, warning) = ("say \"started\"; 9: j 9b", "v0.10.2 and later jumps to 0x60060400");
    for (source, suits_every_boot1) in [
        (format!("_start: {main}; .zero 0x200"), false),
        (format!("_start: {main}"), false),
        (format!("j _start; .org 0x100; _start: {main}"), true),
        (format!(".rept 128; c.nop; .endr; _start: {main}"), true),
        (format!("_start: {main}; .org 0x100; j _start"), true),
        (format!("j _start; .org 0x100; j _start; .zero 0x1000; _start: {main}"), true),
        (format!("j _start; .zero 0x200; _start: {main}"), false),
    ] {
        sandbox.link_with_data("p", &source, BEHIND_RECORD, AT_FLASH);
        let built = build(&sandbox, "").ok().never_says("loader-entry");
        let verified = sandbox.run("verify out/x/baremetal.uf2").ok();
        for ran in [built, verified] {
            assert_eq!(ran.stderr.contains(warning), !suits_every_boot1, "{source}");
        }
        assert_eq!(printed(&sandbox), "started\n");
    }
    sandbox.link_with_data("p", &format!("_start: {main}"), 0x6002_0300, AT_FLASH);
    build(&sandbox, "stage = 'boot1'").fails(&["code at 0x60020400"]);

    // The advice works: the new entry has the program, and the old one a jump to it.
    sandbox.link_with_data("p", &format!("_start: {main}"), LOADER, AT_FLASH);
    build(&sandbox, "").ok().never_says(warning);
    assert_eq!(word(&sandbox.read("out/x/baremetal.img"), 0x300), 0x1000_006f);
}
