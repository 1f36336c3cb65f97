//! `monitor`.

use std::fs::File;
use std::io::Write;

use super::Wire;
use crate::support::background::eventually;
use crate::support::link::{Linker, RV32};
use crate::support::tmux::Tmux;
use crate::support::{Run, Sandbox};

/// Two functions of one instruction of four bytes a line, from 0x10000 and from line 3.
fn link_program(sandbox: &Sandbox, name: &str, address: u32) {
    let function = |name: &str| {
        format!(".type {name}, @function; {name}: nop\nnop\nnop; .size {name}, . - {name}\n")
    };
    let (first, second) = (function(&format!("{name}_one")), function(&format!("{name}_two")));
    let source = format!(".text; .option norvc\n.global _start; _start:\n{first}{second}");
    let script = format!(". = {address:#x}; [.text]");
    sandbox.link_with(name, &source, &script, Linker::Gnu, &format!("{RV32} -g"), "");
}

/// Has built the image `os`, with the programs `a` and `b`, and the apps `app` with `c`.
fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    link_program(&sandbox, "kernel", 0xffd0_0000);
    ["a", "b", "c"].into_iter().for_each(|name| link_program(&sandbox, name, 0x1_0000));
    sandbox.write(
        "xousimg.toml",
        "default-images = ['os']
        [images.os]\nboard = 'dabao'\nkernel.elf = 'kernel'\nxip = [{ elf = 'a' }, { elf = 'b' }]
        [images.app]\nformat = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'c' }]",
    );
    sandbox.run("build --all --out-dir out").ok();
    sandbox
}

/// What the monitor adds to `text`, without the directory of the source.
fn notes(sandbox: &Sandbox, words: &str, text: &str) -> Vec<String> {
    let mut wire = Wire::plug_in(sandbox);
    wire.board.write_all(format!("{text}\nthe end\n").replace('\n', "\n\r").as_bytes()).unwrap();
    let ran = sandbox.run(&format!("monitor {words} --out-dir out --port port --until end")).ok();
    let (added, passed): (Vec<&str>, Vec<&str>) =
        ran.stdout.lines().partition(|it| it.starts_with("  = "));
    assert_eq!(passed.join("\n"), format!("{text}\nthe end"));
    let short = |line: &str| {
        let (before, path) = line[4..].split_once(" at ").unwrap();
        format!("{before} {}", path.rsplit('/').next().unwrap())
    };
    added.into_iter().map(short).collect()
}

#[test]
fn the_addresses_of_a_crash_are_looked_up_in_the_process_that_it_names() {
    let sandbox = project();
    let halt = |pid: u32| {
        format!(
            "Wrote 256 to 0x00010000
PROGRAM HALT: CPU Exception on PID {pid}: Load page fault of 0x00000000 at 0x00010010
PC:00010010   SP:7ffffe10   RA:0001000c
A0:00010000
Memory Maps for PID {pid}:
later, 0x10000"
        )
    };
    let of = |name: &str, doubt: &str| {
        [
            format!("0x00010010 is in `{name}_two` link.s:7{doubt}"),
            format!("0x0001000c is in `{name}_one` link.s:5{doubt}"),
        ]
    };
    assert_eq!(notes(&sandbox, "", &halt(3)), of("b", ""));
    assert_eq!(notes(&sandbox, "app --system os", &halt(4)), of("c", ""));
    assert_eq!(notes(&sandbox, "app", &halt(8)), of("c", ", if PID 8 is `c`"));
    assert!(notes(&sandbox, "os", &halt(9)).is_empty());

    let panic = "PANIC in PID 2:\nstack backtrace:\n   0: 0x10004 - <unknown>\nat 0xffd0000c";
    let expected = ["0x00010004 is in `a_one` link.s:3", "0xffd0000c is in `kernel_two` link.s:6"];
    assert_eq!(notes(&sandbox, "out/os", panic), expected);
}

#[test]
fn it_passes_lines_on_and_comes_back_after_a_restart() {
    let sandbox = Sandbox::new();
    let mut wire = Wire::plug_in(&sandbox);
    sandbox.write("typed", "one\ntwo\r\n");
    let mut monitor = sandbox.tool("monitor --port port --until second");
    let monitor =
        sandbox.start("monitor", monitor.stdin(File::open(sandbox.path("typed")).unwrap()));
    let mut typed = Vec::new();
    eventually(|| {
        typed.extend(wire.receive());
        if typed == b"one\rtwo\r" { Ok(()) } else { Err(format!("{typed:?}")) }
    });
    wire.board.write_all(b"first boot\r\ncut sh").unwrap();
    monitor.wait_for("cut sh");
    std::fs::remove_file(sandbox.path("port")).unwrap();
    drop(wire);
    monitor.wait_for("Waiting for port to come back");
    let mut wire = Wire::plug_in(&sandbox);
    wire.board.write_all(b"second boot\r\n").unwrap();
    let ran = monitor.finish().ok().says(&["Monitoring port again", "only addresses"]);
    assert_eq!(ran.stdout, "first boot\ncut sh\nsecond boot\n");
}

#[test]
fn on_a_terminal_each_key_goes_at_once() {
    let sandbox = Sandbox::new();
    let mut wire = Wire::plug_in(&sandbox);
    let tmux = Tmux::start(&sandbox, [100, 20], "monitor --port port");
    tmux.wait_for("Monitoring");
    tmux.command("send-keys a é BSpace Up C-d Enter z");
    let mut typed = Vec::new();
    eventually(|| {
        typed.extend(wire.receive());
        if typed == "aé\x08\x1b[A\x04\rz".as_bytes() { Ok(()) } else { Err(format!("{typed:?}")) }
    });
    wire.board.write_all(b"one\ntwo\n").unwrap();
    tmux.wait_for("stop\none\ntwo\n");
    tmux.command("send-keys C-c");
    tmux.ends_with_status(130);
}

#[test]
fn a_port_that_cannot_be_used_is_explained() {
    let sandbox = Sandbox::new();
    sandbox.run("monitor --port nowhere").fails(&["`nowhere`: there is no such port", "plug"]);
    sandbox.write("file", "");
    sandbox.run("monitor --port file").fails(&["cannot open `file`", "that this is a serial port"]);
    let _wire = Wire::plug_in(&sandbox);
    sandbox.run("monitor unbuilt --port port").fails(&["`unbuilt`"]);
    let ran = sandbox.tool("monitor --port port --until never --timeout 0.1").ran();
    ran.fails(&["timed out after 0.1 s", "never showed `never`"]);
    let first = sandbox.start("first", &mut sandbox.tool("monitor --port port"));
    first.wait_for("Monitoring");
    sandbox.run("monitor --port port").fails(&["another program has it open"]);
    first.signal("-TERM").exits(143);
}
