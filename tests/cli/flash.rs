//! `flash`, always to a directory or a script of the test's own, and the placeholders.

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::baochip::on_drive;
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Sandbox, TOOL, tools};

const FLAGS: &str = "--config-file x.toml --out-dir out";
const QUESTION: &str = "Flash it? [y/N]";

/// With the key `own.pem` and the empty directory `drive`.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_stand_in_loader("", "");
    sandbox.run("keygen own.pem").ok();
    fs::create_dir(sandbox.path("drive")).unwrap();
    sandbox
}

fn baosec(more: &str) -> String {
    format!("board = 'baosec'\n{KERNEL_AND_INIT}\nloader = {{ elf = 'loader' }}\n{more}")
}

const OWN_KEY: &str = "sign = { key = 'own.pem', public-keys = ['own.pem'] }";

fn run(sandbox: &Sandbox, keys: &str, words: &str) -> Ran {
    sandbox.write("x.toml", format!("[images.x]\n{keys}\n"));
    sandbox.run(&format!("{words} {FLAGS}"))
}

/// The files that `flash` says that it copied, in order.
pub fn copied(ran: &Ran) -> Vec<String> {
    let lines = ran.stderr.lines().filter_map(|line| line.trim().strip_prefix("Copying "));
    lines.map(|rest| rest.split(' ').next().unwrap().to_owned()).collect()
}

/// Flashes on a real terminal. Once the question shows, calls `meanwhile` and types `answer`.
fn answer(sandbox: &Sandbox, answer: &str, meanwhile: impl FnOnce()) -> (Option<i32>, String) {
    let line = format!("\"$TOOL\" flash --to drive {FLAGS}");
    let mut script = sandbox.command(tools::find("script"));
    script.args(["-qec", &line, "/dev/null"]).env("TOOL", TOOL).env("SHELL", "/bin/sh");
    let mut child = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut screen = child.stdout.take().unwrap();
    let mut seen = Vec::new();
    while !seen.ends_with(QUESTION.as_bytes()) {
        let mut byte = [0];
        let count = screen.read(&mut byte).unwrap();
        assert_eq!(count, 1, "no question in {}", String::from_utf8_lossy(&seen));
        seen.extend(byte);
    }
    meanwhile();
    child.stdin.as_mut().unwrap().write_all(answer.as_bytes()).unwrap();
    screen.read_to_end(&mut seen).unwrap();
    (child.wait().unwrap().code(), String::from_utf8_lossy(&seen).into_owned())
}

#[test]
fn the_uf2_files_are_copied_in_boot_order() {
    let sandbox = sandbox();
    sandbox.write("drive/xous.uf2", vec![1; 1 << 20]);
    let ran = run(&sandbox, &baosec(OWN_KEY), "flash --to drive --yes").ok().says(&["Flashed"]);
    let copied = copied(&ran);
    assert_eq!(copied, ["loader.uf2", "xous.uf2", "swap.uf2"]);
    assert_eq!(on_drive(&sandbox), 3);
    for name in copied {
        sandbox.assert_same(&format!("drive/{name}"), &format!("out/x/{name}"));
    }
    sandbox.run("verify drive").ok();
}

#[test]
fn a_developer_key_needs_yes_where_there_is_no_terminal() {
    let sandbox = sandbox();
    for sign in [
        "sign.key = 'dev'",
        "sign = { key = 'own.pem', public-keys = ['bao1', 'bao2', 'beta', 'own.pem'] }",
        "sign = { key = 'own.pem', public-keys = ['own.pem'], loader.key = 'dev' }",
    ] {
        run(&sandbox, &baosec(sign), "flash --to drive").fails(&["no terminal", "--yes"]);
        assert_eq!(on_drive(&sandbox), 0);
    }
    let slot_3 = "sign = { key = 'own.pem', public-keys = ['bao1', 'bao2', 'beta', 'own.pem'] }";
    let no_loader = format!("board = 'dabao'\n{KERNEL_AND_INIT}\n{slot_3}");
    run(&sandbox, &no_loader, "flash --to drive").fails(&["no terminal"]);
    run(&sandbox, &baosec("sign.key = 'dev'"), "flash x --to drive --yes").ok();
    assert_eq!(on_drive(&sandbox), 3);
}

