//! `--port`, with an emulated board's serial port in place of a real one.

use crate::support::Sandbox;
use crate::support::background::Background;
use crate::support::baochip::menu;

fn plug_in<'a>(sandbox: &'a Sandbox, name: &'a str) -> Background<'a> {
    let board = sandbox.start(name, &mut sandbox.tool("run out/x --serial=port"));
    board.wait_for("the console is on port");
    board
}

#[test]
fn the_consoles_steps_run_on_a_port_and_no_others_do() {
    let sandbox = menu();
    let _board = plug_in(&sandbox, "board");
    let run = |lines: &str, flags: &str| {
        sandbox.add_scenario("a", lines);
        sandbox.run(&format!("run --port port --script scenarios/a.steps {flags}"))
    };
    run("until is up\nsend xy\nuntil XY", "").ok().prints(&["menu is up\nXY"]);
    run("never B\ntype ab\nwait 60", "").fails(&["a.steps:1:1", "shown `B`"]);
    run("timeout 0.2\nuntil Q", "").fails(&["a.steps:2:1", "within 0.2 s"]);
    run("until Q", "--timeout 0.2").fails(&["a.steps:1:1", "timed out"]);
    run("type a", "--usb").fails(&["`--port` does not go with --usb"]);
    run("type a\npress up", "")
        .fails(&["a.steps:2:1", "only in the emulator"])
        .never_says("Monitoring");
    sandbox.add_scenario("b", "type cd\nuntil CD");
    let ran = sandbox.run("scenario --port port").ok();
    ran.prints(&[
        "test a ... ignored, `press up` needs the emulator",
        "1 passed; 0 failed; 1 ignored",
    ]);
}

#[test]
fn a_port_that_goes_away_is_a_restart() {
    let sandbox = menu();
    for (lines, status) in [("until is up\nexpect-restart\nuntil is up", 0), ("until never", 1)] {
        sandbox.write("a.steps", lines);
        let board = plug_in(&sandbox, "board");
        let run = sandbox.start("run", &mut sandbox.tool("run --port port --script a.steps"));
        run.wait_for("menu is up");
        board.signal("-TERM");
        run.wait_for("to come back");
        let _board = plug_in(&sandbox, "again");
        let ran = run.finish().exits(status);
        assert_eq!(ran.stderr.contains("the board has restarted"), status == 1);
    }
}
