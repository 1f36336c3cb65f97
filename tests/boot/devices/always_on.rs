//! The RTC, the watchdog, a held key, suspend and power-down.

use std::time::Duration;

use xousimg_emulator::{Button, Event};

use super::{events_of, results_of, sleep_until, wired};
use crate::support::machine::{SLICE, run_until_blocked};

const RTC: &str = ".equ RTC, AOPERI_MEM; .equ WATCHDOG, WDG_INTF_BASE;";
const KEYPAD: &str =
    "put DKPC.SFR_CFG0, 0x10; put DKPC.SFR_CFG1, 2; put DKPC.SFR_CFG2, 0x3f000000;";

#[test]
fn the_rtc_counts_as_boot1_has_set_it_or_in_seconds() {
    let wait = "li t1, 3000; 1: get t0, TICKTIMER.TIME0; bltu t0, t1, 1b; get a0, RTC";
    let count = |set_up: &str| {
        results_of::<1>(&mut wired("dabao", &[], &format!("{RTC}{set_up}; {wait}")))[0]
    };
    assert_eq!(count(""), 0xfffe_2000 + 3 * 1024);
    assert_eq!(count("put AO_SYSCTRL.CR_CLK1HZFD, 0x3fff; put RTC+8, 100; delay 1"), 102);
    assert_eq!(count("put RTC+12, 0"), 0xfffe_2000);
}

#[test]
fn the_rtcs_alarm_interrupts_until_it_is_cleared() {
    let source = format!(
        "{RTC} put RTC+4, 1024; put RTC+16, 1; put AO_SYSCTRL.CR_WKUPMASK, 2
        put IRQARRAY2.EV_ENABLE, 1<<14; {}; get a1, RTC+24; get a2, AO_SYSCTRL.SFR_AOFR
        put RTC+28, 1; get a3, IRQARRAY2.EV_STATUS",
        sleep_until("IRQARRAY2_IRQ")
    );
    let mut machine = wired("dabao", &[], &source);
    assert_eq!(results_of(&mut machine), [1 << 2, 1, 2, 1 << 15]);
    assert_eq!(machine.uptime().as_secs(), 121);
}

#[test]
fn the_watchdog_interrupts_and_then_bites_unless_it_is_fed() {
    // One second.
    let start = "put WATCHDOG, 43750000-1; put WATCHDOG+8, 3; put IRQARRAY2.EV_ENABLE, 1<<13";
    let sleep = sleep_until("IRQARRAY2_IRQ");
    let feed = "put WATCHDOG+12, 1; put IRQARRAY2.EV_PENDING, -1";
    let lock = "put WATCHDOG+0xc00, 0";
    let halved = "put SYSCTRL.SFR_CGUFD_CFGFDCR_0_4_4, 0x7f000107";
    for (then, bite) in [
        (String::new(), Some(2)),
        (format!("{sleep}; {feed}; {sleep}; {feed}"), Some(4)),
        (format!("{lock}; {sleep}; {feed}"), Some(2)),
        (format!("{lock}; put WATCHDOG+0xc00, 0x1acce551; put WATCHDOG+8, 0"), None),
        ("put WATCHDOG+8, 1".to_owned(), None),
        (halved.to_owned(), Some(4)),
    ] {
        let mut machine = wired("dabao", &[], &format!("{RTC}{start}; {then}"));
        let has_bitten = matches!(events_of(&mut machine)[..], [Event::WatchdogReset(_)]);
        assert_eq!(has_bitten.then(|| (machine.uptime().as_millis() + 1) / 1000), bite, "{then}");
    }
    let [count] = results_of(&mut wired(
        "dabao",
        &[],
        &format!("{RTC}{start}; delay 1000; get a0, WATCHDOG+4"),
    ));
    assert_eq!((43_750_000 - count) / 100, 437);
}

#[test]
fn a_held_key_interrupts_on_every_scan() {
    let source = format!(
        "{KEYPAD} put AO_SYSCTRL.CR_WKUPMASK, 0x3f; put IRQARRAY2.EV_ENABLE, 1<<14
        1: {}; put IRQARRAY2.EV_PENDING, -1; addi a1, a1, 1; j 1b",
        sleep_until("IRQARRAY2_IRQ")
    );
    let mut machine = wired("baosec", &[], &source);
    run_until_blocked(&mut machine);
    machine.set_button(Button::Down, true);
    while machine.uptime() < Duration::from_secs(1) {
        machine.run_until(Some(Duration::from_secs(1)), SLICE);
    }
    machine.set_button(Button::Down, false);
    // Four rows of 64 steps, each of three ticks at 32,768 Hz.
    assert_eq!(results_of::<2>(&mut machine)[1], 43);
}

#[test]
fn the_ticktimer_stands_still_in_a_suspend() {
    let source =
        "delay 2500; put SUSRES.CONTROL, 1; get a0, SUSRES.STATUS; delay 5000; get a1, SUSRES.TIME0
        put SUSRES.CONTROL, 0; delay 1200; get a2, TICKTIMER.TIME0
        put SUSRES.RESUME_TIME0, 77; put SUSRES.CONTROL, 2; get a3, TICKTIMER.TIME0";
    assert_eq!(results_of(&mut wired("baosec", &[], source)), [1, 2, 3, 77]);
}

#[test]
fn a_board_that_has_powered_down_starts_again_for_a_key_or_the_alarm() {
    let source = |set_up: &str| {
        format!(
            "{RTC} get a0, AOBUREG_BASE; bnez a0, 1f; put AOBUREG_BASE, 7; put PB_IS_OUTPUT, 2
            {set_up}; put AO_SYSCTRL.SFR_PMUPDAR, 0x5a; li a1, 9; 1: get a2, PB_IS_OUTPUT"
        )
    };
    let mut machine = wired("baosec", &[], &source(KEYPAD));
    assert_eq!(events_of(&mut machine), [Event::PoweredDown]);
    assert!(machine.can_be_interrupted_by_input());
    machine.set_button(Button::Left, true);
    machine.set_button(Button::Left, false);
    assert_eq!(events_of(&mut machine), [Event::Woken]);
    assert_eq!(results_of(&mut machine), [7, 0, 0]);

    let mut machine = wired("dabao", &[], &source("put RTC+16, 1"));
    assert_eq!(events_of(&mut machine), [Event::PoweredDown, Event::Woken]);
    assert_eq!(machine.uptime().as_secs(), 120);
}