/// The code of each thing that `flash` says that the device will do.
pub fn forecast(ran: &Ran) -> Vec<&str> {
    let is_harm = |warning: &&str| {
        warning.starts_with("with `") && warning.lines().next().unwrap().contains("the device will")
    };
    let warnings = ran.stderr.split("warning: ").filter(is_harm);
    warnings.map(|it| it.split("explain ").nth(1).unwrap().lines().next().unwrap()).collect()
}

#[test]
fn it_says_what_each_file_will_do_and_a_script_must_consent() {
    let sandbox = sandbox();
    let stage = |name: &str, sign: &str| {
        let keys = "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'loader'";
        format!("{keys}\nstage = '{name}'\n{sign}")
    };
    let app = |sign: &str| {
        format!("format = 'xous-app'\nboard = 'dabao'\nxip = [{{ elf = 'a' }}]\n{sign}")
    };
    let counted = "sign = { key = 'own.pem', anti-rollback = 20 }";
    let (erases, halts, refuses) = ("erases-secrets", "needs-developer-mode", "refused-file");
    for (keys, harms, refusal) in [
        (baosec("sign.key = 'dev'"), &[erases][..], "developer-key"),
        (stage("baremetal", "sign.key = 'dev'"), &[erases], "developer-key"),
        (app("sign.key = 'dev'"), &[halts], "developer-key"),
        (app(counted), &["raises-counter", refuses], "consent"),
        (baosec(OWN_KEY), &[refuses], "consent"),
        (
            stage("boot1", OWN_KEY),
            &[refuses, "erases-collateral", erases, "replaces-boot1"],
            "developer-key",
        ),
    ] {
        if keys.contains("boot1") {
            sandbox.add_loader(0x6002_0400, 0x6100_0000);
        } else if keys.contains("baremetal") {
            sandbox.link_for_baochip("loader", "9: j 9b", 0x6006_0400);
        } else {
            sandbox.add_stand_in_loader("", "");
        }
        let unasked = run(&sandbox, &keys, "flash --to drive --quiet");
        let unasked = unasked.fails(&["no terminal", &format!("explain {refusal}")]);
        assert_eq!(on_drive(&sandbox), 0, "{keys}");
        let said = forecast(&unasked);
        assert_eq!(said, harms, "{}", unasked.stderr);
        assert_eq!(forecast(&run(&sandbox, &keys, "flash --to drive --yes").ok()), said);

        fs::remove_dir_all(sandbox.path("drive")).unwrap();
        fs::create_dir(sandbox.path("drive")).unwrap();
        let (code, screen) = answer(&sandbox, "n\n", || {});
        assert!(code == Some(1) && screen.contains(harms[0]), "{screen}");
        assert_eq!(on_drive(&sandbox), 0);
    }
}

#[test]
fn it_says_how_to_start_the_device() {
    let sandbox = sandbox();
    let (start, keep_on) = ("to start the device, press PROG", "do not press RESET");
    let dabao = baosec(OWN_KEY).replace("baosec", "dabao");
    run(&sandbox, &dabao, "flash --to drive --yes").ok().says(&[start]).never_says(keep_on);
    run(&sandbox, &baosec(OWN_KEY), "flash --to drive --quiet --yes").ok().says(&[start, keep_on]);
    let with_flasher = |program: &str| baosec(&format!("{OWN_KEY}\nflasher = ['{program}']"));
    run(&sandbox, &with_flasher("true"), "flash --yes").ok().says(&[start, keep_on]);
    run(&sandbox, &with_flasher("false"), "flash --yes")
        .fails(&["`false` failed"])
        .never_says(start);
}

#[test]
fn on_a_terminal_only_yes_means_yes() {
    let sandbox = sandbox();
    sandbox.build(&baosec("sign.key = 'dev'")).ok();
    for no in ["\n", "n\n", "yesterday\n", "\x04"] {
        let (code, screen) = answer(&sandbox, no, || {});
        assert!(code == Some(1) && screen.contains("nothing was flashed"), "{screen}");
        assert_eq!(on_drive(&sandbox), 0);
    }
    let verified = sandbox.read("out/x/xous.uf2");
    let (code, screen) = answer(&sandbox, "Y\n", || sandbox.write("out/x/xous.uf2", "replaced"));
    assert_eq!(code, Some(0), "{screen}");
    assert!(sandbox.read("drive/xous.uf2") == verified);

    let unplug = || fs::remove_dir_all(sandbox.path("drive")).unwrap();
    let (code, screen) = answer(&sandbox, "yes\n", unplug);
    assert!(code == Some(1) && screen.contains("`drive` went away"), "{screen}");
    assert!(!sandbox.path("drive").exists());
}

