//! `scenario`.

use std::fs;

use super::lamp;
use crate::support::baochip::{LOADER, SIGN, menu};
use crate::support::debugger::Debugged;
use crate::support::{Run, Sandbox, files_under, tools};

const IN_PROJECT: &str = "scenario --config-file x.toml";

/// The menu, with a start that is long enough to be shared.
fn slow_menu(first_line: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    link_slow_menu(&sandbox, first_line);
    let keys = format!("format = 'baremetal'\nboard = 'baosec'\nkernel.elf = 'program'\n{SIGN}");
    sandbox.build(&keys).ok();
    sandbox
}

fn link_slow_menu(sandbox: &Sandbox, first_line: &str) {
    let menu = include_str!("../support/baochip/menu.s");
    let source = format!("say \"{first_line}\"; delay 100000\n{menu}");
    sandbox.link_for_baochip("program", &source, LOADER);
}

#[test]
fn files_are_listed_chosen_and_reported_as_by_libtest() {
    let sandbox = lamp();
    let run = |words: &str| sandbox.run(&format!("{IN_PROJECT} {words}"));
    run("").fails(&["`scenarios` has no files that end in `.steps`"]);
    sandbox.add_scenario("lamp", "pin PB2 low\nuntil is on");
    sandbox.add_scenario("lamp/dark", "until ready\nexpect-pin PB12 high");
    sandbox.write("scenarios/Läuft schon.STEPS", "until ready");
    sandbox.write("scenarios/._lamp.steps", [0, 5, 22, 7]);
    sandbox.write("scenarios/notepad.steps.txt", "until ready");
    let listed = run("--list").ok().says(&["`scenarios/notepad.steps.txt` is not run"]).stdout;
    assert_eq!(listed, "Läuft schon: test\nlamp: test\nlamp/dark: test\n\n3 tests\n");

    run("").exits(1).prints(&[
        "\nrunning 3 tests\n",
        "test lamp ... ok\n",
        "test lamp/dark ... FAILED\n",
        "---- lamp/dark stdout ----\nready\n",
        "scenarios/lamp/dark.steps:2:1",
        "failures:\n    lamp/dark\n",
        "test result: FAILED. 2 passed; 1 failed; 0 ignored; 0 measured; 0 filtered out;",
    ]);
    run("lamp --exact --show-output").ok().prints(&["lamp is on", "1 passed", "2 filtered out"]);
    run("scenarios/lamp.steps schon").ok().prints(&["2 passed"]).never_says("lamp is on");
    run("lanp").fails(&["no scenario matches `lanp`", "did you mean `lamp`?"]);
    sandbox.add_scenario("wrong", "boot y\npress up");
    run("").fails(&["no image named `y`", "the scenario `wrong` boots this"]);
    sandbox.add_scenario("wrong", "pres up");
    run("").fails(&["wrong.steps:1:1"]).never_says("running");
}

#[test]
fn each_scenario_boots_what_its_first_lines_say_and_needs_no_project() {
    let (sandbox, other) = (lamp(), menu());
    sandbox.write("menu.uf2", other.read("out/x/baremetal.uf2"));
    sandbox.add_scenario("lamp", "--part led:PB12,colour=blue\npin PB2 low\nexpect-leds blue");
    sandbox.add_scenario("menu", "boot ../menu.uf2\n--board baosec\npress select\nuntil chosen");
    sandbox.run("scenario --image out/x").ok().prints(&["2 passed"]);
    sandbox.add_scenario("lamp", "boot x\nuntil ready");
    fs::create_dir(sandbox.path("scenarios/x")).unwrap();
    sandbox.run(IN_PROJECT).ok().prints(&["2 passed"]);
}

#[test]
fn a_failure_leaves_its_pictures_and_a_snapshot_for_gdb() {
    let sandbox = menu();
    sandbox.add_scenario("walk", "press down\npress down\nexpect-screen third.png");
    sandbox.add_scenario("broken", "expect-screen first.png\nsend !\nwait 1");
    sandbox.run(&format!("{IN_PROJECT} --bless")).exits(1).prints(&["crashed"]);
    assert!(!sandbox.path("scenarios/first.png").exists());
    sandbox.run(&format!("{IN_PROJECT} walk")).ok();

    sandbox.invert_pixel("scenarios/third.png", 100, 50);
    let ran = sandbox.run(&format!("{IN_PROJECT} walk")).exits(1);
    let left = "target/xousimg-failures/walk/third.diff.png";
    let printed = ran.prints(&["walk.steps:3:1", "at x = 100 and y = 50", left]).stdout;
    assert_eq!(sandbox.read_samples(left).0[0], 512);
    let words = printed.split("`cargo xousimg ").nth(1).unwrap().split('`').next().unwrap();
    let debugged = Debugged::run(&sandbox, sandbox.tool(words), &["print (int) $s0", "kill"]);
    debugged.gdb.prints(&["= 2\n"]);

    sandbox.run(&format!("{IN_PROJECT} walk --bless")).ok();
    assert!(!sandbox.path(left).exists());
    sandbox.add_scenario("walk2", "expect-screen third.png");
    sandbox.run(&format!("{IN_PROJECT} walk --bless")).exits(1).prints(&["with another picture"]);
}

