//! `flash --port` and `flash --monitor`.

use std::collections::BTreeMap;
use std::io::Write;

use super::Wire;
use super::boot1::{Boot1, Fault};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::tmux::Tmux;
use crate::support::{Ran, Random, Sandbox, word};

const KERNEL: u32 = 0x6009_fd00;
const SWAP_FILES: &str = "out/x/xous.uf2 out/x/swap.uf2";

/// Has a kernel's file in `out/x`, and for a Baosec a swap file.
pub fn built(board: &str) -> Sandbox {
    let sandbox = Sandbox::with_programs();
    let swap = if board == "baosec" { "swap.programs = [{ elf = 'b' }]" } else { "" };
    let sign = "sign = { key = 'dev', version = 'v1.0.0' }";
    sandbox.build(&format!("board = '{board}'\n{KERNEL_AND_INIT}\n{swap}\n{sign}")).ok();
    sandbox
}

pub fn flash(sandbox: &Sandbox, boot1: Boot1, words: &str) -> (Ran, Boot1) {
    let plugged = boot1.plug_in(sandbox);
    (sandbox.run(&format!("flash --port port {words}")), plugged.unplug())
}

fn with_faults(has_crc: bool, faults: impl IntoIterator<Item = (usize, Fault)>) -> Boot1 {
    Boot1 { has_crc, faults: faults.into_iter().collect(), ..Boot1::default() }
}

/// Zeros after the end of a swap file do not count.
#[track_caller]
pub fn assert_holds(sandbox: &Sandbox, boot1: &Boot1, files: &str) {
    let mut expected = BTreeMap::new();
    for file in files.split(' ') {
        let blocks = sandbox.read(file);
        expected.extend(blocks.chunks(512).map(|block| (word(block, 12), block[32..288].to_vec())));
    }
    let mut found = boot1.flash.clone();
    found.retain(|address, data| expected.contains_key(address) || *data != [0; 256]);
    let wrong = expected.iter().find(|(address, data)| found.get(address) != Some(data));
    assert!(found == expected, "at {:x?}, after {:?}", wrong.map(|it| it.0), boot1.faults);
}

#[test]
fn an_image_is_written_and_started_and_its_console_shown() {
    let sandbox = built("dabao");
    let words = "--config-file x.toml --out-dir out --yes --monitor --until runs --timeout 60";
    // Nothing that was left half typed may be run.
    let (ran, boot1) =
        flash(&sandbox, Boot1 { line: "lockdown".into(), ..Boot1::default() }, words);
    let ran = ran.ok().says(&["Writing xous.uf2", "Flashed image `x` to port"]);
    assert_eq!(ran.never_says("sent again").stdout, "boot\nBooting\nthe app runs\n");
    assert_holds(&sandbox, &boot1, "out/x/xous.uf2");
    let mut commands = boot1.commands;
    commands.dedup();
    assert_eq!(commands, ["boardtype", "audit", "localecho", "uf2", "localecho", "boot"]);
}

#[test]
fn monitor_warns_unless_the_log_server_agrees_to_copy_to_usb() {
    let address = b"xous-log-server ".chunks(4).zip(1..);
    let connect: String =
        address.map(|(part, a)| format!("li a{a}, {}; ", word(part, 0))).collect();
    let ask = |answer: u32| {
        format!("li a0, 17; {connect} ecall; li a0, 16; li a2, 5; li a3, 4; li a4, {answer}; ecall")
    };
    let (sandbox, monitor) = (Sandbox::with_programs(), "--monitor --until runs --timeout 60");
    for (program, flags, warns) in [
        (String::new(), monitor, true),
        (ask(0), monitor, true),
        (ask(1), monitor, false),
        (String::new(), "", false),
    ] {
        sandbox.add_stand_in_loader("", &program);
        sandbox
            .build(&format!(
                "board = 'dabao'\n{KERNEL_AND_INIT}\nloader.elf = 'loader'\nsign.key = 'dev'"
            ))
            .ok();
        let ran = flash(&sandbox, Boot1::default(), &format!("out/x --yes {flags}"))
            .0
            .ok()
            .says(&["Booted"]);
        assert_eq!(
            ran.stderr.contains("will not reach the board's USB port"),
            warns,
            "{program} {flags}"
        );
    }
}

#[test]
fn nothing_is_written_without_consent_or_started_without_monitor() {
    let sandbox = built("dabao");
    let (ran, boot1) = flash(&sandbox, Boot1::default(), "out/x");
    ran.fails(&["needs your consent"]);
    assert_eq!(boot1.commands, ["boardtype", "audit"]);
    let (ran, boot1) = flash(&sandbox, Boot1::default(), "out/x --yes");
    ran.ok().says(&["Next to start the device"]);
    assert!(!boot1.commands.contains(&"boot".to_owned()) && !boot1.is_echo_off);
    sandbox.run("flash out/x --port port --until x").exits(2);
    sandbox.run("flash out/x --port port --to .").fails(&["two ways"]);
}

