//! `run` with no loader: the published kernel and log server, and a small program in assembly.

use std::fs::File;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use xousimg_emulator::{Actor, Board, Event, Launch, Machine, Physical, Start};

use crate::support::debugger::{Debugged, line_with};
use crate::support::link::{Linker, RV32};
use crate::support::machine::assert_copies_go_on_alike;
use crate::support::{Ran, Run, Sandbox, tools};

const PROBE: &str = include_str!("no_loader.s");
const IN_RAM: &str = "init = [{ elf = 'xous-log' }, { elf = 'probe' }]";
const IN_FLASH: &str = "init = [{ elf = 'xous-log' }]\nxip = [{ elf = 'probe' }]";

/// Builds the built-in test image, whose ELF files save compiling a kernel for these tests.
static SYSTEM: LazyLock<()> = LazyLock::new(|| {
    let sandbox = Sandbox::new();
    sandbox.link("exits", ".global _start\n_start: li a0, 22\nli a1, 0\necall", "");
    sandbox.run("exec exits").ok();
});

fn project(keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    LazyLock::force(&SYSTEM);
    sandbox.copy_built_in_programs(&["xous-kernel", "xous-log"]);
    sandbox.link_with("probe", PROBE, "", Linker::Lld, &format!("{RV32} -g"), "");
    let head = "[images.x]\nboard = 'renode'\nkernel = { elf = 'xous-kernel' }";
    sandbox.write("x.toml", format!("{head}\n{keys}\n"));
    sandbox
}

fn command(sandbox: &Sandbox, flags: &str, typed: &str) -> Command {
    sandbox.write("typed", typed);
    let mut command = sandbox.tool(&format!("run --config-file x.toml {flags}"));
    command.stdin(File::open(sandbox.path("typed")).unwrap());
    command
}

fn run(keys: &str, typed: &str) -> Ran {
    command(&project(keys), "--timeout 60", typed).ran()
}

#[test]
fn programs_in_ram_and_flash_read_typed_input_signed_or_not() {
    for place in [IN_RAM, IN_FLASH] {
        for sign in ["", "sign = { key = 'dev', version = 'v1.0.0' }"] {
            let ran = run(&format!("{place}\n{sign}"), "eone\r\ntwo\n.").ok();
            assert!(ran.stdout.ends_with("\none\r\ntwo\n"), "{:?}", ran.stdout);
            ran.prints(&["ready\n"]).says(&["Ctrl-C", "no loader ran", "input has ended"]);
        }
    }
}

#[test]
fn an_app_image_runs_on_the_small_system() {
    let sandbox = project("");
    let keys = "format = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'probe' }]";
    sandbox.write("x.toml", format!("[images.x]\n{keys}"));
    let from_image = command(&sandbox, "--timeout 60", "e#%&.").ran();
    let from_file = command(&sandbox, "--timeout 60 target/xousimg/x/apps.img", "e#%&.").ran();
    for ran in [from_image.ok(), from_file.ok()] {
        // With preemption, the log server's own lines may cut in anywhere.
        assert_eq!(ran.stdout.matches(['#', '%', '&']).collect::<String>(), "#%&");
        ran.says(&["services and devices of dabao are absent", "give `--system DIR`"]);
    }
}

#[test]
fn a_crash_an_exit_status_and_a_timeout_each_fail_the_run() {
    let line = PROBE.lines().position(|line| line.contains("The fault")).unwrap() + 1;
    run(IN_FLASH, "c").fails(&[
        "`probe` (PID 3) crashed: it is not allowed to write to address 0x00000008",
        "in `crash` at",
        &format!("link.s:{line}"),
    ]);
    run(IN_RAM, "x").fails(&["`probe` (PID 3) exited with status 3"]);
    command(&project(IN_RAM), "--timeout 2", "")
        .ran()
        .fails(&["timed out after 2 s", "of `xous-log` (PID 2) waits for a message, in"]);
}

#[test]
fn each_device_that_is_not_emulated_is_named_once() {
    let ran = run(IN_RAM, "d").ok().says(&["the peripheral `audio`, at 0xe0000000"]);
    assert_eq!(ran.stderr.matches("`probe` (PID 3) used the peripheral `i2c`").count(), 1);
}

