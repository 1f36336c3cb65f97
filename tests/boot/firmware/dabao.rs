//! Baochip's boot0 and boot1 v0.10.0-61, and Xous v0.10.1-43 for a Dabao.

use std::time::Duration;

use xousimg_emulator::Measures;
use xousimg_session::{Controls, Input, Notice, Session, Sink, Status};

use super::assert_in_order;
use crate::support::baochip::LOADER;
use crate::support::{Run, Sandbox};

/// What owners of a Dabao have published of its `audit`, less the lines that differ between chips
/// or depend on developer mode. The hashes are those of xous-core's guide to verifying a
/// bootloader.
const AUDIT: [&str; 21] = [
    "Board type reads as: Dabao",
    "Boot partition is: Ok(PrimaryPartition)",
    "Semver is: v0.10.0-61-g5397e1b48",
    "Description is: bao2-0",
    "Stepping is: A0",
    "Paranoid mode: 0/0",
    "Possible attack attempts: 0",
    "boot0       enabled  enabled  enabled  enabled",
    "boot1       enabled  enabled  enabled  enabled",
    "next stage  enabled  enabled  enabled  enabled",
    "Boot0: key 0/0 (bao1) -> 60000000",
    "Boot1: key 0/0 (bao1) -> 60020000",
    "Next stage: key 2/2 (beta) -> 60060000",
    "boot0 code only: 563802e7f10fd0ca0a1c700c6313eff624aa57d9cd88d3c33af4b720eff5480432e01c11",
    "boot1 code only: e42b5aba61d98990ca24f5fc3b6cf012b14ea4d121f9bbe494baf4d9ae854d3ba88cdf26",
    "boot1 baobit toolchain: 441559d7e1984623ec0a52f60f90240c740b6c41",
    "In-system keys have been generated",
    "CM7 & debug confirmed fused off",
    "Collateral erased",
    "Boot1 receipts OK",
    "Boot1 anti-rollback OK",
];

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn each_stage_starts_the_next_and_the_console_answers() {
    let sandbox = Sandbox::with_firmware();
    let system = ["Jumping to kernel", "KEYSTORE.KEYPASS", "[console] echo hi"];
    let ran = sandbox.boot_until("boot dabao", "echo hi\n", system[2]).ran().ok();
    assert_in_order(&ran.stdout, &[&["~~boot0 up!", "~~Boot1 up!"][..], &system].concat());
    ran.never_says("warning").never_says("WriteError");
    let ran = sandbox.boot_until("dabao", "echo hi\n", system[2]).ran().ok();
    assert_in_order(&ran.stdout, &system);
    ran.never_says("warning").never_says("WriteError");
    sandbox.run("verify --boot dabao/loader.uf2 --system dabao").ok().says(&["then 7 programs"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn each_stage_refuses_the_next_if_one_bit_is_wrong() {
    for (file, refusal) in [
        ("boot/bao1x-boot1.uf2", "boot0 refused to start boot1"),
        ("dabao/xous.uf2", "the loader refused to start the kernel"),
    ] {
        let sandbox = Sandbox::with_firmware();
        sandbox.patch(file, file, |bytes| bytes[100 * 512 + 100] ^= 1);
        // boot0 would start the loader in place of a bad boot1.
        let files = if file.starts_with("boot") { "boot" } else { "boot dabao" };
        sandbox.run(&format!("run --timeout 120 {files}")).fails(&[refusal]);
    }
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn audit_prints_what_a_real_board_does() {
    let sandbox = Sandbox::with_firmware();
    // As at the factory: the first boot makes the keys, and turns boot-wait on.
    sandbox.boot_until("boot dabao --state state", "", "USB serial connection").ran().ok();
    let mut run =
        sandbox.boot_until("boot dabao --state state", "audit\nboot\necho hi\n", "] echo hi");
    let ran = run.ran().ok().prints(&["Boot bypassed because bootwait was enabled"]);
    assert_in_order(ran.stdout.split_once("USB device ready").unwrap().1, &AUDIT);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn boot1_takes_a_system_over_its_port_and_starts_it() {
    let sandbox = Sandbox::with_firmware();
    let run = sandbox.start("run", &mut sandbox.tool("run boot --serial=port --state state -v"));
    run.wait_for("USB device ready");
    let mut flash = sandbox.tool("flash dabao --port port --yes --monitor --timeout 120");
    flash.args(["--until", "USB serial connection established"]).ran().ok().says(&["Flashed"]);
    run.signal("-TERM").exits(143);
    // Nothing but the state has the system now.
    sandbox.boot_until("boot --state state", "boot\n", "USB serial connection").ran().ok();
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_program_finds_the_chip_as_the_real_boot1_leaves_it() {
    let sandbox = Sandbox::with_firmware();
    let registers = "COREUSER.CONTROL, COREUSER.MAP_LO, COREUSER.MAP_HI, COREUSER.USERVALUE, \
        COREUSER.PROTECT, UDMA_UART_2.REG_UART_SETUP, UDMA_UART_2.REG_RX_SADDR, \
        UDMA_UART_2.REG_RX_SIZE, UDMA_UART_2.REG_RX_CFG, 0x603dc010";
    let source = format!(
        "say \"it finds\"; mv a0, sp; call show
        .irp register, {registers}; get a0, \\register; call show; .endr
        j .
        show: li t1, DUART.SFR_TXD; li t2, 8
        1: srli t0, a0, 28; addi t0, t0, '0'; sw t0, (t1); slli a0, a0, 4
        addi t2, t2, -1; bnez t2, 1b
        li t0, '\\n'; sw t0, (t1); ret"
    );
    sandbox.link_for_baochip("program", &source, LOADER);
    let [behind_boot1, alone] = ["run boot program", "run program"]
        .map(|words| sandbox.run(words).ok().stdout.split_once("it finds\n").unwrap().1.to_owned());
    assert_eq!((alone.lines().count(), &alone), (11, &behind_boot1));
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn boot1_gets_one_line_at_a_time_on_either_board() {
    let sandbox = Sandbox::with_firmware();
    for words in ["boot", "boot --board baosec"] {
        let mut run = sandbox.boot_until(words, "echo one\nbootwait check\n", "bootwait is");
        run.ran().ok().prints(&["echo one\none"]).never_says("warning");
    }
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn an_apps_panic_is_reported_with_its_message_with_or_without_its_symbols() {
    let sandbox = Sandbox::with_firmware();
    let image = "format = 'xous-app'\nboard = 'dabao'\nxip = ['app']\nsign.key = 'dev'";
    let package = "[package]\nname = 'app'\nedition = '2024'\n[workspace]";
    sandbox.write("Cargo.toml", format!("{package}\n[package.metadata.xousimg.images.x]\n{image}"));
    sandbox.write("src/main.rs", r#"fn main() { panic!("no {}\nat all", 42) }"#);
    let texts = ["(PID 8) panicked at src/main.rs:1:13: no 42\n", "note: at all\n"];
    sandbox.run("run --system dabao --out-dir out").fails(&texts).never_says("illegal");
    sandbox.patch("out/x/apps.uf2", "alone.uf2", |_| ());
    sandbox.run("run alone.uf2 --system dabao").fails(&texts);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_ram_of_each_process_is_what_the_kernel_says() {
    const STVEC: u32 = 0x105;
    /// `a0` and `a1` of the system call behind `test freemem`.
    const FREE_MEMORY: [u32; 2] = [46, 1];
    let sandbox = Sandbox::with_firmware();
    let mut boot =
        sandbox.boot_until("boot dabao --memory --snapshot saved", "", "KEYSTORE.KEYPASS");
    boot.ran().ok().says(&["boot0", "boot1", "loader", "dabao-console"]).never_says("warning");

    // Pages change hands as the answer is printed, so the figures are read at the very next trap.
    let measures = Measures { memory: true, ..Measures::default() };
    let controls = Controls { measures, ..Controls::default() };
    let mut session = Session::resume("saved", &sandbox.read("saved"), controls, |_| None).unwrap();
    session.give(Input::Text(b"test freemem\n".to_vec()));
    let handler = session.machine().csr(STVEC).unwrap();
    session.set_breakpoint(handler, true);
    let (mut was_asked, mut report, mut printed) = (false, None, String::new());
    while !printed.contains("k total") {
        if let Status::Breakpoint = session.advance(Duration::MAX) {
            report = report.or_else(|| session.memory_sizes().filter(|_| was_asked));
            was_asked = session.machine().running_thread().registers[10..12] == FREE_MEMORY;
            session.machine_mut().step();
        }
        for notice in session.take_notices() {
            let Notice::Text(Sink::Stdout, text) = notice else { continue };
            printed += &String::from_utf8_lossy(&text);
        }
        assert!(session.machine().uptime().as_secs() < 60, "{printed}");
    }
    let processes = report.unwrap().processes;
    assert_eq!(processes.len(), 8);
    for process in processes {
        let line = format!("PID {:>3}: {:>4} k", process.pid.unwrap(), process.ram / 1024);
        assert!(printed.contains(&line), "no {line:?} in\n{printed}");
    }
}
