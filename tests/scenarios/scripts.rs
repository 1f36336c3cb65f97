//! `run --script`: its file, and each step that checks something.

use super::lamp;
use crate::support::as_people_save_it;
use crate::support::baochip::{bare_metal, menu};

#[test]
fn a_file_works_however_it_was_saved() {
    let sandbox = lamp();
    let text = "# Café.\n--part led:PB12\n\n  Until\tready \nexpect-leds off\npin PB2 low\n\
                until lamp is on\nexpect-leds red\nexpect-pin PB12 low\n";
    for file in as_people_save_it(text).into_iter().chain([text.replace('\n', "\r").into()]) {
        sandbox.write("my steps.txt", file);
        let ran = sandbox.tool("run out/x --script").arg("my steps.txt").output().unwrap();
        let error = String::from_utf8(ran.stderr).unwrap();
        assert!(
            error.contains("| expect-pin PB12 low\n") && error.contains("the pin is high"),
            "{error}"
        );
    }
    sandbox.write("a.steps", b"# Caf\xe9\nnever caf\xe9\n");
    sandbox
        .run("run out/x --script a.steps")
        .fails(&["a.steps:2", "UTF-8"])
        .never_says("a.steps:1");
}

#[test]
fn each_wrong_line_is_named_before_anything_boots() {
    let sandbox = lamp();
    let ran = sandbox.run_script("until ready; untill on; wait soon; --usb", "");
    ran.fails(&["a.steps:2:1", "did you mean `until`", "a.steps:3:1", "before the first step"]);
    for (line, cause) in [
        ("press select", "has no key `select`"),
        ("camera gone.png", "cannot read `gone.png`"),
        ("expect-screen gone.png", "--bless"),
        ("screenshot a.png", "has no screen"),
        ("tilt left", "no sensor"),
        ("unplug", "finds no cable"),
    ] {
        let ran = sandbox.run_script(&format!("never x; {line}"), "");
        assert_eq!(ran.fails(&["a.steps:2:1", cause]).stdout, "", "{line}");
    }
    for (line, cause) in [
        ("boot out/x --usb", "a line of its own"),
        ("boot no/where", "`no/where` does not exist"),
        ("--parts led:PB1", "did you mean `--part`"),
        ("never is\u{a0}on", "a no-break space"),
        ("--board dabo", "did you mean `dabao`"),
    ] {
        sandbox.run_script(&format!("{line}; wait 1"), "").fails(&["a.steps:1:1", cause]);
    }
    sandbox.run_script("# Only this.", "").fails(&["`a.steps` has no steps"]);
}

#[test]
fn a_failure_points_at_its_step() {
    let sandbox = lamp();
    for (lines, texts) in [
        ("never is on; until ready; pin PB2 low; wait 1", ["a.steps:1:1", "shown `is on`"]),
        ("until ready; timeout 2.5; until lamp", ["a.steps:3:1", "`lamp` within 2.5 s"]),
        ("pin PB2 low; until on; until ready", ["a.steps:3:1", "has come to a stop"]),
        ("until ready; expect-leds on", ["a.steps:2:1", "showed no LEDs"]),
        ("--part led:PB12; expect-leds on", ["a.steps:2:1", "`expect-leds PB12 off`"]),
        ("until ready; type hello", ["a.steps:2:1", "did not take the typed text"]),
        ("until ready; expect-restart", ["a.steps:2:1", "did not restart within 60 s"]),
    ] {
        sandbox.run_script(lines, "").fails(&texts);
    }
    sandbox.run_script("until ready; never ready; pin PB2 low; until lamp is on", "").ok();
    let ran = sandbox.run("run out/x --press until=ready,expect-pin=PB12:high");
    ran.fails(&["step 2 of `--press`, `expect-pin=PB12:high`"]);
}

#[test]
fn a_forbidden_text_fails_the_run_even_as_it_reaches_its_goal() {
    let source =
        "1: get t0, PB_IN; andi t0, t0, 4; bnez t0, 1b; delay 2100000; say \"bad end\"; j .";
    let sandbox = bare_metal("dabao", source);
    sandbox.run_script("never bad; pin PB2 low", "--until end").fails(&["a.steps:1:1"]);
}

#[test]
fn a_pulse_of_a_microsecond_is_seen_and_is_not_printed() {
    let pulse = "put PB_IS_OUTPUT, 6; delay 5000; put PB_OUT, 2; delay 1; put PB_OUT, 4; j .";
    let sandbox = bare_metal("dabao", pulse);
    let lines = "expect-pin PB1 low; expect-pin PB1 high; expect-pin PB1 low";
    sandbox.run_script(lines, "--pins=PB2").ok().says(&["PB2"]).never_says("PB1");
    sandbox.run_script(&format!("{lines}; expect-pin PB1 high"), "").fails(&["a.steps:4:1"]);
}

#[test]
fn text_is_typed_with_and_without_enter_and_a_crash_names_the_step() {
    let sandbox = menu();
    sandbox.run_script("type ab; send c\\x64; until CD", "").ok().prints(&["AB\rCD"]);
    sandbox.run_script("until up; send !; until never", "").fails(&["crashed", "a.steps:"]);
}

#[test]
fn a_key_does_not_wait_long_for_a_program_that_logs_twice_a_second() {
    let logs = "1: say \"tick\"; li s0, 50; 2: delay 10000; get t0, PB_IN; andi t0, t0, 8
        beqz t0, 3f; addi s0, s0, -1; bnez s0, 2b; j 1b; 3: say \"pressed\"; j .";
    let ran = bare_metal("dabao", logs).run("run out/x --part button:PB3 --press PB3").ok();
    assert!(ran.stdout.ends_with("pressed\n") && ran.stdout.matches("tick").count() <= 5);
}

#[test]
fn a_blessed_picture_passes_until_one_pixel_differs() {
    let sandbox = menu();
    let lines = "expect-screen shots\\top.png; press down; expect-screen \"shots/a b.png\"; \
                 press up; expect-screen shots/top.png";
    sandbox.run_script(lines, "--bless").ok().says(&["Wrote shots/top.png", "Wrote shots/a b.png"]);
    sandbox.run_script(lines, "--bless").ok().never_says("Wrote");
    sandbox.run_script(lines, "").ok();
    sandbox.invert_pixel("shots/a b.png", 3, 1);
    let notes = ["a.steps:3:1", "1 pixel, at x = 3 and y = 1", "note: ###+####....."];
    sandbox.run_script(lines, "").fails(&notes);
    let (_, actual) = sandbox.read_samples("shots/a b.actual.png");
    assert_eq!((actual[3], actual[128 + 3]), (0, 0xff));
    let ([width, _], colours) = sandbox.read_samples("shots/a b.diff.png");
    let marked = (0..).zip(colours.chunks(3)).filter(|(_, colour)| colour[0] != colour[2]);
    let marked = Vec::from_iter(marked.map(|(index, _)| (index % width / 4, index / width / 4)));
    assert_eq!(marked, [(3, 1); 16]);

    // One file cannot be blessed with two pictures.
    sandbox.run_script("expect-screen b.png; press down; expect-screen b.png", "--bless").exits(1);
    let wrong_size = "expect-screen shots/a b.diff.png";
    sandbox.run_script(wrong_size, "").fails(&["512 × 512 pixels, and the screen 128 × 128"]);
}
