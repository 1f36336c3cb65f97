//! A git repository of xous-core's shape, and projects that take it as a source.

use std::fs;
use std::ops::Deref;
use std::process::Command;

use super::project::keep;
use super::{Ran, Run, Sandbox, machine_cache};

/// The docs' placeholder. Git is told to find the repository there too.
pub const PLACEHOLDER_URL: &str = "https://example.com/xous-core";
/// For `kern` and `svc` of the source, and `app` of the project.
pub const LISTED: &str = "board = 'qemu-virt'\nkernel = { source = 'os', package = 'kern' }\n\
                          init = [{ source = 'os', package = 'svc' }, 'app']";
pub const FROM_XTASK: &str =
    "board = 'qemu-virt'\ninherits = { source = 'os', xtask = ['demo'] }\nadd.xip = ['app']";

/// Generates a source file. Then it gives Cargo each line of the file that its task names.
const XTASK: &str = r#"fn main() {
    let args = Vec::from_iter(std::env::args().skip(1));
    let Ok(lines) = std::fs::read_to_string(format!("xtask/{}.txt", args[0])) else {
        eprintln!("the tasks are demo and dabao");
        std::process::exit(2)
    };
    let key = std::env::var("RELEASE_KEY").map_or("hidden", |_| "seen");
    let is_timed = args.iter().all(|arg| arg != "--no-timestamp");
    let text = format!("pub const TEXT: &str = \"<task {}><key {key}><timed {is_timed}>\";", args[0]);
    std::fs::write("stamped/src/stamp.rs", text).unwrap();
    for line in lines.lines() {
        let line = line.replace("BUILD", "build --release --target riscv32imac-unknown-none-elf")
            .replace("OUT", "target/riscv32imac-unknown-none-elf/release")
            .replace("TOOL ", "run --package xous-tools --bin xous-");
        let mut cargo = std::process::Command::new(std::env::var("CARGO").unwrap());
        assert!(cargo.args(line.split(' ')).env("CARGO_PROFILE_RELEASE_LTO", "true").status().unwrap().success());
    }
}"#;
const DEMO_TASK: &str = "\
BUILD --package svc --package stamped --features extra
BUILD --package kern
TOOL create-image -- OUT/xous_presign.img --kernel OUT/kern --init OUT/svc --inif OUT/stamped";
const DABAO_TASK: &str = "\
BUILD --package svc --package stamped --package console --features board-dabao --features extra
BUILD --package kern --features board-dabao
BUILD --package loader --no-default-features --features board-dabao
TOOL create-image -- OUT/xous_presign.img --kernel OUT/kern --inif OUT/svc --inif OUT/stamped
TOOL copy-object -- OUT/loader OUT/loader_presign.bin --bao1x
TOOL sign-image -- --loader-image OUT/loader_presign.bin --loader-output OUT/loader.bin --min-xous-ver v0.9.8-791 --sig-length 768 --with-jump --bao1x --function-code loader
TOOL sign-image -- --kernel-image OUT/xous_presign.img --kernel-output OUT/xous.img --min-xous-ver v0.9.8-791 --sig-length 768 --with-jump --bao1x --function-code kernel
TOOL app-uf2 -- --elf OUT/console";
const WORKSPACE: &str = "\
[workspace]
resolver = '3'
members = ['kern', 'loader', 'svc', 'stamped', 'console', 'api', 'xtask']
[patch.crates-io]
itoa = { path = 'itoa' }
[profile.release]
debug = true
[profile.small]
inherits = 'release'
[workspace.metadata.xousimg.images.base]
board = 'qemu-virt'
profile = 'small'
features = ['extra']
kernel = 'kern'
init = ['svc', 'console']
sign = { key = 'dev', scheme = 'precursor', anti-rollback = 1 }
runner = ['never-inherited']
";

/// The repository is in `os`, with the tag `v1.4.0`. The project is in `mine`.
pub struct Upstream {
    sandbox: Sandbox,
    /// Unique, so that its entries in the machine's cache can be found.
    label: String,
}

