//! `run` on a loader and a kernel.

use std::fs;

use super::{BOOT1, FLAGS, SIGN, WAIT_FOR_PKE};
use crate::support::debugger::Debugged;
use crate::support::{Run, Sandbox};

const WHOLE_BOOT: &str = "loader is here\nno valid apps\na program runs\n";

#[test]
fn an_image_starts_at_its_loader_with_nothing_else_installed() {
    let sandbox = Sandbox::with_chain("", "");
    let ran = sandbox.tool(&format!("run os {FLAGS}")).env("PATH", "/nowhere").ran().ok();
    assert_eq!(ran.stdout, WHOLE_BOOT);
    ran.says(&["on an emulated dabao", "input has ended"]).never_says("Preset");
    sandbox.on_project("run os -v").ok().says(&[
        "Preset developer mode is on",
        "loader.uf2 (loader) at 0x60060000",
        "Starting the loader at 0x60060000",
    ]);
}

#[test]
fn finished_files_run_with_no_project_in_any_form() {
    let sandbox = Sandbox::with_chain("", "");
    sandbox.on_project("build os").ok();
    fs::remove_file(sandbox.path("x.toml")).unwrap();
    sandbox.write(
        "both.uf2",
        [sandbox.read("out/os/xous.uf2"), sandbox.read("out/os/loader.uf2")].concat(),
    );
    for (from, to) in [("loader.bin", "first"), ("xous.img", "second")] {
        sandbox.patch(&format!("out/os/{from}"), to, |_| ());
    }
    for files in ["out/os", "both.uf2", "second first", "out/os/xous.uf2 out/os"] {
        assert_eq!(sandbox.run(&format!("run {files}")).ok().stdout, WHOLE_BOOT, "{files}");
    }
    sandbox
        .run("run first both.uf2")
        .fails(&["`first` and `both.uf2 at 0x60060000`", "same place"]);
    sandbox.run("run second").fails(&["no loader", "ELF file is not beside the image", "--system"]);
    sandbox.run("run out/os --board precursor").fails(&["is not a boot file for precursor"]);
    sandbox.run("run out/os --xip a").fails(&["finished files are not built"]);
    sandbox.run("run kernel").fails(&["is an ELF file", "where no bare-metal program starts"]);
}

#[test]
fn a_refusal_is_named_with_the_loaders_words() {
    let sandbox = Sandbox::with_chain("", "");
    sandbox.edit("x.toml", SIGN, "");
    sandbox.on_project("build os").ok();
    sandbox.run("sign out/os/loader.bin --board dabao --key dev -o signed.bin").ok();
    let ran = sandbox.run("run signed.bin out/os/xous.img").fails(&[
        "`out/os/xous.img` is not signed",
        "the loader refused to start the kernel",
        "it said: that is no kernel",
    ]);
    ran.never_says("XX");
    sandbox.run("run signed.bin").fails(&["the loader refused", "other files too"]);
}

#[test]
fn a_loader_that_gets_nowhere_is_named_with_its_place() {
    for (part, words) in [
        ("j .", "the loader never reached the kernel: it has halted"),
        ("wfi", "the loader never reached the kernel: it has halted"),
        (
            "9: get t0, TICKTIMER.TIME0; j 9b",
            "the loader never reached the kernel, although it ran much longer",
        ),
        ("lw t0, 8(zero)", "the loader crashed: it is not allowed to read address 0x00000008"),
        (WAIT_FOR_PKE, "the loader waits for the peripheral `pke`, at 0x4002c004"),
    ] {
        let ran = Sandbox::with_chain(part, "").on_project("run os --timeout 60");
        ran.fails(&[words, "in `in_loader` at", "link.s:"]);
    }
}

#[test]
fn an_app_takes_the_rest_from_a_directory_or_another_image() {
    let sandbox = Sandbox::with_chain("", "");
    let with_app = "loader is here\na program runs\na program runs\n";
    assert_eq!(sandbox.on_project("run app --system os").ok().stdout, with_app);
    // As in a vendor's download, with other apps and another program for the loader's place.
    sandbox.write(
        "blinky.toml",
        format!("[images.x]\nformat = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'loader'\n{SIGN}"),
    );
    sandbox.run("build --config-file blinky.toml --out-dir out").ok();
    for name in ["os/loader.uf2", "os/xous.uf2", "app/apps.uf2", "x/baremetal.uf2"] {
        sandbox.write(
            &format!("a release/{}", name.split('/').nth(1).unwrap()),
            sandbox.read(&format!("out/{name}")),
        );
    }
    sandbox.edit("x.toml", "[images.app]", "[images.app]\nsystem = 'a release'");
    let ran = sandbox.on_project("run app -v").ok().says(&[
        "Skipping a release/apps.uf2, because out/app/apps.uf2 is used in its place",
        "Skipping a release/baremetal.uf2, because a release/loader.uf2 is used in its place",
    ]);
    assert_eq!(ran.stdout, with_app);
    assert_eq!(sandbox.run("run out/app/apps.uf2 --system out/os").ok().stdout, with_app);
    sandbox.edit("x.toml", "a release", "nowhere");
    sandbox.on_project("run app").fails(&["`nowhere` is neither an image", "x.toml:"]);
}

