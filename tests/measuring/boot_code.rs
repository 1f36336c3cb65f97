//! Code that has no kernel, and no symbols: its stack, its budget, and the flags' mistakes.

use super::{assert_near, flames, named};
use crate::support::Sandbox;
use crate::support::baochip::{LOADER, SIGN, bare_metal};
use crate::support::link::KERNEL_AND_INIT;

/// Fills a frame of `len` bytes, or sets up or reads a table that ends 8 KiB below the stack's top,
/// in the order of `jobs`. Then it says `done`.
fn with_frame(len: u32, jobs: &str) -> String {
    let calls = String::from_iter(jobs.split(' ').map(|job| format!("call {job}; call pause;")));
    let table = "li t0, 0x611fdf00; li t1, 0x611fe000";
    format!(
        "li sp, 0x61200000; nop; addi sp, sp, -16; {calls} say \"done\"; j .
        pause: li t0, 2000; 2: addi t0, t0, -1; bnez t0, 2b; ret
        write: {table}; 3: sw t1, (t0); addi t0, t0, 4; bltu t0, t1, 3b; ret
        read: {table}; 3: lw t2, (t0); addi t0, t0, 4; bltu t0, t1, 3b; ret
        frame: li t0, {len}; mv t1, sp; sub sp, sp, t0
        3: addi t1, t1, -4; sw ra, (t1); bgtu t1, sp, 3b; lw t1, (sp); add sp, sp, t0; ret"
    )
}

#[test]
fn a_stack_ends_at_the_data_below_it_while_that_is_in_use() {
    for (len, jobs, margin) in [
        (4000, "write read frame read", "ample"),
        (7600, "write read frame", "near"),
        (9008, "write read frame", "overflowed"),
        (9008, "write frame read", "overflowed"),
        (9008, "frame write read", "ample"),
        (9008, "frame write read frame", "overflowed"),
    ] {
        let sandbox = bare_metal("dabao", &with_frame(len, jobs));
        let ran = sandbox.run("run out/x/baremetal.uf2 --memory=m.json").ok().prints(&["done"]);
        let report = sandbox.json("m.json");
        let stack = &named(&report["stages"], "baremetal")["threads"][0];
        assert_eq!([&stack["peak_stack"], &stack["stack_size"]], [16 + len, 8192], "{jobs}");
        assert_eq!(stack["margin"], margin, "{len}: {jobs}");
        assert_eq!(ran.stderr.contains("warning: a stack of `baremetal`"), margin != "ample");
        assert!(report["least_free_ram"].is_null());
    }
}

#[test]
fn with_no_symbols_a_function_is_named_by_its_address() {
    let source = "li a0, 300000; call 1f; li a0, 100000; call 2f; j .
        .org 0x100; 1: addi a0, a0, -1; bnez a0, 1b; ret
        .org 0x200; 2: addi a0, a0, -1; bnez a0, 2b; ret";
    let sandbox = bare_metal("dabao", source);
    sandbox.write("release.uf2", sandbox.read("out/x/baremetal.uf2"));
    sandbox.run("run release.uf2 --flamegraph f.svg").ok();
    let flames = flames(&sandbox, "f.svg");
    assert_near(flames[&format!("{:#010x}", LOADER + 0x100)], 600_000.0, 0.01);
    assert_near(flames[&format!("{:#010x}", LOADER + 0x200)], 200_000.0, 0.01);

    sandbox.write("c.lcov", "earlier");
    sandbox.run("run release.uf2 --coverage c.lcov").fails(&["no program has line tables"]);
    assert_eq!(sandbox.read("c.lcov"), b"earlier");
}

#[test]
fn a_name_stays_text_in_every_output() {
    let sandbox = Sandbox::with_programs();
    sandbox.add_stand_in_loader("", "li t0, 50000; 55: addi t0, t0, -1; bnez t0, 55b");
    let name = "<a>;&\\\"b\\u001b 12";
    let programs = KERNEL_AND_INIT.replace("elf = 'a'", &format!("elf = 'a', name = \"{name}\""));
    assert_ne!(programs, KERNEL_AND_INIT);
    sandbox.build(&format!("board = 'dabao'\nloader.elf = 'loader'\n{programs}\n{SIGN}")).ok();
    let ran = sandbox.run("run out/x --flamegraph f.svg --trace t.json").ok();
    assert!(!ran.stderr.contains('\x1b'));
    assert!(flames(&sandbox, "f.svg")["<a>,&\"b\\u{1b}\u{a0}12"] > 90_000.0);
    assert!(sandbox.json("t.json").to_string().contains("<a>;&\\\"b\\u001b 12"));
}

#[test]
fn a_budget_bounds_the_stack_and_refuses_what_it_could_not_check() {
    let sandbox = bare_metal("dabao", &with_frame(4000, "frame"));
    let run = |budget: &str| {
        let image =
            format!("format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'program'\n{SIGN}");
        sandbox.write("x.toml", format!("[images.x]\n{image}\nbudget.{budget}"));
        sandbox.run("run --config-file x.toml --out-dir out")
    };
    run("peak-stack = 4016").ok().never_says("Memory at");
    run("peak-stack = 4015").fails(&["had 4,016 bytes of stack", "budget is 4,015", "x.toml:6"]);
    run("peak-stack = 1\nbudget.programs.baremetal.peak-stack = '4KiB'").ok();
    run("programs.bare-metal.peak-stack = 1").fails(&["not in this run", "`baremetal`"]);
    for key in ["peak-heap", "free-ram"] {
        let ran = run(&format!("{key} = 1")).fails(&[&format!("`budget.{key}` needs a kernel")]);
        assert_eq!(ran.stdout, "");
    }
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_the_run() {
    let sandbox = bare_metal("dabao", &with_frame(16, "frame"));
    for (flags, text) in [
        ("--trace a --flamegraph ./a", "give `--flamegraph` and `--trace` a file each"),
        ("--memory=a --vcd a", "give `--vcd` and `--memory` a file each"),
        ("--coverage out", "cannot write `out`"),
        ("--memory --port /dev/null", "does not go with"),
    ] {
        assert_eq!(sandbox.run(&format!("run out/x {flags}")).fails(&[text]).stdout, "");
    }
}
