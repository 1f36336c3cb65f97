//! Scripts, against a board that is only a list of times and texts.

use std::time::Duration;

use xousimg_emulator::Button;

use super::*;
use crate::moment::Moment;

const UP: ScriptAction = ScriptAction::Take(Step::Press(Button::Up));

fn parse(steps: &str) -> Vec<Step> {
    steps.split(',').map(|step| step.parse().unwrap()).collect()
}

fn lenient(steps: &str) -> Script {
    Script::new(parse(steps), Strictness::Lenient, Moment::default())
}

fn strict(steps: &str) -> Script {
    let mut script = Script::new(parse(steps), Strictness::Strict, Moment::default());
    script.take_rules(Moment::default());
    script
}

/// A kernel that has booted, and has been on and idle for so many milliseconds.
fn after(uptime: u64, waited: u64) -> BoardState {
    let [uptime, waited] = [uptime, waited].map(Duration::from_millis);
    let now = Moment { uptime, waited, ..Moment::default() };
    BoardState { now, has_booted: true, has_kernel: true, is_resting: true, ..Default::default() }
}

/// The index of the step that has failed, and the message.
fn failure(script: &mut Script) -> Option<(usize, String)> {
    script.take_failure().map(|failure| (failure.step.index, failure.error().message))
}

#[test]
fn a_key_waits_for_the_boot_and_then_for_silence() {
    let mut script = lenient("up");
    let booting = BoardState { has_booted: false, ..after(20_000, 20_000) };
    assert_eq!(script.advance(booting), ScriptAction::AwaitGuest);
    script.on_output(b"more", after(20_400, 20_400).now);
    assert_eq!(script.advance(after(20_800, 20_800)), ScriptAction::LetTimePass);
    assert_eq!(script.advance(after(20_900, 20_900)), UP);
    assert_eq!(script.advance(after(21_400, 21_400)), ScriptAction::Finish);
}

#[test]
fn a_board_that_logs_twice_a_second_gets_its_key_after_a_second() {
    let mut script = lenient("up");
    for time in [450, 900] {
        script.on_output(b"tick", after(time, time).now);
        assert_eq!(script.advance(after(time + 90, time + 90)), ScriptAction::LetTimePass);
    }
    assert_eq!(script.advance(after(1000, 1000)), UP);
}

#[test]
fn a_board_that_never_rests_gets_its_key_all_the_same() {
    for (mut script, has_kernel, time) in
        [(lenient("up"), true, 10_000), (lenient("up"), false, 2000), (strict("up"), true, 2000)]
    {
        let busy = |uptime| BoardState { has_kernel, ..after(uptime, 0) };
        assert_eq!(script.advance(busy(time - 1)), ScriptAction::LetTimePass);
        assert_eq!(script.advance(busy(time)), UP);
    }
}

#[test]
fn a_pin_after_a_wait_or_a_pin_does_not_wait_for_the_board() {
    let mut script = lenient("pin=PB2:low,wait=0.02,pin=PB2:1.5V,pin=PB3:float");
    let pin = |text: &str| ScriptAction::Take(text.parse().unwrap());
    assert_eq!(
        (script.alarm(true), script.advance(after(10, 10))),
        (None, ScriptAction::LetTimePass)
    );
    assert_eq!(script.advance(after(500, 500)), pin("pin=pb02:0v"));
    assert_eq!(script.alarm(true), Some(Duration::from_millis(520)));
    assert_eq!(script.advance(after(520, 500)), ScriptAction::LetTimePass);
    assert_eq!(script.advance(after(520, 500)), pin("pin=PB2:1.5V"));
    assert_eq!(script.alarm(true), Some(Duration::from_millis(520)));
    assert_eq!(script.advance(after(520, 500)), pin("pin=PB3:float"));
}

#[test]
fn only_a_strict_script_presses_a_key_as_soon_as_a_wait_is_over() {
    for (mut script, action) in
        [(strict("wait=1,up"), UP), (lenient("wait=1,up"), ScriptAction::LetTimePass)]
    {
        script.advance(after(1000, 0));
        assert_eq!(script.advance(after(1000, 0)), action);
    }
}

#[test]
fn the_power_can_be_cut_at_a_chosen_time_of_the_boot() {
    let booting = BoardState { has_booted: false, ..after(1000, 0) };
    let cut = ScriptAction::Take(Step::PowerCycle(None));
    for (mut script, action) in
        [(strict("wait=1,power-cycle"), cut), (strict("wait=1,up"), ScriptAction::AwaitGuest)]
    {
        script.advance(booting);
        assert_eq!(script.advance(booting), action);
    }
}

#[test]
fn a_text_from_before_a_key_is_no_answer_to_it() {
    let mut script = lenient("up,until=menu");
    script.on_output(b"menu", Moment::default());
    assert_eq!(script.advance(after(500, 500)), UP);
    script.on_output(b"me", after(600, 600).now);
    assert_eq!(script.advance(after(600, 600)), ScriptAction::AwaitGuest);
    assert_eq!(script.current(), Some(&Step::Until("menu".to_owned())));
    script.on_output(b"nu", after(700, 700).now);
    assert_eq!(script.advance(after(700, 700)), ScriptAction::LetTimePass);
    assert_eq!(script.current(), None);
}

#[test]
fn until_has_a_limit_unless_it_is_in_press() {
    let mut scripts = [strict("until=x"), strict("timeout=61,until=x"), lenient("until=x")];
    let failures = scripts.each_mut().map(|script| {
        script.advance(after(60_000, 0));
        failure(script)
    });
    let overdue = (0, "the console did not show `x` within 60 s".to_owned());
    assert_eq!(failures, [Some(overdue), None, None]);
}

#[test]
fn never_counts_from_the_end_of_the_text_before_it() {
    for (text, fails) in [("bad ready", false), ("ready bad", true)] {
        let mut script = strict("until=ready,never=bad,wait=1");
        script.on_output(text.as_bytes(), Moment::default());
        script.advance(after(1, 1));
        script.take_rules(Moment::default());
        assert_eq!(failure(&mut script).map(|(index, _)| index), fails.then_some(1), "{text}");
    }
}

#[test]
fn a_restart_must_be_the_next_thing_that_a_script_expects() {
    let mut script = strict("until=bye,expect-restart,until=hello");
    script.on_output(b"bye hello", Moment::default());
    script.on_restart(after(1, 1));
    assert_eq!(
        (script.advance(after(2, 2)), failure(&mut script)),
        (ScriptAction::AwaitGuest, None)
    );
    script.on_restart(after(3, 3));
    assert_eq!(failure(&mut script).map(|(index, _)| index), Some(2));

    let mut script = lenient("until=hello");
    script.on_restart(after(1, 1));
    assert_eq!(failure(&mut script), None);
}

#[test]
fn a_bookmark_serves_only_a_script_that_would_have_come_as_far() {
    let mut first = strict("until=ready,up");
    first.on_output(b"warning. ready. err", Moment::default());
    first.advance(after(1, 1));
    let bookmark = || first.bookmark().unwrap();
    assert!(!strict("never=warning,until=ready").skip_to(2, bookmark()));
    let mut second =
        Script::new(parse("never=error,until=ready"), Strictness::Strict, after(0, 0).now);
    assert!(second.skip_to(2, bookmark()));
    second.on_output(b"or", Moment::default());
    assert_eq!(failure(&mut second).map(|(index, _)| index), Some(0));

    let steps = parse("never=a,until=b,up,until=c,power-cycle=in-write,wait=1,screenshot=a,up");
    assert_eq!(Vec::from_iter(Script::bookmark_positions(&steps)), [2, 3, 6]);
}
