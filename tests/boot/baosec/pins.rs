//! `--pins`, `--part`, the steps that drive a pin, and the endings that have to do with pins.

use super::{SIGN, bare_metal};
use crate::support::Ran;

/// Until the time is `s0` milliseconds, which then grows by 250.
const WAIT: &str = "addi s0, s0, 250; 8: get t0, TICKTIMER.TIME0; bltu t0, s0, 8b";
const AWAIT_PB3: &str = "7: get t0, PB_IN; andi t0, t0, 8; bnez t0, 7b";

fn blinky() -> String {
    format!("put PB_IS_OUTPUT, 2; li s0, 0; 1: {WAIT}; put PB_OUT, 2; {WAIT}; put PB_OUT, 0; j 1b")
}

/// The lines of `--pins`, less their times.
fn pin_lines(ran: &Ran) -> Vec<&str> {
    let lines = ran.stderr.lines().filter(|line| line.trim_start().starts_with("Pin "));
    lines.map(|line| line.split_once(" s  ").unwrap().1).collect()
}

#[test]
fn a_blinky_shows_its_period_and_is_not_called_a_hang() {
    let sandbox = bare_metal("dabao", &blinky());
    let ran = sandbox.run("run out/x --pins --press wait=1.1").ok().says(&["0.250000 s  PB1 high"]);
    let changes = ["PB1 high, after 250 ms low", "PB1 low, after 250 ms high"];
    assert_eq!(pin_lines(&ran)[..5], [&["PB1 low"][..], &changes, &changes].concat());
    assert!(pin_lines(&sandbox.run("run out/x --pins=PB2,pc0 --press wait=1").ok()).is_empty());
    let timed_out = sandbox.run("run out/x --timeout 1").never_says("a hang");
    timed_out.fails(&["still changing PB1, which `--pins` would show", "--press wait=3"]);
}

#[test]
fn a_signal_that_outlasts_the_cpu_is_summed_up() {
    let pwm = "function 1, 1, 3; put PWM.REG_CH_EN, 2; put PWM_BASE+0x48, 43749<<16
        put PWM.REG_TIM1_CH1_TH, 2<<16|32811; put PWM.REG_TIM1_CMD, 1; j .";
    let ran = bare_metal("dabao", pwm).run("run out/x --pins --press wait=3").ok();
    let summaries = pin_lines(&ran).into_iter().filter(|line| line.contains("pulses"));
    let summaries = Vec::from_iter(summaries.map(|line| line.split(':').next().unwrap()));
    assert_eq!(summaries, ["PB1 pulses at 1.00 kHz, high 25% of the time"]);
}

#[test]
fn a_program_that_waits_for_a_pin_is_told_the_step_which_then_works() {
    let sandbox = bare_metal("dabao", &format!("{AWAIT_PB3}; say \"pressed\"; j ."));
    let step = "waits for PB3 to go low; to drive that, give `--press` the step `pin=PB3:low`";
    sandbox.run("run out/x").ok().says(&[step]).never_says("pressed");
    sandbox.run("run out/x --until pressed").fails(&[step]);
    for flags in ["--press pin=PB3:low", "--press pin=pb03:0.4V", "--part button:PB3 --press PB3"] {
        sandbox.run(&format!("run out/x {flags} --until pressed")).ok();
    }
    sandbox.run("run out/x --press pin=PB2:low,pin=PB3:high --until pressed").fails(&[]);
}

#[test]
fn the_steps_keep_their_times_and_a_fight_is_named() {
    let sandbox = bare_metal("dabao", "put PB_IS_OUTPUT, 2; put PB_PULL_UP, 0; j .");
    let steps = "wait=1,pin=PB2:high,wait=0.03,pin=PB2:float,wait=0.5,hold=PB3:1.5";
    let ran = sandbox.run(&format!("run out/x --pins=PB2,PB3 --part button:PB3 --press {steps}"));
    let ran = ran.ok().never_says("warning");
    ran.says(&["1.030000 s  PB2 floating, after 30.0 ms high", "PB3 floating, after 1.50 s low"]);
    let fight =
        "warning: the step `pin` drives PB1 high while the chip's GPIO output drives it low";
    sandbox.run("run out/x --press pin=PB1:high").ok().says(&[fight]);
}