#[test]
fn what_cannot_be_flashed_is_refused() {
    let sandbox = sandbox();
    run(&sandbox, &baosec(""), "flash --to drive").fails(&["not signed", "`sign.key = \"dev\"`"]);
    let precursor = format!("board = 'precursor'\n{KERNEL_AND_INIT}");
    run(&sandbox, &precursor, "flash --to drive").fails(&["no USB drive", "flasher = ["]);
    let stage = |name: &str| {
        format!(
            "format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'loader'\n\
             stage = '{name}'\n{OWN_KEY}"
        )
    };
    run(&sandbox, &stage("boot0"), "flash --to drive").fails(&["boot0 cannot be written"]);
    assert!(!sandbox.path("out").exists());
    for wrong in ["absent", "own.pem"] {
        let message = format!("cannot flash to `{wrong}`");
        run(&sandbox, &baosec(OWN_KEY), &format!("flash --to {wrong}")).fails(&[&message]);
    }
    assert_eq!(on_drive(&sandbox), 0);
    fs::create_dir(sandbox.path("drive/xous.uf2")).unwrap();
    sandbox.run(&format!("flash --to drive --yes {FLAGS}")).fails(&["only a part of `xous.uf2`"]);

    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    run(&sandbox, &stage("boot1"), "flash --to drive --yes")
        .ok()
        .says(&["`ALTCHIP`", "press RESET to start"]);
    sandbox.assert_same("drive/boot1.uf2", "out/x/boot1.uf2");
}

#[test]
fn a_flasher_gets_the_files_and_its_status_is_passed_on() {
    let sandbox = sandbox();
    let precursor = |more: &str| format!("board = 'precursor'\n{KERNEL_AND_INIT}\n{more}");
    let copy = "flasher = ['cp', '{image}', 'drive']";
    let by_dev = precursor(&format!("{copy}\nsign.key = 'dev'"));
    run(&sandbox, &by_dev, "flash").fails(&["no terminal"]);
    run(&sandbox, &by_dev, "flash --yes --to drive").fails(&["leave out `--to`"]);
    assert_eq!(on_drive(&sandbox), 0);
    run(&sandbox, &by_dev, "flash --yes").ok();
    sandbox.assert_same("drive/xous.img", "out/x/xous.img");
    run(&sandbox, &precursor(copy), "flash").ok().says(&["is not signed"]);
    run(&sandbox, &precursor("flasher = ['sh', '-c', 'exit 7']"), "flash").exits(7);
    run(&sandbox, &precursor("flasher = ['./absent']"), "flash").fails(&["correct `flasher`"]);
    run(&sandbox, &precursor("flasher = []"), "flash").fails(&["`flasher` is empty"]);
    let no_uf2 = precursor("flasher = ['echo', '{uf2}']");
    run(&sandbox, &no_uf2, "flash").fails(&["no file for `{uf2}`"]);
}

#[test]
fn placeholders_are_filled_and_an_unknown_one_draws_a_warning() {
    let sandbox = sandbox();
    let dir = sandbox.path("out/x").display().to_string();
    for (key, command) in [("runner", "run"), ("flasher", "flash --yes")] {
        let words = "['echo', '{uf2}', 'd={dir}', '${HOME}', '{}', '{imgae}']";
        let ran = run(&sandbox, &baosec(&format!("{OWN_KEY}\n{key} = {words}")), command).ok();
        assert_eq!(ran.stdout, format!("{dir}/xous.uf2 d={dir} ${{HOME}} {{}} {{imgae}}\n"));
        assert_eq!(ran.stderr.matches("is not a placeholder").count(), 1);
        ran.says(&[&format!("`{{imgae}}` in `{key}`"), "`{image}`"]);
    }
}
