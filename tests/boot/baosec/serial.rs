//! `run --serial`, with `monitor` at its other end.

use std::fs::File;

use super::{SIGN, menu};
use crate::support::background::eventually;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Run, Sandbox};

fn monitor(sandbox: &Sandbox, flags: &str, typed: &str) -> Ran {
    sandbox.write("typed", typed);
    let mut monitor = sandbox.tool(&format!("monitor --timeout 60 {flags}"));
    monitor.stdin(File::open(sandbox.path("typed")).unwrap()).ran().ok()
}

#[test]
fn programs_come_and_go_on_the_pseudo_terminal() {
    let sandbox = menu();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --serial"));
    let port = eventually(|| {
        Some(run.wait_for("Serial").stdout).filter(|it| it.ends_with('\n')).ok_or(String::new())
    });
    // What was printed before anyone listened has waited.
    assert_eq!(monitor(&sandbox, &format!("--port {port} --until up"), "").stdout, "menu is up\n");
    assert_eq!(monitor(&sandbox, &format!("--port {port} --until Z"), "xyz").stdout, "XYZ\n");
    assert_eq!(run.signal("-INT").exits(130).stdout, port);
}

#[test]
fn a_link_names_it_for_as_long_as_the_run_lasts() {
    let sandbox = menu();
    std::os::unix::fs::symlink("left by a run that was killed", sandbox.path("port")).unwrap();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --serial=port --until Z"));
    run.wait_for("the console is on port");
    sandbox.run("run out/x --serial=port").fails(&["`port`", "exists already"]);
    // The run ends with that text, and it is still delivered.
    monitor(&sandbox, "--port port --until XYZ", "xyz");
    run.finish().ok();
    assert!(!sandbox.path("port").is_symlink());
}

#[test]
fn a_file_that_is_flashed_over_no_longer_names_the_programs() {
    let sandbox = Sandbox::with_programs();
    let write = "put 0x600a0f00, 1; put RRC.SFR_RRCCR, 2
        put 0x600a0f00, 0x5200; put 0x600a0f00, 0x9528";
    sandbox.add_stand_in_loader(write, "li a0, 22; li a1, 7; ecall");
    sandbox
        .build(&format!("board = 'dabao'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{SIGN}"))
        .ok();
    let texts =
        ["`out/x/xous.uf2` has been overwritten in flash", "error: PID 2 exited with status 7"];
    sandbox.run("run out/x --serial").fails(&texts);
}