#[test]
fn parts_come_from_the_manifest_and_the_flag_and_stay_in_a_snapshot() {
    let source = format!("{AWAIT_PB3}; ws2812_set_up 5; put BIO_BDMA.SFR_TXF0, 0x102030; j .");
    let sandbox = bare_metal("dabao", &source);
    sandbox.edit("x.toml", SIGN, &format!("{SIGN}\nparts = ['ws2812:PB5']"));
    let run = |flags: &str| sandbox.run(&format!("run --config-file x.toml --out-dir out {flags}"));
    run("--part button:PB3 --press wait=1 --snapshot saved").ok();
    sandbox.run("run --resume saved --pins --press PB3").ok().says(&["PB5 lights #201030"]);

    sandbox.edit("x.toml", "PB5", "PB55");
    run("").fails(&["x.toml", "cannot wire `ws2812:PB55`", "`PB55` is not a pin"]);
}

#[test]
fn what_cannot_be_wired_or_driven_is_refused_before_the_run() {
    let sandbox = bare_metal("dabao", "say \"it ran\"; j .");
    for (flags, status, text) in [
        ("--part lamp:PB1", 2, "the kinds are `led`"),
        ("--pins=PB1,P", 2, "`P` is not a pin"),
        ("--press pin=PB1", 2, "expected `pin=PIN:LEVEL`"),
        ("--press pin=PB1:5V", 2, "a voltage up to 3.3"),
        ("--press hold=prog:soon", 2, "expected `hold=KEY:SECONDS`"),
        ("--press tilt=over", 2, "`face-down`"),
        ("--press PB3", 1, "wire one with `--part button:PB3`"),
        ("--press tilt=left", 1, "only a Baosec has a camera and an accelerometer"),
        ("--part ssd1306 --part st7789:dc=PC2", 1, "a screen already"),
        ("--vcd out", 1, "cannot write `out`"),
        ("--vcd file --snapshot file", 1, "a file each"),
    ] {
        sandbox.run(&format!("run out/x {flags}")).exits(status).says(&[text]).never_says("it ran");
    }
}

#[test]
fn the_watchdog_ends_a_run_and_fails_a_boot_check() {
    let sandbox = bare_metal("dabao", "put WDG_INTF_BASE, 437500; put WDG_INTF_BASE+8, 3; j .");
    for words in ["run out/x", "verify out/x --boot"] {
        sandbox.run(words).fails(&["the watchdog bit while the bare-metal program was running"]);
    }
}

#[test]
fn a_crash_after_a_chip_has_not_answered_names_its_address_and_gives_no_verdict() {
    let source =
        "i2c_set_up; i2c_write 0x3c, 0; get t0, UDMA_I2C_0.REG_ACK; bnez t0, 1f; j .; 1: unimp";
    let sandbox = bare_metal("dabao", source);
    let note = "nothing answered the I2C address 0x3c";
    sandbox.run("run out/x").fails(&["crashed", note]);
    sandbox.run("run out/x --part ssd1306").ok();
    sandbox.run("verify out/x --boot").ok().says(&[note, "cannot tell whether these files boot"]);
}

#[test]
fn a_bio_core_that_stops_is_named_with_its_place() {
    let source = "bio_code 2; nop; div a0, a0, a1; end_bio_code; bio_start 4; delay 5; j .";
    let ran = bare_metal("dabao", source).run("run out/x").ok();
    ran.says(&["warning: BIO core 2, at 0x2, has stopped at the instruction 0x2b54533"]);
}
