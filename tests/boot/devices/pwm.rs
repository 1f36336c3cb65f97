//! The PWM timers. They count at 43.75 MHz, so 175 counts are 4 µs.

use std::time::Duration;

use xousimg_emulator::{Colour, Level, Machine};

use super::{changes_of, pin, results_of, sleep_until, wired};
use crate::support::machine::run_until_blocked;

const SAWTOOTH: u32 = 1 << 12;

/// Timer 1 drives PB2, where there is an LED.
fn started(config: u32, last: u32, mode: u32, threshold: u32, then: &str) -> Machine {
    let source = format!(
        "function 1, 2, 3; put PWM.REG_CH_EN, 2; put PWM.REG_TIM1_CFG, {config}
        put PWM_BASE+0x48, {last}<<16; put PWM.REG_TIM1_CH2_TH, {mode}<<16|{threshold}
        put PWM.REG_TIM1_CMD, 1; {then}"
    );
    wired("dabao", &["led:PB2"], &source)
}

/// How long PB2 keeps each level, in whole microseconds, from its first rise on.
fn spans(machine: &mut Machine) -> Vec<u64> {
    let changes = changes_of(machine, "PB2", Duration::from_millis(1));
    let times = changes.iter().skip_while(|it| it.1 != Level::High).map(|it| it.0);
    let times = Vec::from_iter(times);
    times.windows(2).map(|pair| (pair[1] - pair[0] + 500) / 1000).collect()
}

#[test]
fn each_mode_has_its_period_and_its_duty() {
    let slow = 1 << 11;
    for (config, last, mode, threshold, high, low) in [
        (SAWTOOTH, 699, 2, 174, 12, 4),
        (SAWTOOTH, 699, 6, 174, 4, 12),
        (SAWTOOTH, 699, 3, 0, 16, 16),
        (SAWTOOTH | 3 << 16, 699, 1, 524, 16, 48),
        (SAWTOOTH | slow, 479, 2, 95, 8, 2),
        (0, 700, 2, 175, 24, 8),
        (0, 700, 3, 525, 8, 24),
    ] {
        let spans = spans(&mut started(config, last, mode, threshold, ""));
        assert_eq!(spans[2..8], [high, low].repeat(3), "{config:#x}, mode {mode}");
    }
    assert_eq!(spans(&mut started(SAWTOOTH, 699, 2, 700, "")), [0; 0], "it never matches");
}

#[test]
fn a_new_duty_waits_for_the_period_to_end_and_a_stop_keeps_the_level() {
    let then = "delay 22; put PWM.REG_TIM1_CH2_TH, 2<<16|524; delay 40; put PWM.REG_TIM1_CMD, 2";
    let mut machine = started(SAWTOOTH, 699, 2, 174, then);
    assert_eq!(spans(&mut machine), [12, 4, 12, 12, 4, 12]);
    assert_eq!(machine.pin_level(pin("PB2")), Level::High);
}

#[test]
fn a_signal_that_nobody_watches_costs_nothing_and_dims_its_led() {
    let mut machine = started(SAWTOOTH, 3, 2, 2, "");
    run_until_blocked(&mut machine);
    // That is 10 to the 14th periods.
    machine.wait(Duration::from_secs(100 * 86_400));
    assert_eq!(machine.lights()[0].colours, [Colour([64, 0, 0])]);
    assert_eq!(machine.toggling_pins(), pin("PB2").into());
}

#[test]
fn a_channel_interrupts_as_it_rises_and_so_does_its_pin() {
    let event = format!(
        "put PWM.REG_EVENT_CFG, 2<<16|6<<4; put IRQARRAY9.EV_ENABLE, 1<<13; {}",
        sleep_until("9")
    );
    let by_pin = format!(
        "put IOX.SFR_INTCR_CRINT0, 0x200|18; put IRQARRAY10.EV_ENABLE, 1; {}",
        sleep_until("10")
    );
    for (then, line) in [(event, 9), (by_pin, 10)] {
        let then = format!("{then}; get a1, PWM_BASE+0x6c");
        let mut machine = started(SAWTOOTH | 99 << 16, 9999, 2, 4375, &then);
        assert_eq!(results_of(&mut machine), [1 << line, 4375]);
        assert_eq!(machine.uptime().as_millis(), 10);
    }
}
