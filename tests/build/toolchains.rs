//! The order in which toolchains are tried, on a machine made of stand-ins.

use crate::support::{Ran, Run, Sandbox};

const KERNEL_LIBRARY: &str = "riscv32imac-unknown-none-elf/lib/libcore-0.rlib";
const SOURCE: &str = "src/rust/library/core/Cargo.toml";

fn add_script(sandbox: &Sandbox, path: &str, body: &str) {
    // Written by another process, since one that forks meanwhile would hold the file busy.
    sandbox.write(&format!("{path}.txt"), format!("#!/bin/sh\n{body}\n"));
    sandbox.command("install").args([&format!("{path}.txt"), path]).ran().ok();
}

/// A toolchain that answers `rustc`'s two questions, with `files` under its rustlib.
fn add_toolchain(sandbox: &Sandbox, name: &str, release: &str, files: &[&str]) {
    let root = format!("rustup/toolchains/{name}");
    let answers = format!(
        "[ $1 = -vV ] && printf 'rustc {release}\\nhost: h\\nrelease: {release}\\n' || echo '{}'",
        sandbox.path(&root).display()
    );
    add_script(sandbox, &format!("{root}/bin/rustc"), &answers);
    add_script(
        sandbox,
        &format!("{root}/bin/cargo"),
        &format!(
            "RUSTC='{}' exec '{}' \"$@\"",
            crate::support::tools::find("rustc").display(),
            env!("CARGO")
        ),
    );
    files
        .iter()
        .chain(&["h/bin/rust-lld"])
        .for_each(|file| sandbox.write(&format!("{root}/lib/rustlib/{file}"), ""));
}

fn run(sandbox: &Sandbox, words: &str, stated_cargo: &str) -> Ran {
    let mut command = sandbox.tool(words);
    command
        .env("PATH", sandbox.path("bin"))
        .env("RUSTUP_HOME", sandbox.path("rustup"))
        .env_remove("RUSTUP_TOOLCHAIN_SOURCE")
        .env_remove("RUSTC");
    command
        .env("CARGO", sandbox.path("rustup/toolchains/default/bin/cargo"))
        .env("XOUSIMG_CARGO", stated_cargo)
        .ran()
}

#[test]
fn installed_library_then_source_then_another_toolchain_then_the_command_to_run() {
    let sandbox = Sandbox::new();
    add_toolchain(&sandbox, "default", "1.95.0", &[]);
    let commands = [
        "rustup target add riscv32imac-unknown-none-elf --toolchain default",
        "rustup component add rust-src --toolchain default",
        "rustc-web",
    ];
    run(&sandbox, "doctor", "").fails(&commands);
    sandbox.add_package("app", "", "");
    sandbox
        .add_workspace(&["app"], "[images.x]\nboard = 'qemu-virt'\nkernel = 'app'\ninit = ['app']");
    run(&sandbox, "build", "").fails(&commands[..1]);

    add_toolchain(&sandbox, "nightly", "1.99.0-nightly", &[SOURCE]);
    add_toolchain(&sandbox, "other", "1.93.0", &[SOURCE]);
    run(&sandbox, "doctor", "").ok().prints(&[
        "Rust 1.93.0 (other) for riscv32imac-unknown-none-elf, building `core`",
        "building `std`",
    ]);
    run(&sandbox, "doctor", "rustup/toolchains/nightly/bin/cargo")
        .ok()
        .prints(&["(nightly)"])
        .never_says("(other)");
    run(&sandbox, "doctor", "no/cargo").fails(&["XOUSIMG_CARGO names"]);

    sandbox.write("rust-toolchain.toml", "");
    run(&sandbox, "doctor", "").fails(&["because `rust-toolchain.toml` selects"]);
    add_toolchain(&sandbox, "default", "1.95.0", &[SOURCE]);
    run(&sandbox, "doctor", "")
        .ok()
        .prints(&["(default) for riscv32imac-unknown-none-elf, building `core`"]);
    add_toolchain(&sandbox, "default", "1.95.0", &[KERNEL_LIBRARY]);
    run(&sandbox, "doctor", "")
        .ok()
        .prints(&["(default) for riscv32imac-unknown-none-elf, with its installed `core`"]);
}

#[test]
fn only_doctor_fix_runs_rustup() {
    let sandbox = Sandbox::new();
    add_toolchain(&sandbox, "default", "1.95.0", &[]);
    add_script(&sandbox, "bin/rustup", "echo \"$@\" >> rustup.log");
    run(&sandbox, "doctor", "").exits(1);
    assert!(!sandbox.path("rustup.log").exists());
    run(&sandbox, "doctor --fix", "").exits(1).prints(&["missing"]);
    let expected = "target add riscv32imac-unknown-none-elf --toolchain default\ncomponent add rust-src --toolchain default\n";
    assert_eq!(String::from_utf8(sandbox.read("rustup.log")).unwrap(), expected);
}