impl Deref for Upstream {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Drop for Upstream {
    fn drop(&mut self) {
        for dir in [machine_cache(), machine_cache().join("locks")] {
            let entries = fs::read_dir(dir).into_iter().flatten().flatten().map(|it| it.path());
            for path in entries.filter(|path| path.to_string_lossy().contains(&self.label)) {
                drop(fs::remove_dir_all(path));
            }
        }
    }
}

impl Upstream {
    /// The programs have no library, and compile only with the repository's config and `[patch]`.
    pub fn new() -> Upstream {
        let sandbox = Sandbox::new();
        let name = sandbox.path("").to_string_lossy().to_lowercase();
        let label = format!("os{}", name.rsplit(',').next().unwrap().trim_end_matches('/'));
        let os = Upstream { sandbox, label };
        let features = "[features]\nextra = []\nboard-dabao = []\n";
        let svc = format!(
            "let unused = 1;\n{}\n#[cfg(own_config)] {}\n#[cfg(feature = \"extra\")] {}",
            keep("(itoa::WORD, api::WORD, \"<svc first>\", option_env!(\"SVC_WORD\"))"),
            keep("\"<own config>\""),
            keep("\"<svc extra>\"")
        );
        let dependencies = "[dependencies]\nitoa = '0.1'\napi = { path = '../api' }";
        os.add_program("os/svc", &format!("{features}{dependencies}"), &svc);
        os.add_program("os/stamped", "", &keep("stamp::TEXT"));
        os.edit("os/stamped/src/main.rs", "#![no_main]", "#![no_main]\nmod stamp;");
        for name in ["kern", "loader", "console"] {
            os.add_program(&format!("os/{name}"), features, "");
        }
        os.link_package_at("os/kern", 0xffd0_0000);
        os.link_package_at("os/loader", 0x6006_0400);
        for (name, word) in [("itoa", "<own patch>"), ("api", "<api first>")] {
            let package =
                format!("[package]\nname = '{name}'\nversion = '0.1.0'\nedition = '2024'");
            os.write(&format!("os/{name}/Cargo.toml"), package);
            let source = format!("#![no_std]\npub const WORD: &str = \"{word}\";\n");
            os.write(&format!("os/{name}/src/lib.rs"), source);
        }
        os.write("os/xtask/Cargo.toml", "[package]\nname = 'xtask'\nedition = '2024'");
        os.write("os/xtask/src/main.rs", XTASK);
        os.write("os/xtask/demo.txt", DEMO_TASK);
        os.write("os/xtask/dabao.txt", DABAO_TASK);
        let config =
            "alias.xtask = 'run --package xtask --'\nbuild.rustflags = ['--cfg', 'own_config']";
        os.write("os/.cargo/config.toml", config);
        os.write("os/.gitignore", "target\nstamp.rs\n");
        os.write("os/Cargo.toml", WORKSPACE);
        os.command("cargo").arg("generate-lockfile").current_dir(os.path("os")).ran().ok();
        os.git("-C os init -q -b main");
        os.commit();
        os.git("-C os tag -a v1.4.0 -m tag");
        std::os::unix::fs::symlink("os", os.path(&os.label)).unwrap();
        os
    }

    /// As [`Sandbox::add_package`], in `dir`.
    pub fn add_program(&self, dir: &str, more_manifest: &str, body: &str) {
        self.add_package(dir, more_manifest, body);
        self.edit(&format!("{dir}/Cargo.toml"), dir, dir.rsplit('/').next().unwrap());
    }

    pub fn url(&self) -> String {
        format!("file://{}", self.path(&self.label).display()).replace(' ', "%20")
    }

    /// Commits all that has changed in the repository, and returns the hash.
    pub fn commit(&self) -> String {
        self.git("-C os add .");
        self.git("-C os commit -q --allow-empty -m more");
        self.git("-C os rev-parse HEAD").stdout.trim().to_owned()
    }

    /// What `git diff` prints for an edit, which is then undone.
    pub fn diff(&self, file: &str, from: &str, to: &str) -> String {
        self.edit(&format!("os/{file}"), from, to);
        let text = self.git("-C os diff").stdout;
        self.git("-C os checkout -q .");
        text
    }

    /// Writes a project in `dir` with the program `app` and the image `i`. In the keys of its
    /// `source`, `URL` stands for the repository's.
    pub fn project_in(&self, dir: &str, source: &str, image: &str) {
        if !self.path(format!("{dir}/app")).exists() {
            let body = format!(
                "{}\n#[cfg(feature = \"extra\")] {}",
                keep("\"<app>\""),
                keep("\"<app extra>\"")
            );
            self.add_program(&format!("{dir}/app"), "[features]\nextra = []", &body);
        }
        let source = source.replace("URL", &format!("'{}'", self.url()));
        let tables = format!("[sources.os]\n{source}\n[images.i]\n{image}");
        let tables = ["sources.", "images."].iter().fold(tables, |text, table| {
            text.replace(&format!("[{table}"), &format!("[workspace.metadata.xousimg.{table}"))
        });
        let workspace = "[workspace]\nresolver = '3'\nmembers = ['app']";
        self.write(&format!("{dir}/Cargo.toml"), format!("{workspace}\n{tables}\n"));
    }

    pub fn project(&self, source: &str, image: &str) {
        self.project_in("mine", source, image);
    }

    pub fn tool_in(&self, dir: &str, words: &str) -> Command {
        let mut tool = self.tool(words);
        let rewrite = format!("url.{}.insteadOf", self.url());
        tool.current_dir(self.path(dir)).env("GIT_CONFIG_COUNT", "1");
        tool.env("GIT_CONFIG_KEY_0", rewrite).env("GIT_CONFIG_VALUE_0", PLACEHOLDER_URL);
        tool
    }

    /// Runs the tool in the project.
    pub fn make(&self, words: &str) -> Ran {
        self.tool_in("mine", words).ran()
    }

    pub fn report(&self) -> serde_json::Value {
        self.json("mine/target/xousimg/i/report.json")
    }

    /// The name of each input of the project's image.
    pub fn programs(&self) -> Vec<String> {
        let inputs = self.report()["inputs"].as_array().unwrap().clone();
        inputs.iter().map(|input| input["name"].as_str().unwrap().to_owned()).collect()
    }

    /// Whether the project's image has `text`.
    pub fn holds(&self, text: &str) -> bool {
        self.holds_text("mine/target/xousimg/i/xous.img", text)
    }
}
