//! `board-report`.

use super::boot1::Boot1;
use super::flash::{assert_holds, built};
use crate::support::{Ran, Run, Sandbox};

fn saying(differs: (&'static str, &'static str)) -> Boot1 {
    Boot1 { audit_differs: Some(differs), has_console: true, ..Boot1::default() }
}

/// The run, the board afterwards, and the report.
fn report(sandbox: &Sandbox, boot1: Boot1, words: &str) -> (Ran, Boot1, String) {
    let plugged = boot1.plug_in(sandbox);
    let mut tool = sandbox.tool(&format!("board-report --port port {words}"));
    let ran = tool.env("HOME", "/home/alex").ran();
    (ran, plugged.unplug(), String::from_utf8(sandbox.read("board-report.md")).unwrap())
}

/// Each check's verdict and title.
fn verdicts(report: &str) -> Vec<&str> {
    report.lines().filter_map(|line| Some(line.strip_prefix("## ")?.split_once(" (")?.0)).collect()
}

#[test]
fn a_report_has_the_boards_words_but_not_its_identity_and_changes_nothing() {
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("media/alex/BAOCHIP")).unwrap();
    let identity = "Device serializer: 1111\r\nPublic serial number: 1111\r\nUUID: 1111\r\n\
                    ## \x1b[2J\r\nCollateral";
    let (ran, boot1, text) =
        report(&sandbox, saying(("Collateral", identity)), "--to media/alex/BAOCHIP");
    ran.ok().says(&["all 4 checks"]);
    for expected in [
        "    Semver is: v0.10.2-0-g0123abcde\n",
        "    UUID: (left out)\n",
        "    ## \\u{1b}[2J\n",
        "the board has the type dabao",
        "media/USER/BAOCHIP",
        "Xous version: v9.8.7",
    ] {
        assert!(text.contains(expected), "{expected} is not in {text}");
    }
    assert!(!text.contains(": 1111") && !text.contains("alex"), "{text}");
    assert!(!text.contains("    ?"), "a probe's echo is in {text}");
    assert_eq!(boot1.commands, ["audit", "boardtype", "audit", "boot", "ver"]);
}

#[test]
fn a_failed_check_is_in_the_report_with_its_error() {
    let sandbox = Sandbox::new();
    let boot1 = Boot1 { has_console: false, ..saying(("Boot1: key", "Other words")) };
    let (ran, _, text) = report(&sandbox, boot1, "--to missing --timeout 3");
    ran.fails(&["3 of 4 checks failed", "board-report.md"]);
    let expected = [
        "FAILED: the drive is found",
        "Passed: boot1 answers on the serial port",
        "FAILED: the board's state is understood",
        "FAILED: Xous starts and answers",
    ];
    assert_eq!(verdicts(&text), expected);
    assert!(text.contains("Other words") && text.contains("the app runs"), "{text}");
}

#[test]
fn files_are_flashed_only_with_the_consent_that_flash_needs() {
    let sandbox = built("dabao");
    let (ran, boot1, text) = report(&sandbox, saying(("", "")), "--flash out/x/xous.uf2");
    ran.fails(&["needs your consent"]);
    assert_eq!(verdicts(&text).last(), Some(&"FAILED: the files are flashed"));
    assert!(boot1.flash.is_empty());

    let in_developer_mode = saying(("Collateral", "== IN DEVELOPER MODE ==\r\nCollateral"));
    let (ran, boot1, text) = report(&sandbox, in_developer_mode, "--flash out/x/xous.uf2");
    ran.ok();
    assert_holds(&sandbox, &boot1, "out/x/xous.uf2");
    assert!(text.contains("xous.uf2 has the SHA-256"), "{text}");
}
