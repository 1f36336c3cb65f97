//! `xousimg-build`, in a real build script.

mod readers;

use crate::support::{Ran, Run, Sandbox};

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
    sandbox.run("run --timeout 60").ok().says(&["PID 3 is xip;"]);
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
    sandbox.run("run --timeout 60 --init ram-app").ok().says(&["PID 4 is xip;", "all 3 programs"]);
    sandbox.run("build").ok();
    sandbox.run("build").ok().never_says("Compiling");
    plain_cargo(&sandbox, "").ok().never_says("Compiling").never_says("Checking");

    sandbox.edit(
        "Cargo.toml",
        "[\"ram-app\"]",
        r#"[{ package = "ram-app", name = "\"); 1st */\\" }]"#,
    );
    sandbox.run("run --timeout 60").ok().says(&["Compiling kernel", r#"PID 2 is "); 1st */\;"#]);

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
    sandbox.run("run small --timeout 60").ok().says(&["PID 2 is only;", "all 1 programs"]);
    sandbox.run("run --timeout 60").ok().says(&["all 2 programs"]);
    sandbox.run("build --all").ok().never_says("Compiling");

    sandbox.write("other.toml", "[images.small]\nboard = 'qemu-virt'\nloader = 'loader'\nkernel = 'kernel'\ninit = [{ package = 'ram-app', name = 'configured' }]");
    sandbox.run("run --config-file other.toml --timeout 60").ok().says(&["PID 2 is configured;"]);
}

#[test]
fn new_copies_every_file_that_the_helper_compiles_and_no_other() {
    for (name, files) in [
        ("xousimg-build", xousimg_build::sources::FILES),
        ("xousimg-model", xousimg_model::sources::FILES),
    ] {
        let dir = crate::support::repository().join(name);
        let mut on_disk = crate::install::files_under(&dir.join("src"));
        on_disk.retain(|path| {
            !path.starts_with(dir.join("src/manifest")) && *path != dir.join("src/sources.rs")
        });
        on_disk.sort();
        let mut listed: Vec<_> = files.iter().map(|(path, _)| dir.join(path)).collect();
        listed.sort();
        assert_eq!(listed, on_disk, "bring {name}/src/sources.rs up to date");
    }
}
