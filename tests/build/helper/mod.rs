//! `xousimg-build`, in a real build script.

mod readers;

use crate::support::{Ran, Run, Sandbox, files_under};

fn plain_cargo(sandbox: &Sandbox, image: &str) -> Ran {
    let mut command = sandbox.plain_cargo("check", "riscv32imac-unknown-none-elf");
    command
        .args(["--package=kernel", "--message-format=json-render-diagnostics"])
        .env("XOUSIMG_IMAGE", image)
        .ran()
}

fn constants(check: Ran) -> String {
    let messages = check.ok().stdout;
    let script = messages
        .lines()
        .find(|line| line.contains("build-script-executed") && line.contains("XOUSIMG_HELPER"))
        .unwrap();
    let script: serde_json::Value = serde_json::from_str(script).unwrap();
    std::fs::read_to_string(format!("{}/xousimg.rs", script["out_dir"].as_str().unwrap())).unwrap()
}

#[test]
fn constants_follow_the_manifest_and_nothing_is_rebuilt_needlessly() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new .").ok();
    sandbox.edit(
        "flash-app/Cargo.toml",
        "[[bin]]\nname = \"flash-app\"",
        "[[bin]]\nname = \"xip\"\npath = \"src/main.rs\"",
    );
    sandbox.run("run --timeout 60").ok().prints(&["PID 3 is xip;"]);
    let generated = constants(plain_cargo(&sandbox, ""));
    for line in [
        "XIP: u8 = 0x3;",
        "RAM_APP: u8 = 0x2;",
        "FLASH_START: usize = 0x20000000;",
        "NOCOPY: u8 = 0x2;",
        "INIE: u32 = 0x45696e49;",
    ] {
        assert!(generated.contains(line), "{line} is not in\n{generated}");
    }
    sandbox
        .run("run --timeout 60 --init ram-app")
        .ok()
        .prints(&["PID 4 is xip;", "all 3 programs"]);
    sandbox.run("build").ok();
    sandbox.run("build").ok().never_says("Compiling");
    plain_cargo(&sandbox, "").ok().never_says("Compiling").never_says("Checking");

    sandbox.edit(
        "Cargo.toml",
        "[\"ram-app\"]",
        r#"[{ package = "ram-app", name = "\"); 1st */\\" }]"#,
    );
    sandbox
        .run("run --timeout 60")
        .ok()
        .says(&["Compiling kernel"])
        .prints(&[r#"PID 2 is "); 1st */\;"#]);

    let second = "[workspace.metadata.xousimg.images.small]\ninherits = 'dev'\nxip = []\ninit = [{ package = 'ram-app', name = 'only' }]\n";
    sandbox.edit("Cargo.toml", "[workspace.package]", &format!("{second}[workspace.package]"));
    plain_cargo(&sandbox, "").exits(101).says(&["several images", "XOUSIMG_IMAGE"]);
    assert!(constants(plain_cargo(&sandbox, "small")).contains("ONLY: u8 = 0x2;"));
    sandbox.edit(
        "Cargo.toml",
        "[workspace.package]",
        "[workspace.metadata.xousimg]\ndefault-images = ['dev']\n[workspace.package]",
    );
    assert!(constants(plain_cargo(&sandbox, "")).contains("XIP: u8 = 0x3;"));
    sandbox.run("run small --timeout 60").ok().prints(&["PID 2 is only;", "all 1 programs"]);
    sandbox.run("run --timeout 60").ok().prints(&["all 2 programs"]);
    sandbox.run("build --all").ok().never_says("Compiling");

    sandbox.write("other.toml", "[images.small]\nboard = 'qemu-virt'\nloader = 'loader'\nkernel = 'kernel'\ninit = [{ package = 'ram-app', name = 'configured' }]");
    sandbox.run("run --config-file other.toml --timeout 60").ok().prints(&["PID 2 is configured;"]);
}

#[test]
fn new_copies_every_file_that_the_helper_compiles_and_no_other() {
    for (name, files) in [
        ("xousimg-build", xousimg_build::sources::FILES),
        ("xousimg-model", xousimg_model::sources::FILES),
    ] {
        let dir = crate::support::repository().join(name);
        let mut on_disk = files_under(&dir.join("src"));
        on_disk.retain(|path| {
            !path.starts_with(dir.join("src/manifest")) && *path != dir.join("src/sources.rs")
        });
        on_disk.sort();
        let mut listed: Vec<_> = files.iter().map(|(path, _)| dir.join(path)).collect();
        listed.sort();
        assert_eq!(listed, on_disk, "bring {name}/src/sources.rs up to date");
    }
}

const NEWER_KEYS: &str = "board = \"qemu-virt\"\nenv = { GREETING = \"hello\" }";

#[test]
fn a_released_project_takes_newer_keys_and_doctor_refreshes_its_copy() {
    let sandbox = Sandbox::compiling();
    sandbox.add_released_project("xous");
    sandbox.edit("Cargo.toml", "board = \"qemu-virt\"", NEWER_KEYS);
    let run = "run --timeout 60 --init ram-app";
    sandbox.run(&format!("{run} --locked")).ok().prints(&["PID 4 is flash-app;", "all 3 programs"]);
    plain_cargo(&sandbox, "").exits(101).says(&["unknown key `env`"]);

    let old_file = sandbox.path("vendor/xousimg-build/src/facts/mod.rs");
    sandbox.write("vendor/xousimg-build/NOTES", "mine");
    sandbox.run("doctor").ok().prints(&["differs  `vendor/xousimg-build`", "doctor --fix"]);
    assert!(old_file.exists());
    sandbox.run("doctor --fix").ok().prints(&["fixed    `vendor/xousimg-build`", "Cargo.lock"]);
    sandbox.run("doctor").ok().prints(&["ok       `vendor/xousimg-build`"]);
    assert!(!old_file.exists());
    assert_eq!(sandbox.read("vendor/xousimg-build/NOTES"), b"mine");
    assert_eq!(std::fs::read_dir(sandbox.path("vendor")).unwrap().count(), 1);

    sandbox.run(run).ok().prints(&["PID 4 is flash-app;", "all 3 programs"]).never_says("warning");
    assert!(!sandbox.holds_text("Cargo.lock", "name = \"serde\""));
    // Made first, since finding its toolchain runs the subcommand, which refuses the key.
    let mut check = sandbox.plain_cargo("check", "riscv32imac-unknown-none-elf");
    check.args(["--package=kernel", "--message-format=json-render-diagnostics"]);
    sandbox.edit("Cargo.toml", "env = {", "not-yet-a-key = 1\nenv = {");
    assert!(constants(check.ran()).contains("FLASH_APP: u8 = 0x3;"));
}

#[test]
fn doctor_sees_any_change_to_the_copy_and_touches_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.run("new . --template riscv-linux").ok();
    let lib = "vendor/xousimg-build/src/lib.rs";
    let text = String::from_utf8(sandbox.read(lib)).unwrap();
    sandbox.write(lib, text.replace('\n', "\r\n"));
    sandbox.run("doctor").ok().never_says("differs");
    for changed in [lib, "vendor/xousimg-build/model/src/stray.rs"] {
        sandbox.write(changed, "// edited");
        sandbox.run("doctor").ok().prints(&["differs"]);
        sandbox.run("doctor --fix").ok().prints(&["fixed"]);
        sandbox.run("doctor").ok().never_says("differs");
    }

    sandbox.write(lib, "// a fork");
    sandbox.edit("vendor/xousimg-build/Cargo.toml", "# A copy of", "# A fork of");
    sandbox.run("doctor --fix").ok().never_says("xousimg-build");
    assert_eq!(sandbox.read(lib), b"// a fork");
}

#[test]
fn a_json_target_has_the_width_that_it_states_whatever_its_name() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new . --template riscv-linux").ok();
    let mut print = sandbox.command("rustc");
    print.args(["-Zunstable-options", "--print=target-spec-json"]).env("RUSTC_BOOTSTRAP", "1");
    let specification = print.arg("--target=riscv64imac-unknown-none-elf").ran().ok().stdout;
    sandbox.write("board.json", specification);
    sandbox.edit("Cargo.toml", "text-offset = 0", "target = \"board.json\"");
    sandbox.run("build").ok();
    let image = sandbox.read(&sandbox.output("rv32/Image"));
    let text_offset = crate::support::word(&image, 8);
    assert_eq!(text_offset, 2 << 20, "the default of RV64");
}
