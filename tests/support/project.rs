//! Small Cargo projects.

use std::path::Path;
use std::process::Command;

use super::{Ran, Run, Sandbox, machine_cache};

const PANIC_HANDLER: &str = "#[panic_handler]\nfn panic(info: &core::panic::PanicInfo) -> ! { loop { core::hint::black_box(info); } }";

impl Sandbox {
    /// A `no_std` package in the directory `name`. `body` is the start of `_start`.
    pub fn add_package(&self, name: &str, more_manifest: &str, body: &str) {
        self.write(&format!("{name}/Cargo.toml"), format!("[package]\nname = '{name}'\nversion = '1.2.3-rc.1'\nedition = '2024'\n{more_manifest}\n"));
        let start =
            format!("#[unsafe(no_mangle)]\nextern \"C\" fn _start() -> ! {{\n{body}\npanic!()\n}}");
        self.write(
            &format!("{name}/src/main.rs"),
            format!("#![no_std]\n#![no_main]\n{start}\n{PANIC_HANDLER}\n"),
        );
    }

    /// Gives the package `name` a build script that links it at `address`.
    pub fn link_package_at(&self, name: &str, address: u32) {
        let script = "SECTIONS {{ . = {address:#x}; .text : {{ *(.text*) }} \
                      .rodata : {{ *(.rodata*) }} /DISCARD/ : {{ *(.eh_frame*) }} }}";
        let source = format!(
            r#"fn main() {{
                let address: u32 = {address:#x};
                let path = std::env::var("OUT_DIR").unwrap() + "/link.x";
                std::fs::write(&path, format!("{script}")).unwrap();
                println!("cargo::rustc-link-arg-bins=-T{{path}}");
            }}"#
        );
        self.write(&format!("{name}/build.rs"), source);
    }

    pub fn add_scenario(&self, name: &str, lines: &str) {
        self.write(&format!("scenarios/{name}.steps"), lines);
    }

    /// An executable shell script.
    pub fn add_script(&self, name: &str, body: &str) {
        // A child writes it: a file that any thread of ours holds open for writing cannot be run.
        self.write(&format!("{name}.in"), format!("#!/bin/sh\n{body}\n"));
        self.command("install").args([&format!("{name}.in"), name]).ran().ok();
    }

    /// A virtual workspace of `members`, with `images` under `metadata.xousimg.images`.
    pub fn add_workspace(&self, members: &[&str], images: &str) {
        let images = images.replace("[images.", "[workspace.metadata.xousimg.images.");
        self.write("Cargo.toml", format!("[workspace]\nresolver = '3'\nmembers = {members:?}\nexclude = ['vendor']\n{images}\n"));
    }

    /// The image `real`: the published kernel and log server, and `hello`, a `std` program.
    pub fn add_real_xous_project(&self) {
        self.imitate_xous_core();
        self.add_svd_files();
        self.write(
            "src/main.rs",
            "fn main() { println!(\"{:?}\", std::thread::spawn(|| vec![1, 2]).join()); }",
        );
        self.write(
        "Cargo.toml",
        "[package]\nname = 'hello'\nedition = '2024'\n[workspace]\n[package.metadata.xousimg.images.real]\nboard = 'renode'\nfeatures = ['renode']\n\
         kernel = { crate = 'xous-kernel', version = '0.9.37', lockfile = 'locks/kernel.lock' }\n\
         init = [{ crate = 'xous-log', version = '0.1.27' }]\nxip = ['hello']\n",
    );
    }

    /// Copies here, under its name, each ELF that a report lists.
    pub fn copy_inputs(&self, report: &str) {
        for input in self.json(report)["inputs"].as_array().unwrap() {
            self.patch(input["path"].as_str().unwrap(), input["name"].as_str().unwrap(), |_| ());
        }
    }

    /// What `doctor` says of `target`, and the toolchain in it: rustup's name, or a `cargo`'s path.
    pub fn toolchain_for(&self, target: &str) -> (String, String) {
        let doctor = self.run("doctor").ok().stdout;
        let choice = doctor.lines().find(|line| line.contains(target)).unwrap();
        (choice.to_owned(), choice.split(['(', ')']).nth(1).unwrap().to_owned())
    }

    /// Copies here, under their names, ELF files of the built-in test image, which must be built.
    pub fn copy_built_in_programs(&self, names: &[&str]) {
        let entries = std::fs::read_dir(machine_cache()).unwrap();
        let mut dirs = entries.map(|entry| entry.unwrap().path().join("system/elf"));
        let elf = |dir: &Path, name: &str| dir.join(format!("{name}.elf"));
        let dir = dirs.find(|dir| names.iter().all(|name| elf(dir, name).is_file())).unwrap();
        for name in names {
            std::fs::copy(elf(&dir, name), self.path(name)).unwrap();
        }
    }

    /// Cargo without this tool, but with the toolchain that `doctor` names for `target`.
    pub fn plain_cargo(&self, subcommand: &str, target: &str) -> Command {
        let (choice, toolchain) = self.toolchain_for(target);
        let toolchain = Path::new(&toolchain);
        let mut command =
            self.command(if toolchain.is_absolute() { toolchain } else { Path::new("cargo") });
        match toolchain.is_absolute() {
            true => command.env("RUSTC", toolchain.with_file_name("rustc")),
            false => command.env("RUSTUP_TOOLCHAIN", toolchain),
        };
        command.args([subcommand, "--target", target]);
        if choice.contains("from rust-src") {
            let crates =
                if target.contains("none") { "core,alloc" } else { "std,panic_abort,panic_unwind" };
            command.arg(format!("-Zbuild-std={crates}")).env("RUSTC_BOOTSTRAP", "1");
        }
        command
    }

    pub fn holds_text(&self, name: &str, text: &str) -> bool {
        self.read(name).windows(text.len()).any(|bytes| bytes == text.as_bytes())
    }
}

/// A statement that puts the string `expression` in the program.
pub fn keep(expression: &str) -> String {
    format!("core::hint::black_box({expression});")
}

/// How many times a command run with `-v` had Cargo build.
pub fn cargo_builds(ran: &Ran) -> usize {
    let is_build = |line: &&str| line.contains("Running") && line.contains("cargo build");
    ran.stderr.lines().filter(is_build).count()
}