#[test]
fn a_guests_text_stays_text_in_the_report_and_in_junit() {
    let sandbox = slow_menu("\\033]0;title\\007<a b='c'>&\\001]]>");
    sandbox.add_scenario("a&b", "until is up\nnever 0\npress down");
    sandbox.add_scenario("fine", "until is up");
    let ran = sandbox.run(&format!("{IN_PROJECT} --junit out/r.xml --color always")).exits(1);
    assert!(!ran.stdout.contains("\x1b]") && !ran.stdout.contains('\x01'), "{}", ran.stdout);
    let script = "import xml.etree.ElementTree as tree
suite = tree.parse('out/r.xml').find('testsuite')
print(suite.get('tests'), suite.get('failures'), [case.get('name') for case in suite])
print(suite[0].find('failure').text, suite[0].find('system-out').text)";
    let read = sandbox.command(tools::find("python3")).args(["-c", script]).ran().ok();
    read.prints(&["2 1 ['a&b', 'fine']", "a&b.steps:2:1", "<a b='c'>&", "]]>\n"]);
}

#[test]
fn a_boot_is_shared_and_cached_until_the_files_change() {
    let sandbox = slow_menu("starting");
    let boots = || files_under(&sandbox.path("target/xousimg-cache/boots"));
    for (name, first) in [("a", ""), ("b", "never panic\n"), ("c", "never menu is down\n")] {
        sandbox.add_scenario(
            name,
            &format!("{first}until is up\ntype {name}\nuntil {}", name.to_uppercase()),
        );
    }
    sandbox.run(IN_PROJECT).ok().never_says("Reusing");
    let [boot] = &boots()[..] else { panic!("not one boot") };
    sandbox
        .run(&format!("{IN_PROJECT} --show-output"))
        .ok()
        .says(&["Reusing"])
        .prints(&["starting"]);

    sandbox.add_scenario("strict", "never starting\nuntil is up\nwait 1");
    sandbox.run(IN_PROJECT).exits(1).prints(&["3 passed", "strict.steps:1:1"]);
    fs::remove_file(sandbox.path("scenarios/strict.steps")).unwrap();

    let whole = fs::read(boot).unwrap();
    fs::write(boot, &whole[..whole.len() / 2]).unwrap();
    sandbox.run(IN_PROJECT).ok();
    assert!(fs::read(boot).unwrap() == whole);

    link_slow_menu(&sandbox, "panic");
    sandbox.run(IN_PROJECT).exits(1).prints(&["2 passed", "b.steps:1:1"]).never_says("Reusing");
}

/// A snapshot has all of the machine, down to its count of instructions.
#[test]
fn a_scenario_that_shares_its_start_ends_exactly_as_it_would_alone() {
    let sandbox = slow_menu("starting");
    let starts = [
        "until is up",
        "wait 0.2",
        "--usb\nwait 0.2",
        "--hold left\nuntil is up",
        "press down",
        "hold down 0.3",
        "type ab",
        "expect-screen top.png",
        "expect-pin PC2 low",
    ];
    sandbox.add_scenario("0", "expect-screen top.png");
    sandbox.run(&format!("{IN_PROJECT} --bless")).ok();
    for (index, start) in starts.iter().enumerate() {
        let rest = "press down\ntype c\npin PC5 low\ntimeout 0.1\nexpect-pin PC5 high";
        sandbox.add_scenario(&index.to_string(), &format!("boot ../out/x\n{start}\n{rest}"));
    }
    sandbox.run("scenario").exits(1);
    sandbox.run("scenario").fails(&["Reusing"]);
    assert!(files_under(&sandbox.path("target/xousimg-cache/boots")).len() >= starts.len());
    for index in 0..starts.len() {
        sandbox.run(&format!("run --script scenarios/{index}.steps --snapshot alone")).exits(1);
        sandbox.assert_same("alone", &format!("target/xousimg-failures/{index}/snapshot"));
    }
}
