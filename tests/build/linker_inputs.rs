//! An edit to anything that the linker read gives a new image, and nothing else relinks.

use crate::support::{Sandbox, tools, word};

const IMAGE: &str = "[images.i]\nformat = 'binary'\nkernel = 'kern'
    target = 'riscv32imac-unknown-none-elf'";
const SECTIONS: &str = "ENTRY(_start) SECTIONS { . = 0x80000000; .head : { LONG(VALUE) }
    .text : { *(.text .text.*) } .rodata : { *(.rodata .rodata.*) } /DISCARD/ : { *(.eh_frame) } }";

/// A kernel whose first word is the symbol `VALUE`. Its build script prints `instructions`, where
/// `DIR` is the package's directory, and tells Cargo of no other file.
fn kernel(instructions: &[&str]) -> Sandbox {
    let sandbox = Sandbox::compiling_in("linking target");
    sandbox.add_package("kern", "", "");
    sandbox.add_workspace(&["kern"], IMAGE);
    let mut lines = String::new();
    for instruction in ["rerun-if-changed=build.rs"].iter().chain(instructions) {
        let text = format!(r#"{instruction:?}.replace("DIR", env!("CARGO_MANIFEST_DIR"))"#);
        lines += &format!("println!(\"cargo::{{}}\", {text});");
    }
    sandbox.write("kern/build.rs", format!("fn main() {{ {lines} }}"));
    sandbox
}

#[track_caller]
fn assert_follows_edits(sandbox: &Sandbox, script: &str, flags: &str) {
    for value in [1, 2] {
        sandbox.write(script, format!("VALUE = {value};"));
        sandbox.run(&format!("build {flags}")).ok();
        assert_eq!(word(&sandbox.read(&sandbox.output("i/kernel.bin")), 0), value, "{script}");
    }
    sandbox.run(&format!("build {flags}")).ok().never_says("Compiling");
}

#[test]
fn a_script_is_followed_however_the_linker_came_to_read_it() {
    for (instruction, in_script, edited) in [
        ("rustc-link-search=DIR/job=1", "INCLUDE value.x", "kern/job=1/value.x"),
        ("rustc-link-search=DIR", "INCLUDE\"a $b #c.x\"", "kern/a $b #c.x"),
        ("rustc-link-search=DIR", "SEARCH_DIR(kern/deep) INCLUDE value.x", "kern/deep/value.x"),
        ("rustc-link-search=DIR", "INPUT(value.x)", "kern/value.x"),
        ("rustc-link-arg=DIR/implicit.ld", "", "kern/implicit.ld"),
    ] {
        let sandbox = kernel(&["rustc-link-arg=-TDIR/link.x", instruction]);
        sandbox.write("kern/link.x", format!("{in_script}\n{SECTIONS}"));
        assert_follows_edits(&sandbox, edited, "");
    }
}

#[test]
fn objects_that_rustc_keeps_do_not_relink() {
    let sandbox = kernel(&["rustc-link-arg=-TDIR/link.x", "rustc-link-search=DIR"]);
    sandbox.write("kern/link.x", format!("INCLUDE value.x\n{SECTIONS}"));
    sandbox.write(".cargo/config.toml", "build.rustflags = ['-Csave-temps']");
    assert_follows_edits(&sandbox, "kern/value.x", "--profile dev");
}

#[test]
fn gnu_ld_is_asked_too_and_the_scripts_of_a_linker_that_cannot_say_are_read() {
    let ld = tools::gnu("ld").display().to_string();
    let old =
        format!("case \"$*\" in *--help*|*--dependency-file*) exit 1;; esac\nexec {ld} \"$@\"");
    // As a C compiler, which passes on only what is marked for the linker.
    let driver = format!(
        "case $1 in --help) exit;; -Wl,--help) exec {ld} --help;; esac
        for word; do shift; case $last:$word in
            -Xlinker:*) set -- \"$@\" \"$word\";; *:--dependency-file*) exit 1;;
            *:-Xlinker) ;; *) set -- \"$@\" \"$word\";; esac; last=$word
        done; exec {ld} \"$@\""
    );
    for (linker, in_script, edited) in [
        (format!("exec {ld} \"$@\""), "INPUT(value.x)", "kern/job=1/value.x"),
        (driver, "INPUT(value.x)", "kern/job=1/value.x"),
        (old, "INCLUDE \"a value.x\"", "kern/job=1/a value.x"),
    ] {
        let sandbox = kernel(&[
            "rustc-link-search=DIR/job=1",
            "rustc-link-arg=-melf32lriscv",
            "rustc-link-arg=-TDIR/link.x",
        ]);
        sandbox.write("kern/link.x", format!("{in_script}\n{SECTIONS}"));
        sandbox.add_script("riscv-ld", &linker);
        let config = "target.riscv32imac-unknown-none-elf.linker = './riscv-ld'";
        sandbox.write(".cargo/config.toml", config);
        assert_follows_edits(&sandbox, edited, "");
    }
}

#[test]
fn a_command_line_in_a_file_is_treated_as_any_other() {
    let long = format!("rustc-cfg=long=\"{}\"", "x".repeat(140_000));
    let sandbox = kernel(&["rustc-link-arg=-TDIR/link.x", "rustc-link-search=DIR", &long]);
    sandbox.write("kern/link.x", format!("INCLUDE value.x\n{SECTIONS}"));
    sandbox.add_package("kern", "", r#"include!(concat!(env!("CARGO_MANIFEST_DIR"), "/far.rs"));"#);
    sandbox.write("kern/far.rs", "core::hint::black_box(file!())");
    assert_follows_edits(&sandbox, "kern/value.x", "");
    let holds = |text: &str| sandbox.holds_text(&sandbox.output("i/kernel.bin"), text);
    assert!(holds("./kern/far.rs") && !holds("xousimg test,"));
    sandbox.run("check").ok();
}
