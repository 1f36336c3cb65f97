//! `verify --boot`, and the same boot before `flash`.

use std::fs;

use super::WAIT_FOR_PKE;
use crate::support::Sandbox;

const EXIT_WITH_7: &str = "li a0, 22; li a1, 7; ecall";

fn built(loader_part: &str, program_part: &str) -> Sandbox {
    let sandbox = Sandbox::with_chain(loader_part, program_part);
    sandbox.on_project("build --all").ok();
    fs::create_dir(sandbox.path("drive")).unwrap();
    sandbox
}

#[test]
fn files_pass_once_every_program_has_started() {
    let sandbox = built("", "");
    let ran = sandbox.run("verify out/os --boot").ok();
    assert_eq!(ran.stdout, "");
    ran.says(&["Booted the loader, then the kernel, then 1 program"]);
    sandbox.run("verify out/os --with out/app --boot").ok().says(&["then 2 programs"]);
    sandbox.on_project("verify app --boot --system os").ok().says(&["then 2 programs"]);
    sandbox.on_project("verify app --boot").fails(&["there is no loader", "--system"]);
    sandbox.run("verify out/os/loader.uf2 --boot").fails(&["there is no kernel"]);
    sandbox.edit("x.toml", "[images.app]", "[images.app]\nsystem = 'os'");
    sandbox.on_project("verify app --boot").ok().says(&["then 2 programs"]);
}

#[test]
fn files_that_verify_may_still_fail_to_boot() {
    for (loader_part, program_part, reason) in [
        ("j .", "", "the loader never reached the kernel"),
        ("li t0, 0x1234; 9: lw t1, (t0); beqz t1, 9b", "", "the loader crashed"),
        ("", ".word 0", "`a` (PID 2) crashed: it reached an illegal instruction"),
        ("", "ebreak", "`a` (PID 2) crashed: it reached a breakpoint"),
        ("", "j .", "`a` (PID 2) is stuck in a jump to the same instruction"),
        ("", EXIT_WITH_7, "`a` (PID 2) exited with status 7"),
    ] {
        let sandbox = built(loader_part, program_part);
        sandbox.run("verify out/os").ok();
        sandbox.run("verify out/os --boot").fails(&[reason]).never_says("Verified");
    }
}

#[test]
fn a_device_that_is_missing_here_gives_no_verdict() {
    let after_using_aes = format!("get t0, AES_BASE; {EXIT_WITH_7}");
    for (loader_part, program_part, reason) in [
        (WAIT_FOR_PKE, "", "the loader waits for the peripheral `pke`"),
        ("", WAIT_FOR_PKE, "`a` (PID 2) waits for the peripheral `pke`"),
        ("", &after_using_aes, "the program used the peripheral `aes`, which is not emulated"),
    ] {
        let sandbox = built(loader_part, program_part);
        let ran = sandbox.run("verify out/os --with out/app --boot").ok().never_says("Booted");
        ran.says(&[reason, "cannot tell whether these files boot", "but not shown to boot"]);
        sandbox.run("flash out/os --to drive --yes").ok().never_says("fail to boot");
    }
}

#[test]
fn flash_boots_the_files_first_and_a_failure_needs_consent() {
    let failure = "fail to boot, as the emulator did";
    built("", "")
        .on_project("flash os --to drive --yes")
        .ok()
        .says(&["Booted"])
        .never_says(failure);

    let sandbox = built("j .", "");
    sandbox.edit("x.toml", "[images.app]", "[images.app]\nsystem = 'os'");
    let said = ["the loader never reached the kernel", failure, "give `--yes`"];
    sandbox.on_project("flash os --to drive").fails(&said);
    sandbox.on_project("flash app --to drive").fails(&said);
    sandbox.run("flash out/os/loader.uf2 out/os/xous.uf2 --to drive").fails(&said);
    assert_eq!(fs::read_dir(sandbox.path("drive")).unwrap().count(), 0);
    sandbox.run("flash out/os/loader.uf2 --to drive --yes").ok().never_says("Booting");
    sandbox.on_project("flash os --to drive --yes").ok().says(&[failure, "Flashed"]);
}
