//! `--press`, `--hold` and `--screenshot`.

use super::{SIGN, bare_metal, menu, read_png};
use crate::support::Sandbox;
use crate::support::link::KERNEL_AND_INIT;

#[track_caller]
fn assert_cursor_at(sandbox: &Sandbox, name: &str, row: u32) {
    assert_eq!(read_png(sandbox, name), ([128, 128], (0..8).map(|x| (x, row)).collect()));
}

#[test]
fn a_script_walks_a_menu_and_ends_the_run() {
    let sandbox = menu();
    let steps = "until=up,down,down,down,screenshot=3.png,up,left,right,center,select,until=chosen";
    let ran = sandbox.run(&format!("run out/x --press {steps} --screenshot 2.png")).ok();
    assert_eq!(ran.stdout, "11\nmenu is up\n00025461 is chosen\n");
    assert_cursor_at(&sandbox, "3.png", 3);
    assert_cursor_at(&sandbox, "2.png", 2);
}

#[test]
fn a_run_passes_only_if_every_step_is_done_and_its_text_is_shown() {
    let sandbox = menu();
    let run = |flags: &str| sandbox.run(&format!("run out/x {flags}"));
    run("--press down --press select --until menu").ok().prints(&["01 is chosen"]);
    run("--press down --until chosen").fails(&["before the console showed `chosen`"]);
    // That text came before the key.
    run("--press down,until=menu,select --screenshot failed.png")
        .fails(&["the run ended at step 2 of `--press`, `until=menu`"])
        .never_says("chosen");
    assert_cursor_at(&sandbox, "failed.png", 1);
    run("--press down --screenshot out").fails(&["cannot write `out`"]).never_says("menu is up");

    let crashes = bare_metal("baosec", "nop; unimp").run("run out/x --press down");
    crashes.fails(&["crashed", "never got past step 1 of `--press`, `down`"]);
    let endless = bare_metal("baosec", "9: nop; j 9b");
    endless.run("run out/x --press until=never --timeout 0.2").fails(&["timed out", "step 1"]);
}

#[test]
fn a_script_does_not_pass_for_a_loader_that_only_waits() {
    let sandbox = Sandbox::with_programs();
    sandbox.add_stand_in_loader("9: get t0, DKPC.SFR_SR1; beqz t0, 9b", "");
    sandbox
        .build(&format!("board = 'baosec'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}"))
        .ok();
    for flags in ["--press down", "--hold up --press wait=1,down"] {
        sandbox.run(&format!("run out/x {flags}")).fails(&["never reached the kernel", "`down`"]);
    }
}

#[test]
fn a_wait_is_in_the_boards_time_and_a_held_key_is_down_from_the_start() {
    let is_down =
        "get t0, IOX.SFR_GPIOIN_SRGI2; get t1, TICKTIMER.TIME0; srli t0, t0, 13; andi t0, t0, 1";
    let at = |from: u32| format!("li t2, {from}; sub t1, t1, t2; sltiu t1, t1, 700; beqz t1, 3f");
    let sandbox = bare_metal(
        "dabao",
        &format!(
            "{is_down}; bnez t0, 3f; say \"held\"
            1: {is_down}; beqz t0, 1b; {}; say \"released\"
            2: {is_down}; bnez t0, 2b; {}; say \"pressed\"; 3: j .",
            at(2000),
            at(5000),
        ),
    );
    let ran = sandbox.run("run out/x --hold prog --press wait=3,prog").ok();
    assert_eq!(ran.stdout, "held\nreleased\npressed\n");
    assert_eq!(sandbox.run("run out/x").ok().stdout, "");
}
