//! `--state`.

use sha2::{Digest, Sha256};

use super::{bare_metal, menu};
use crate::support::{Random, Sandbox};

const COUNTER: u32 = 0x603d_a000 + 200 * 32;

/// The menu's count of boots, and then 1 if its flash is blank.
#[track_caller]
fn boots(sandbox: &Sandbox, flags: &str) -> String {
    sandbox.run(&format!("run out/x {flags}")).ok().stdout[..2].to_owned()
}

/// As `docs/running/screen.md` describes it.
fn state_file(version: u32, board: &str, pages: &[(u32, [u8; 4096])]) -> Vec<u8> {
    let mut file = b"xousimg state\0\0\0".to_vec();
    file.extend([version, board.len() as u32].map(u32::to_le_bytes).as_flattened());
    file.extend(board.as_bytes());
    for (address, page) in pages {
        file.extend(address.to_le_bytes().iter().chain(page));
    }
    file.extend(Sha256::digest(&file));
    file
}

#[test]
fn flash_and_counters_last_from_run_to_run_and_the_files_are_the_newest() {
    let sandbox = menu();
    let with_state = "--state new/state";
    assert_eq!([with_state, with_state, ""].map(|it| boots(&sandbox, it)), ["11", "20", "11"]);
    sandbox.write("empty", "");
    assert_eq!(["--state empty"; 2].map(|it| boots(&sandbox, it)), ["11", "20"]);

    let other = bare_metal("baosec", "say \"another program\"; unimp");
    other.write("state", sandbox.read("new/state"));
    other.run("run out/x --state state").fails(&["crashed"]).prints(&["another program"]);
    sandbox.write("new/state", other.read("state"));
    assert_eq!(boots(&sandbox, with_state), "30");
}

#[cfg(unix)]
#[test]
fn it_is_written_when_the_run_is_interrupted_and_never_in_part() {
    use crate::support::{Run, TOOL};
    let sandbox = menu();
    let mut run = sandbox.tool("run out/x --state state");
    let run = sandbox.start("run", run.stdin(std::process::Stdio::piped()));
    run.wait_for("menu is up");
    run.signal("-TERM").exits(143);

    let before = sandbox.read("state");
    let line = "trap '' XFSZ; ulimit -f 8; exec \"$0\" run out/x --state state";
    let full = sandbox.command("sh").args(["-c", line, TOOL]).ran();
    full.fails(&["cannot write `state`"]).prints(&["20"]);
    assert!(sandbox.read("state") == before);
    assert_eq!(boots(&sandbox, "--state state"), "20");
}

#[test]
fn version_1_opens() {
    let sandbox = menu();
    let mut counters = [0; 4096];
    counters[COUNTER as usize % 4096] = 6;
    let pages = [(COUNTER & !0xfff, counters), (0x7040_0000, [0; 4096])];
    sandbox.write("state", state_file(1, "baosec", &pages));
    assert_eq!(boots(&sandbox, "--state state"), "70");
    assert!(sandbox.read("state").starts_with(&state_file(1, "baosec", &[])[..30]));
}

#[test]
fn any_other_file_is_refused_and_left_alone() {
    let sandbox = menu();
    let refuses = |file: &[u8], text: &str| {
        sandbox.write("state", file);
        sandbox.run("run out/x --state state").fails(&["`state` is", text]).never_says("menu");
        assert!(sandbox.read("state") == file);
    };
    refuses(&sandbox.read("out/x/baremetal.uf2"), "not a state file");
    refuses(&state_file(2, "baosec", &[]), "of version 2, but this tool reads only version 1");
    refuses(&state_file(1, "dabao", &[]), "the state of a dabao, and these files are for a baosec");
    for not_flash in [0x6100_0000, 0x707f_f001, u32::MAX] {
        refuses(&state_file(1, "baosec", &[(not_flash, [0; 4096])]), "damaged");
    }
    let (whole, mut random) = (state_file(1, "baosec", &[(0x7000_0000, [1; 4096])]), Random(1));
    for _ in 0..10 {
        let at = 1 + [random.below(60), random.below(whole.len() - 1)][random.below(2)];
        refuses(&whole[..at], "");
        refuses(&[&whole[..at], &[!whole[at]], &whole[at + 1..]].concat(), "");
    }
}

#[cfg(unix)]
#[test]
fn it_is_locked_while_in_use_and_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let sandbox = menu();
    std::os::unix::fs::symlink("state", sandbox.path("link")).unwrap();
    for _ in 0..2 {
        let mut run = sandbox.tool("run out/x --state state");
        let run = sandbox.start("run", run.stdin(std::process::Stdio::piped()));
        run.wait_for("menu is up");
        for name in ["state", "link"] {
            let second = sandbox.run(&format!("run out/x --state {name}"));
            second.fails(&["is in use by another run"]).never_says("menu");
        }
        std::fs::set_permissions(sandbox.path("state"), PermissionsExt::from_mode(0o600)).unwrap();
        run.signal("-TERM").exits(143);
        assert_eq!(sandbox.path("state").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert_eq!(boots(&sandbox, "--state link"), "30");
}

#[cfg(unix)]
#[test]
fn each_path_is_checked_before_the_run_and_a_tilde_is_the_home_directory() {
    use crate::support::Run;
    let sandbox = menu();
    for flag in ["--state ", "--snapshot ", "--screenshot ", "--press screenshot="] {
        for path in ["new/", "new/.", "x.toml/file", &"n".repeat(300)] {
            sandbox
                .run(&format!("run out/x {flag}{path}"))
                .fails(&["cannot write"])
                .never_says("menu");
        }
    }
    sandbox.run("run out/x --state unused --hold prog").fails(&["no key"]);
    sandbox.run("run out/x --press screenshot=~nobody/a").exits(2).says(&["home directory"]);
    let mut run = sandbox.tool("run out/x --state=~/a --snapshot=~/b --press screenshot=~/new/c");
    run.env("HOME", sandbox.path("home")).ran().ok();
    let exists = |name: &str| sandbox.path(name).exists();
    assert_eq!(["home/a", "home/b", "home/new/c"].map(exists), [true; 3]);
    assert_eq!(["~", "~nobody", "new", "unused"].map(exists), [false; 4]);
}
