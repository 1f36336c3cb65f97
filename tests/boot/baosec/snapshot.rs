//! `--snapshot` and `--resume`.

use sha2::{Digest, Sha256};

use super::{bare_metal, menu, read_png};
use crate::support::Random;
use crate::support::debugger::Debugged;

/// Prints lines of the cycle count and a random number, at each tick of a timer. A line ends in a
/// return and an `X`, which are both held back until the next byte is known.
const TICKS: &str = "put TIMER0.RELOAD, 400000; put TIMER0.EN, 1; li s0, 'A'
    1: get t0, TIMER0.EV_PENDING; beqz t0, 1b; put TIMER0.EV_PENDING, 1
    li t1, DUART.SFR_TXD; rdcycle t2; get t3, TRNG.SFR_BUF; xor t2, t2, t3
    2: andi t0, t2, 15; addi t0, t0, 'a'; sw t0, (t1); srli t2, t2, 4; bnez t2, 2b
    sw s0, (t1); put DUART.SFR_TXD, 13; put DUART.SFR_TXD, 'X'
    put TICKTIMER.CONTROL, 1; put TICKTIMER.MSLEEP_TARGET0, 1; put TICKTIMER.EV_ENABLE, 1
    li t0, 1 << TICKTIMER_IRQ; csrw 0xbc0, t0; li t0, 0x800; csrw mie, t0; wfi
    put DUART.SFR_TXD, 10; addi s0, s0, 1; li t0, 'K'; bne s0, t0, 1b; j .";

#[test]
fn the_parts_of_a_run_print_what_the_whole_does() {
    let sandbox = bare_metal("dabao", TICKS);
    let whole = sandbox.run("run out/x").ok().stdout;
    let mut parts = sandbox.run("run out/x --until B --snapshot saved").ok().stdout;
    std::fs::remove_dir_all(sandbox.path("out")).unwrap();
    for flags in ["--until C --snapshot saved", "--until G --snapshot saved", ""] {
        let ran = sandbox.run(&format!("run --resume saved {flags}")).ok();
        assert!(!ran.stdout.is_empty());
        parts += &ran.says(&["Resuming `saved`, an emulated dabao"]).stdout;
    }
    assert_eq!((parts.lines().count(), parts), (10, whole));
}

#[test]
fn a_resumed_board_has_its_screen_keys_and_flash() {
    let sandbox = menu();
    sandbox.run("run out/x --press down,down,down --screenshot whole.png --state whole").ok();
    sandbox.run("run out/x --press down --snapshot saved").ok();
    sandbox.run("run --resume saved --press down,down --screenshot parts.png --state parts").ok();
    assert_eq!(read_png(&sandbox, "parts.png").1[0], (0, 3));
    sandbox.assert_same("whole.png", "parts.png");
    sandbox.assert_same("whole", "parts");
    sandbox.run("run --resume saved --state parts").ok().says(&["will replace `parts`"]);
    sandbox.run("run --resume saved --hold prog").fails(&["no key `prog`"]);
    sandbox.run("run --resume saved -- -icount 1").fails(&["keeps the speed of its snapshot"]);
    sandbox.run("run --resume saved --xip a").fails(&["builds nothing"]);
    sandbox.run("run --resume saved out/x").exits(2);
}

#[test]
fn a_failure_is_saved_comes_again_and_can_be_debugged() {
    let source =
        "say \"up\"; .type fails, @function; fails: li a1, 77; lw t0, 8(zero); .size fails, 8";
    let sandbox = bare_metal("dabao", source);
    let crash = ["crashed: it is not allowed to read address 0x00000008", "in `fails` at"];
    sandbox.run("run out/x --snapshot failed").fails(&crash).says(&["Wrote failed"]);
    // This run has its text in the very slice in which it crashes.
    sandbox.run("run out/x --until up --snapshot passed").ok();
    for name in ["failed", "passed"] {
        assert_eq!(sandbox.run(&format!("run --resume {name}")).fails(&crash).stdout, "");
    }
    let steps = ["print $a1", "backtrace 1", "continue", "continue"];
    let Debugged { gdb, tool } =
        Debugged::run(&sandbox, sandbox.tool("run --resume failed --gdb"), &steps);
    gdb.prints(&["$1 = 77", "in fails () at link.s", "SIGSEGV"]);
    tool.fails(&crash);

    let other = bare_metal("dabao", &format!("nop; {source}"));
    for name in ["x.toml", "program"] {
        sandbox.write(name, other.read(name));
    }
    sandbox.run("build --config-file x.toml --out-dir out").ok();
    sandbox.run("run --resume failed").fails(&["has no symbols, since", "has changed or is gone"]);
}

#[test]
fn any_other_file_is_refused_and_left_alone() {
    let sandbox = menu();
    sandbox.run("run out/x --snapshot saved --state state").ok();
    let (whole, mut random) = (sandbox.read("saved"), Random(1));
    let refuses = |file: &[u8], text: &str| {
        sandbox.write("bad", file);
        let ran = sandbox.run("run --resume bad --snapshot saved");
        ran.fails(&["`bad` is", text, "only a cache"]);
        assert!(sandbox.read("saved") == whole);
    };
    refuses(&sandbox.read("state"), "not a snapshot");
    refuses(b"", "not a snapshot");
    for _ in 0..10 {
        let at = 16 + [random.below(40), random.below(whole.len() - 16)][random.below(2)];
        refuses(&whole[..at], "damaged");
        refuses(&[&whole[..at], &[!whole[at]], &whole[at + 1..]].concat(), "damaged");
    }
    let mut older = [&whole[..16], b"0.0.1", &whole[21..whole.len() - 32]].concat();
    older.extend(Sha256::digest(&older));
    refuses(&older, "from version 0.0.1");

    for (flags, text) in [
        ("--snapshot state", "`state` exists, and is not a snapshot"),
        ("--snapshot new --state ./new", "named for two of the run's files"),
        ("--snapshot out", "cannot write `out`"),
    ] {
        sandbox.run(&format!("run out/x {flags}")).fails(&[text]).never_says("menu is up");
    }
}
