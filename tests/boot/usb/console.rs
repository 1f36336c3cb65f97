//! `--usb` and `--usb --serial`: the serial port, the keyboard, and the cable's steps.

use std::io::{Read, Write};

use crate::support::baochip::LOADER;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::usb::{hash_line, pattern, read_until};
use crate::support::{Random, Sandbox};

const GREETING: &str = "hello from product 1\n";

#[test]
fn the_console_is_the_usb_serial_port_and_the_uart_is_a_detail() {
    for quirk in ["", "slow"] {
        let sandbox = Sandbox::with_usb_device(quirk);
        let ran = sandbox
            .run_device("--usb", "one\ntwo\n")
            .ok()
            .never_says("starting")
            .never_says("warning");
        assert_eq!(ran.stdout, format!("{GREETING}you said one\nyou said two\n"));
    }
    let sandbox = Sandbox::with_usb_device("");
    let ran = sandbox.run_device("--usb --verbose --until hello", "").ok().says(&["starting\n"]);
    assert_eq!(ran.stdout, GREETING);
    sandbox
        .run_device("--usb --until starting", "")
        .fails(&["the UART has shown `starting`, but USB has not"]);
}

#[test]
fn with_no_cable_the_uart_is_the_console_and_a_warning_names_the_flag() {
    let ran = Sandbox::with_usb_device("").run_device("", "").ok();
    assert_eq!(ran.says(&["which has no cable in this run", "give `--usb`"]).stdout, "starting\n");
}

#[test]
fn silence_is_explained() {
    for (quirk, why) in [
        ("mute", "the serial port is open, and the board has sent nothing on it"),
        ("switch", "the board does not enumerate, since pin PC13 is low"),
        ("refuse", "the board fails to enumerate"),
    ] {
        let ran = Sandbox::with_usb_device(quirk).run_device("--usb", "").ok();
        assert_eq!(ran.says(&[&format!("nothing has come over USB: {why}")]).stdout, "");
    }
    let sandbox = Sandbox::with_usb_device("");
    sandbox.patch_device(&[9, 4, 0, 0, 1, 2, 2], &[9, 4, 0, 0, 1, 0xff]);
    sandbox
        .run_device("--usb", "")
        .ok()
        .says(&["an interface of class 0xff", "has no USB serial port"]);
    // This run never ends, so the problem is reported while it runs.
    sandbox.link_for_baochip("device", "say \"up\"; 1: get t0, DUART.SFR_SR; j 1b", LOADER);
    let run = sandbox.start_device("--usb");
    assert_eq!(run.wait_for("since no software runs its USB controller").stdout, "");
}

#[test]
fn a_keyboards_typing_is_shown_apart_from_the_console_and_can_be_awaited() {
    let sandbox = Sandbox::with_usb_device("");
    let ran = sandbox.run_device("--usb", "type\n").ok().says(&["Typed Hi!<Enter>\n"]);
    assert_eq!(ran.stdout, GREETING);
    sandbox.run_device("--usb --until Hi!", "type\n").ok().says(&["Typed Hi!"]);
}

#[test]
fn a_halt_is_cleared_and_a_full_packet_waits_for_the_next_as_in_linux() {
    let sandbox = Sandbox::with_usb_device("");
    let ran = sandbox.run_device("--usb", "halt\nfull\n").ok().never_says("warning");
    assert_eq!(ran.stdout, format!("{GREETING}after the halt\n"));
    let ran = sandbox.run_device("--usb", "full\nx\n").ok();
    assert_eq!(ran.stdout, format!("{GREETING}{}you said x\n", "f".repeat(512)));
}

#[test]
fn a_pulled_cable_is_a_suspend_to_the_chip_and_the_device_enumerates_again() {
    let sandbox = Sandbox::with_usb_device("");
    let ran = sandbox.run_device("--usb -v --press until=hello,unplug,plug,until=hello", "").ok();
    assert_eq!(ran.stdout, GREETING.repeat(2));
    // As the vendor has measured on a board.
    ran.says(&["Detached the board from USB", "port 0xc6b"]);
    // Without `--usb`, the console stays where it is.
    let ran = sandbox.run_device("--press plug", "").ok().says(&["Enumerated 1209:0001"]);
    ran.prints(&["starting\n", "port 0xc0b\n"]).never_says("hello").never_says("warning");
    sandbox.run_device("--press unplug", "").fails(&["finds no cable", "give `--usb`"]);
    // PROG shares its pin with the switch.
    assert_eq!(sandbox.run_device("--usb --press prog", "").ok().stdout, GREETING.repeat(2));
}

#[test]
fn a_run_repeats_exactly_and_goes_on_from_a_snapshot_with_its_cable() {
    let (sandbox, typed) = (Sandbox::with_usb_device(""), "one\nagain\ntwo\nthree\n");
    let [first, second] =
        ["a", "b"].map(|name| sandbox.run_device(&format!("--usb --snapshot {name}"), typed).ok());
    sandbox.assert_same("a", "b");
    assert_eq!(first.stdout, second.stdout);
    first.prints(&["you said one\nhello from product 2\nyou said two\nyou said three\n"]);

    let start = sandbox.run_device("--usb --snapshot saved --until two", typed).ok().stdout;
    let rest =
        sandbox.run("run --resume saved --usb").ok().never_says("Enumerated").never_says("warning");
    assert_eq!(start + &rest.stdout, second.stdout);
    sandbox.run("run --resume saved").ok().says(&["Detached"]).prints(&["port 0xc6b"]);
}

#[test]
fn the_pseudo_terminal_loses_no_byte_and_outlives_an_enumeration() {
    for (quirk, len) in [("", 1_500_000), ("slow", 20_000)] {
        let sandbox = Sandbox::with_usb_device(quirk);
        let _run = sandbox.start_device("--usb --serial=port");
        let mut port = sandbox.open_port();
        assert_eq!(read_until(&mut *port, "\n"), "hello from product 1\r\n");

        // Nobody reads until the device has taken all of this, and the longer text fills every
        // buffer.
        let (sent, mut received) = (Random(7).bytes(len), vec![0; len]);
        write!(port, "send {len}\r").unwrap();
        port.write_all(&[format!("take {len}\r").as_bytes(), &sent[1..]].concat()).unwrap();
        port.read_exact(&mut received).unwrap();
        assert!(received == pattern(len));
        port.write_all(&sent[..1]).unwrap();
        assert_eq!(read_until(&mut *port, "\n"), hash_line(&[&sent[1..], &sent[..1]].concat()));

        port.write_all(b"again\r").unwrap();
        assert_eq!(read_until(&mut *port, "\n"), "hello from product 2\r\n");
    }
}

#[test]
fn a_board_with_no_usb_is_refused() {
    let sandbox = Sandbox::with_programs();
    sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}")).ok();
    for flags in ["--usb", "--fido=0", "--press plug"] {
        sandbox
            .run(&format!("run --config-file x.toml {flags}"))
            .fails(&["the emulated precursor has no USB"]);
    }
}