#[test]
fn after_the_drive_or_a_flasher_the_port_only_starts_the_device() {
    let sandbox = built("dabao");
    std::fs::create_dir(sandbox.path("drive")).unwrap();
    let words = "out/x --to drive --yes --monitor --until runs --timeout 60";
    sandbox.run(&format!("flash {words} --port port")).fails(&["no such port"]);
    assert!(!sandbox.path("drive/xous.uf2").exists());
    let (ran, boot1) = flash(&sandbox, Boot1::default(), words);
    ran.ok().prints(&["the app runs"]);
    sandbox.assert_same("drive/xous.uf2", "out/x/xous.uf2");
    assert_eq!(boot1.commands, ["boardtype", "audit", "boot"]);

    // A board with no boot1 is only watched.
    sandbox
        .build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}\nflasher = ['touch', 'flashed']"))
        .ok();
    let mut wire = Wire::plug_in(&sandbox);
    wire.board.write_all(b"it is up\r\n").unwrap();
    let words = "flash --config-file x.toml --port port --baud 115200";
    sandbox.run(words).fails(&["leave out `--to` and `--port`"]);
    sandbox.run(&format!("{words} --monitor --until up --timeout 60")).ok().prints(&["it is up"]);
    assert!(sandbox.path("flashed").exists() && wire.receive().is_empty());
}

#[test]
fn each_fault_of_the_line_is_mended() {
    let sandbox = built("dabao");
    let faults = [
        (2, Fault::AnswerLost),
        (5, Fault::AnswerLate),
        (8, Fault::AnswerGarbled(22)),
        (11, Fault::ByteLost(300)),
        (14, Fault::ReturnLost),
        // Over a block that is written already.
        (17, Fault::Misdirected(KERNEL + 256)),
        (20, Fault::Misdirected(0)),
    ];
    let (ran, boot1) = flash(&sandbox, with_faults(false, faults), "out/x --yes");
    ran.ok().says(&["7 answers were lost or wrong"]).never_says("outside these files");
    assert_holds(&sandbox, &boot1, "out/x/xous.uf2");

    let stray = with_faults(false, [(3, Fault::Misdirected(0x6006_0100))]);
    flash(&sandbox, stray, "out/x --yes")
        .0
        .ok()
        .says(&["256 bytes at 0x60060100, outside these files"]);
}

#[test]
fn swap_is_written_by_a_boot1_that_can_and_refused_before_any_harm_by_one_that_cannot() {
    let sandbox = built("baosec");
    let (ran, boot1) = flash(&sandbox, Boot1::default(), "out/x --yes");
    ran.fails(&[
        "refuses to write address 0x70000000",
        "nothing was written",
        "use the board's USB drive",
    ]);
    assert!(boot1.flash.is_empty() && !boot1.is_echo_off);

    // The answer to the last block of a sector is the one that must not be made up for by itself.
    let faults = [(15, Fault::AnswerGarbled(12)), (40, Fault::Corrupted)];
    let (ran, boot1) = flash(&sandbox, with_faults(true, faults), "out/x --yes");
    ran.ok().never_says("do not press RESET");
    assert_holds(&sandbox, &boot1, SWAP_FILES);
}

#[test]
fn random_faults_never_leave_a_wrong_byte() {
    let (sandbox, mut random) = (built("baosec"), Random(7));
    for _ in 0..6 {
        let mut faults = BTreeMap::new();
        for round in 0..4 {
            // Faults that draw an answer, and so cost no timeout.
            let fault = match random.below(4) {
                0 => Fault::AnswerGarbled(7 + random.below(28)),
                1 => Fault::ByteLost(3 + random.below(690)),
                2 => Fault::Misdirected(KERNEL + 256 * random.below(8) as u32),
                _ => Fault::Corrupted,
            };
            faults.insert(40 * round + random.below(40), fault);
        }
        let (ran, boot1) = flash(&sandbox, with_faults(true, faults), "out/x --yes");
        ran.ok();
        assert_holds(&sandbox, &boot1, SWAP_FILES);
    }
}

#[test]
fn it_gives_up_on_a_bad_line_and_on_a_board_that_goes() {
    let sandbox = built("dabao");
    let bad = with_faults(false, (3..100).map(|number| (number, Fault::ByteLost(9))));
    let (ran, boot1) = flash(&sandbox, bad, "out/x --yes --monitor");
    ran.fails(&["no valid answer on `port` in 5 attempts", "only a part", "`Corrupt base64`"]);
    assert_eq!((boot1.blocks_heard, boot1.flash.len(), boot1.is_echo_off), (3 + 5, 3, false));
    assert!(!boot1.commands.contains(&"boot".to_owned()));

    let (ran, _) = flash(&sandbox, with_faults(false, [(3, Fault::Unplugged)]), "out/x --yes");
    ran.fails(&["the port `port` went away", "only a part", "hold PROG"]);
}

#[test]
fn a_board_that_is_not_in_boot1_is_sent_no_block() {
    let sandbox = built("dabao");
    let mut wire = Wire::plug_in(&sandbox);
    wire.board.write_all(b"INFO: all is well\r\n").unwrap();
    let ran = sandbox.run("flash out/x --port port --yes");
    ran.fails(&["boot1 does not answer", "`INFO: all is well`", "hold PROG"]);
    assert!(wire.receive().split(|&byte| byte == b'\r').all(|line| line.len() < 16));
}

#[test]
fn a_terminal_shows_progress_and_ctrl_c_says_what_is_left() {
    let sandbox = built("dabao");
    let slow = (40..400).step_by(2).map(|number| (number, Fault::AnswerLost));
    let plugged = with_faults(false, slow).plug_in(&sandbox);
    let tmux = Tmux::start(&sandbox, [120, 60], "flash out/x --port port --yes");
    tmux.wait_for("% [=====");
    tmux.command("send-keys C-c");
    let history = tmux.ends_with_status(130);
    assert!(history.contains("interrupted") && history.contains("only a part"), "{history}");
    assert!(!plugged.unplug().is_echo_off);
}
