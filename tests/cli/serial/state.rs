//! What `flash --port` makes of the state that a board reports.

use super::boot1::Boot1;
use super::flash::flash;
use crate::cli::flash::forecast;
use crate::support::Sandbox;
use crate::support::link::KERNEL_AND_INIT;

const DEVELOPER_MODE: (&str, &str) = ("Collateral", "== IN DEVELOPER MODE ==\r\nCollateral");

/// Has the bare-metal program `p.uf2`, linked at `address`.
fn with_program(address: u32) -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.link_for_baochip("p", ".rept 200\naddi t0, t0, 1\n.endr\n9: j 9b", address);
    sandbox.run("sign p --board dabao --key dev --version v1.0.0 -o p.uf2").ok();
    sandbox
}

fn saying(differs: (&'static str, &'static str)) -> Boot1 {
    Boot1 { audit_differs: Some(differs), ..Boot1::default() }
}

/// What a script is asked to consent to. The files are written only if that is nothing.
#[track_caller]
fn questions(sandbox: &Sandbox, boot1: Boot1, files: &str) -> String {
    let (ran, boot1) = flash(sandbox, boot1, files);
    let questions = forecast(&ran).join(" ");
    assert_eq!(boot1.flash.is_empty(), !questions.is_empty(), "{}", ran.stderr);
    questions
}

#[test]
fn nothing_is_written_over_alt_boot1_as_it_runs() {
    let sandbox = with_program(0x6006_0400);
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign.key = 'dev'")).ok();
    let greeting = |banners: &str| Boot1 { late_answer: banners.into(), ..Boot1::default() };
    let in_alt_boot1 = || {
        [
            (saying(("Boot1: key 0/0 (bao1)", "Boot1 did not validate:")), "boot1 is not valid"),
            (saying(("Primary", "Alternate")), "`altboot toggle`"),
            (
                saying(("Semver", "Program counter is in: \"altboot1\"\r\nSemver")),
                "not run in boot1",
            ),
            (greeting("~~Boot1 up!~~\r\n~~Alt-Boot1 up!~~\r\n"), "printed `Alt-Boot1 up!`"),
        ]
    };
    for (boot1, evidence) in in_alt_boot1() {
        let (ran, boot1) = flash(&sandbox, boot1, "p.uf2 --yes");
        ran.fails(&["would overwrite alt-boot1", evidence]);
        assert!(boot1.flash.is_empty());
    }
    for (boot1, _) in in_alt_boot1() {
        flash(&sandbox, boot1, "out/x/xous.uf2 --yes").0.ok();
    }
    flash(&sandbox, greeting("~~Alt-Boot1 up!~~\r\n~~Boot1 up!~~\r\n"), "p.uf2 --yes").0.ok();

    std::fs::create_dir(sandbox.path("drive")).unwrap();
    let [(boot1, evidence), ..] = in_alt_boot1();
    flash(&sandbox, boot1, "p.uf2 --to drive --monitor --yes").0.fails(&[evidence]);
    assert!(!sandbox.path("drive/p.uf2").exists());
}

#[test]
fn the_boards_state_adds_questions_and_drops_them() {
    let sandbox = with_program(0x6006_0400);
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\nsign.key = 'dev'")).ok();
    let revoked = ("next stage  enabled  enabled  enabled  enabled", "next stage  a b c revoked");
    let of_boot1 = ("boot1       enabled  enabled  enabled  enabled", "boot1 a b c revoked");
    let newer = "Program counter is in: \"boot1\"\r\nFirst-try boot partition is";
    let requires_post_quantum = ("Stage", "PQ required: 0/1\r\nStage");
    let key = sandbox.add_post_quantum_key("pq.key", 51);
    sandbox.run("sign p.uf2 --board dabao --key dev --pq-public-key pq.key -o pq.uf2").ok();
    sandbox.cache_signature(&key, "pq.uf2");
    sandbox.run("sign pq.uf2 --board dabao --pq-key pq.key -o pq.uf2").ok();
    for (boot1, file, expected) in [
        (Boot1::default(), "p.uf2", "erases-secrets"),
        (saying(DEVELOPER_MODE), "p.uf2", ""),
        (Boot1::default(), "out/x/xous.uf2", "needs-developer-mode"),
        (saying(DEVELOPER_MODE), "out/x/xous.uf2", ""),
        (saying(revoked), "p.uf2", "erases-secrets revoked-key"),
        (saying(of_boot1), "p.uf2", "erases-secrets"),
        (saying(("Boot partition is", newer)), "p.uf2", "erases-secrets"),
        (
            saying(("Boot1: key", "PQ required: 0/0\r\nBoot1: arb 1, key")),
            "p.uf2",
            "erases-secrets",
        ),
        (saying(requires_post_quantum), "p.uf2", "erases-secrets needs-post-quantum"),
        (saying(requires_post_quantum), "pq.uf2", "erases-secrets"),
        (saying(("Boot1: key", "Other words")), "p.uf2", "erases-secrets unknown-stage"),
    ] {
        assert_eq!(questions(&sandbox, boot1, file), expected);
    }
}

#[test]
fn a_program_right_behind_the_record_is_asked_about_only_for_a_new_boot1() {
    let sandbox = with_program(0x6006_0300);
    assert_eq!(questions(&sandbox, Boot1::default(), "p.uf2"), "erases-secrets needs-old-boot1");
    assert_eq!(questions(&sandbox, saying(("0.10.2-0", "0.10.0-61")), "p.uf2"), "erases-secrets");
}

#[test]
fn a_loader_that_would_change_the_boards_type_needs_consent() {
    let sandbox = Sandbox::with_programs();
    // As a Baosec's does, it raises the counter until that gives the type 1 of 3.
    let source = "li t0, 0x603daa20\nli t1, 3\nli t3, 1\n\
                  8: lw t2, (t0)\nremu t2, t2, t1\nbeq t2, t3, 9f\nsw zero, (t0)\nj 8b\n9: j 9b";
    sandbox.link_for_baochip("loader", source, 0x6006_0400);
    let keys = "loader.elf = 'loader'\nsign.key = 'dev'";
    sandbox.build(&format!("board = 'baosec'\n{KERNEL_AND_INIT}\n{keys}")).ok();
    for (board_type, expected) in
        [("Dabao", "changes-board-type"), ("Baosec", ""), ("Oem", "changes-board-type")]
    {
        let boot1 = Boot1 { board_type: Some(board_type), ..saying(DEVELOPER_MODE) };
        assert_eq!(questions(&sandbox, boot1, "out/x/loader.uf2"), expected);
    }
    flash(&sandbox, Boot1::default(), "out/x/loader.uf2").0.fails(&["from dabao to baosec"]);
}

/// In developer mode, the developer key adds no question of its own.
#[test]
fn by_itself_a_failed_boot_needs_consent_and_a_raised_count_only_warns() {
    let sandbox = with_program(0x6006_0400);
    sandbox.run("sign p --board dabao --key dev --version v1.0.0 --anti-rollback 20 -o p.uf2").ok();
    let (ran, boot1) = flash(&sandbox, saying(DEVELOPER_MODE), "p.uf2");
    let ran = ran.ok().says(&["burn its `baremetal` anti-rollback counter up to 20"]);
    assert!(forecast(&ran) == ["raises-counter"] && !boot1.flash.is_empty());

    sandbox.link_for_baochip("p", "unimp", 0x6006_0400);
    assert_eq!(questions(&sandbox, saying(DEVELOPER_MODE), "p --key dev"), "fails-to-boot");
}
