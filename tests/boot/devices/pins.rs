//! GPIO, the multiplexer and pin interrupts.

use std::time::Duration;

use xousimg_emulator::{Button, Driver, Event, Fight, Function, Level, PinSet};

use super::{changes_of, events_of, pin, results_of, sleep_until, wired};
use crate::support::machine::{SLICE, run_until_blocked};

const HIGH: Option<u32> = Some(3300);
const LOW: Option<u32> = Some(0);

#[test]
fn a_pin_has_its_output_or_else_its_pull_up_or_floats() {
    let source = "put PB_PULL_UP, 0; put PB_OUT, 2; put PB_IS_OUTPUT, 2; put PB_OUT, 0
        put PB_PULL_UP, 2; put PB_IS_OUTPUT, 0";
    let changes = changes_of(&mut wired("dabao", &[], source), "PB1", Duration::ZERO);
    let levels = Vec::from_iter(changes.iter().map(|change| change.1));
    assert_eq!(levels, [Level::Floating, Level::High, Level::Low, Level::High]);
}

#[test]
fn an_input_reads_what_drives_it_from_outside() {
    // PB1 has its pull-up, and PB2 has none.
    let source = "put PB_PULL_UP, 2; get a0, PB_IN; andi a0, a0, 6";
    for (outside, read) in [(None, 2), (LOW, 0), (HIGH, 6), (Some(1600), 0), (Some(1700), 6)] {
        let mut machine = wired("dabao", &[], source);
        ["PB1", "PB2"].into_iter().for_each(|name| machine.drive_pin(pin(name), outside));
        assert_eq!(results_of(&mut machine), [read], "{outside:?}");
    }
}

#[test]
fn the_multiplexer_takes_a_pin_from_gpio_only_for_a_function_that_the_pin_has() {
    for (selection, level) in [
        ("", Level::Low),
        ("function 1, 1, 2", Level::Low),
        ("function 1, 1, 1", Level::High),
        ("put IOX.SFR_PIOSEL, 2", Level::Low),
        ("bio_pin 1", Level::High),
    ] {
        let mut machine = wired("dabao", &[], &format!("put PB_IS_OUTPUT, 2; {selection}"));
        run_until_blocked(&mut machine);
        assert_eq!(machine.pin_level(pin("PB1")), level, "{selection}");
    }
}

#[test]
fn a_pin_interrupts_on_its_edge_or_for_as_long_as_it_has_its_level() {
    let (rise, fall, high, low) = (0, 1, 2, 3);
    for (mode, before, after) in
        [(rise, LOW, HIGH), (fall, HIGH, LOW), (high, LOW, HIGH), (low, HIGH, LOW)]
    {
        let source = format!(
            "put IOX.SFR_INTCR_CRINT2, 0x200|{mode}<<7|18; put IRQARRAY10.EV_ENABLE, 1; {}
            get a1, IOX.SFR_INTFR; get a2, IRQARRAY18.EV_PENDING; put IOX.SFR_INTFR, 0xff
            put IRQARRAY10.EV_PENDING, 1; get a3, IOX.SFR_INTFR; get a4, IRQARRAY10.EV_PENDING",
            sleep_until("IRQARRAY10_IRQ")
        );
        let mut machine = wired("dabao", &[], &source);
        machine.drive_pin(pin("PB2"), before);
        assert_eq!(results_of::<2>(&mut machine)[1], 0);
        let level = if after == HIGH { Level::High } else { Level::Low };
        assert_eq!(machine.awaited_pins(), [(pin("PB2"), level)]);
        machine.drive_pin(pin("PB2"), after);
        let stays = mode / 2;
        assert_eq!(
            results_of(&mut machine),
            [1 << 10, 0x20, 1 << 14, 0x20 * stays, stays],
            "{mode}"
        );
    }
}

#[test]
fn two_drivers_that_fight_are_named_once() {
    let gpio = || Driver::Chip(Function::Gpio);
    let fights = |parts: &[&str], source: &str, outside| {
        let mut machine = wired("dabao", parts, source);
        machine.drive_pin(pin("PB2"), outside);
        machine.set_button(Button::On(pin("PB2")), true);
        let events = events_of(&mut machine).into_iter();
        let fights =
            events.filter_map(|it| if let Event::Fight(it) = it { Some(it) } else { None });
        fights.map(|Fight { high, low, .. }| (high, low)).collect::<Vec<_>>()
    };
    let twice = "put PB_IS_OUTPUT, 0x14; .rept 2; put PB_OUT, 4; put PB_OUT, 0; .endr";
    assert_eq!(fights(&[], twice, LOW), [(gpio(), Driver::Outside)]);
    assert_eq!(fights(&[], twice, HIGH), [(Driver::Outside, gpio())]);
    assert_eq!(fights(&["button:PB2"], twice, None), [(gpio(), Driver::Part("button".into()))]);
    assert_eq!(fights(&["wire:PB2,PB4"], twice, None), [(gpio(), gpio())]);
    assert_eq!(fights(&["button:PB2"], "put PB_OUT, 4", None), []);
}

#[test]
fn a_poll_names_only_the_pin_that_would_end_it() {
    let source = "put PB_IS_OUTPUT, 2; 1: get t0, PB_IN; slli t0, t0, 19; bltz t0, 1b";
    let mut machine = wired("dabao", &[], source);
    while !machine.take_events().iter().any(|event| matches!(event, Event::PollsPins(_))) {
        machine.run(SLICE);
    }
    assert_eq!(machine.uptime().as_secs(), 10);
    assert!(machine.instructions() < 100_000, "{}", machine.instructions());
    assert_eq!(machine.awaited_pins(), [(pin("PB12"), Level::Low)]);
    assert_eq!(machine.toggling_pins(), PinSet::NONE);
}

#[test]
fn a_delay_that_reads_both_halves_of_the_time_is_no_longer_for_that() {
    let read = "get t0, TICKTIMER.TIME1; get t1, TICKTIMER.TIME0; get t0, TICKTIMER.TIME1";
    let source = format!("delay 300; li t2, 500; 1: {read}; bltu t1, t2, 1b; put PB_IS_OUTPUT, 2");
    let changes = changes_of(&mut wired("dabao", &[], &source), "PB1", Duration::ZERO);
    assert_eq!(changes[0].0 / 1000, 500_000);
}