#[test]
fn an_app_that_the_loader_skips_fails_the_run() {
    let sandbox = Sandbox::with_chain("", "");
    sandbox.edit("x.toml", &format!("xip = [{{ elf = 'b' }}]\n{SIGN}"), "xip = [{ elf = 'b' }]");
    sandbox.on_project("build --all").ok();
    sandbox
        .run("run out/os out/app/apps.img")
        .fails(&["the kernel never started `b` (PID 3)", "the loader said: no valid apps"])
        .never_says("said: loader is here");
}

#[test]
fn the_earliest_stage_runs_first_and_each_must_reach_the_next() {
    let sandbox = Sandbox::with_chain("", "");
    sandbox.on_project("build os").ok();
    let run_behind = |boot1: &str| {
        sandbox.link_for_baochip("boot1", &format!("say \"boot1 is here\"; {boot1}"), BOOT1);
        let keys = format!(
            "format = 'baremetal'\nboard = 'dabao'\nstage = 'boot1'\nkernel.elf = 'boot1'\n{SIGN}"
        );
        sandbox.write("boot1.toml", format!("[images.boot1]\n{keys}"));
        sandbox.run("build --config-file boot1.toml --out-dir out").ok();
        sandbox.run("run out/os out/boot1 --timeout 60")
    };
    let restart_once = "get t0, AOBUREG_BASE; bnez t0, 9f; put AOBUREG_BASE, 1
        put SYSCTRL.SFR_RCURST0, 0x55aa; 9: li t0, 0x60060000; jr t0";
    assert_eq!(run_behind(restart_once).ok().stdout, "boot1 is here\n".repeat(2) + WHOLE_BOOT);
    run_behind("j .").fails(&["boot1 never reached the loader", "it said: boot1 is here"]);
}

#[test]
fn gdb_stops_in_the_loader_steps_there_and_sees_its_crash() {
    let sandbox = Sandbox::with_chain("li a0, 0x1234; li a1, 5; lw t0, 8(zero)", "");
    let steps = [
        "break *in_loader",
        "continue",
        "stepi 3",
        "print/x $a0",
        "set $a1 = 77",
        "print/x *(int *) 0x60060000",
        "continue",
        "print $a1",
        "continue",
    ];
    let Debugged { gdb, tool } =
        Debugged::run(&sandbox, sandbox.tool(&format!("run os --gdb=loader {FLAGS}")), &steps);
    gdb.prints(&[
        "Breakpoint 1, in_loader ()",
        "$1 = 0x1234",
        "$2 = 0x3000006f",
        "SIGSEGV",
        "$3 = 77",
        "in in_loader () at link.s",
    ]);
    tool.fails(&["the loader crashed"]);
}

#[test]
fn gdb_watches_memory() {
    let sandbox = Sandbox::with_chain("nop; put 0x61000040, 42; nop", "");
    let steps = ["break *in_loader", "continue", "watch *(int *) 0x61000040", "continue", "kill"];
    let tool = sandbox.tool(&format!("run os --gdb=loader {FLAGS}"));
    Debugged::run(&sandbox, tool, &steps).gdb.prints(&["Old value = 0", "New value = 42"]);
}

#[test]
fn a_program_under_test_boots_behind_the_loader_with_more_flash_than_an_app() {
    // The last program exits with the first byte of its arguments' block.
    let exit = "bne s0, s1, 1f; lbu a1, 0(a1); li a0, 22; ecall; 1:";
    let sandbox = Sandbox::with_chain("li s1, 5", exit);
    sandbox.on_project("build --all").ok();
    for (len, is_too_large) in [(3 << 20, false), (4 << 20, true)] {
        sandbox.link("test", &format!(".global _start\n_start: .fill {len}, 1, 1"), "");
        let ran = sandbox.run("exec -v --timeout 60 --system out/app --system out/os test");
        if is_too_large {
            ran.fails(&["too large", "test (4 MiB)", "--release"]);
        } else {
            ran.exits(b'A'.into()).says(&["loader is here", "no valid apps"]);
        }
    }
    sandbox.run("exec --system out/app test").fails(&["it has no kernel", "`system`"]);
}

#[test]
fn a_restart_ends_a_program_under_test() {
    let sandbox = Sandbox::with_chain("li s1, 4", "put SYSCTRL.SFR_RCURST0, 0x55aa");
    sandbox.on_project("build os").ok();
    sandbox.run("exec --timeout 60 --system out/os b").fails(&["the board restarted before"]);
}

#[test]
fn the_developer_key_gets_one_line_unless_the_files_may_reach_a_device() {
    let sandbox = Sandbox::with_chain("", "");
    let ran = sandbox.on_project("run app --system os").ok().never_says("warning");
    assert_eq!(
        ran.stderr.lines().filter(|line| line.contains("developer")).count(),
        1,
        "{}",
        ran.stderr
    );
    let warning = "erases its device secrets";
    sandbox.on_project("build os").ok().says(&[warning]);
    sandbox.edit("x.toml", "[images.os]", "[images.os]\nrunner = ['true']");
    sandbox.on_project("run os").ok().says(&[warning]);
}
