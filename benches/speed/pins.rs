//! What the pins and the BIO cores cost, with a probe and without.

use crate::support::Sandbox;
use crate::support::baochip::LOADER;
use crate::{peak_memory, race, report};

/// Three BIO cores that wait for a FIFO, for an event and for a pin.
const WAITING_CORES: &str = "bio_pin 3; bio_code 0; mv a0, x16; end_bio_code
    bio_code 1; li x27, 1; mv a0, x30; end_bio_code
    bio_code 2; 1: andi a0, x21, 8; bnez a0, 1b; end_bio_code; bio_start 7";

/// A million laps of 200 instructions, and `more`.
fn laps(more: &str) -> String {
    format!(
        "li s0, 1000000; 1: {more}; .rept 198; addi a0, a0, 1; .endr
        addi s0, s0, -1; bnez s0, 1b; j ."
    )
}

/// On PB1, with a period of so many ticks of 43.75 MHz.
fn pwm(period: u32) -> String {
    format!(
        "function 1, 1, 3; put PWM.REG_CH_EN, 2; put PWM_BASE+0x48, ({period}-1)<<16
        put PWM.REG_TIM1_CH1_TH, 2<<16|{period}/2; put PWM.REG_TIM1_CMD, 1"
    )
}

pub fn measure() {
    let sandbox = Sandbox::new();
    let run = |words: &str| vec![sandbox.tool(&format!("run --board dabao {words}"))];
    let beside_and_alone = |more: &str| {
        let beside = format!("{WAITING_CORES}; {}; {}", pwm(44), laps(more));
        sandbox.link_for_baochip("beside", &beside, LOADER);
        sandbox.link_for_baochip("alone", &laps(more), LOADER);
        race([run("beside"), run("alone")], || ())
    };
    let [beside, alone] = beside_and_alone("");
    report("code beside waiting cores and 1 MHz on a pin / alone", beside, alone, "ms", 1.05);
    let [beside, alone] = beside_and_alone("get t0, PC_OUT");
    let what = "  with a million reads of the pins' registers";
    println!("{what:<58}{beside:>7.1} /{alone:>7.1} ms");

    sandbox.link_for_baochip("slow", &(pwm(43_750) + "; j ."), LOADER);
    let [minute, hour] = [60, 3600]
        .map(|time| peak_memory(&sandbox, run(&format!("slow --vcd w --press wait={time}"))));
    let len = std::fs::metadata(sandbox.path("w")).unwrap().len() as f64 / 1e6;
    report(
        &format!("an hour of `--vcd` at 1 kHz ({len:.0} MB) / a minute"),
        hour,
        minute,
        "MB",
        1.1,
    );
}