#[test]
fn what_cannot_be_emulated_is_refused() {
    run(&format!("{IN_RAM}\ndialect = 'book'"), "").fails(&["only `dialect = \"loader\"`"]);
    let swap = "{ start = 0x40200000, size = '4MiB', programs = [{ elf = 'probe', name = 'b' }] }";
    run(&format!("{IN_RAM}\nswap = {swap}"), "").fails(&["supports swap only with a loader"]);
    run(&format!("{IN_RAM}\nqemu-args = ['-icount', 'shift=x']"), "").fails(&["`-icount shift=x`"]);
    let sandbox = project(IN_RAM);
    command(&sandbox, "--gdb=nobody", "").ran().fails(&["no process `nobody`", "`probe`"]);
    sandbox.command(tools::gnu("strip")).arg("xous-kernel").ran().ok();
    command(&sandbox, "", "").ran().fails(&["has no symbols", "strip = false"]);
}

#[cfg(unix)]
#[test]
fn a_signal_ends_the_run_with_its_status() {
    for (signal, status) in [("-INT", 130), ("-TERM", 143)] {
        let sandbox = project(IN_RAM);
        let mut tool = command(&sandbox, "--timeout 60", "");
        let mut tool = tool.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        line_with(tool.stdout.as_mut().unwrap(), "ready");
        sandbox.command("kill").args([signal, &tool.id().to_string()]).ran().ok();
        assert_eq!(tool.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn gdb_stops_only_in_the_chosen_process() {
    let sandbox = project("init = [{ elf = 'xous-log' }, { elf = 'probe' }, { elf = 'twin' }]");
    // The same code at the same addresses, with a keyboard that is never pressed.
    let twin = PROBE.replace("0xf0017000", "0xf0019000");
    sandbox.link_with("twin", &twin, "", Linker::Lld, &format!("{RV32} -g"), "");
    for (process, pid) in [("probe", 3), ("twin", 4)] {
        let tool = command(&sandbox, &format!("--gdb={process} --timeout 0.01"), "");
        let steps = ["break print", "continue", "print ($satp >> 22) & 0x1ff", "kill"];
        let Debugged { gdb, tool } = Debugged::run(&sandbox, tool, &steps);
        gdb.prints(&["Breakpoint 1, print () at link.s", &format!("$1 = {pid}"), "killed]"]);
        tool.exits(143);
    }
}

#[test]
fn gdb_steps_over_a_system_call_and_sees_the_run_end() {
    let sandbox = project(IN_RAM);
    let steps =
        ["break *map", "continue", "stepi 4", "x/i $pc", "stepi", "x/i $pc", "delete", "continue"];
    let Debugged { gdb, tool } = Debugged::run(&sandbox, command(&sandbox, "--gdb", "x"), &steps);
    gdb.prints(&["ecall", "ret", "exited with code 01"]);
    tool.fails(&["`probe` (PID 3) exited with status 3"]);
}

#[test]
fn a_machine_that_is_copied_in_the_middle_of_a_boot_gives_the_same_events() {
    let sandbox = project(IN_FLASH);
    sandbox.run("build --config-file x.toml --out-dir out").ok();
    let block = Physical(0x2098_1000);
    for seed in 1..=4 {
        let start = Start { seed, has_random_slices: seed % 2 == 0, ..Start::at(block) };
        let mut machine = Machine::new(&Board::named("precursor").unwrap(), start);
        machine.program(block, &sandbox.read("out/x/xous.img")).unwrap();
        machine.load_xous(block, &Launch { process_entry_words: 3, ..Launch::default() }).unwrap();
        machine.type_bytes(b"eone\n.");
        let events = assert_copies_go_on_alike(machine, seed);
        assert!(events.contains(&Event::Started(Actor::Program(3))));
        assert!(events.iter().any(|event| matches!(event, Event::Exit { pid: 3, status: 0, .. })));
    }
}

#[test]
fn a_kernel_is_resumed_with_the_input_that_it_had_not_read() {
    let sandbox = project(IN_FLASH);
    let typed = format!("e{}two\n.", "one\n".repeat(200));
    let whole = command(&sandbox, "--timeout 60", &typed).ran().ok().stdout;
    let first = command(&sandbox, "--until ready --snapshot saved", &typed).ran().ok();
    let second = sandbox.run("run --resume saved --timeout 60").ok().prints(&["two"]);
    assert_eq!(first.stdout + &second.stdout, whole);
}
