//! The scripts in `scripts/`, with stand-ins for all that installs or compiles.

use std::fs::{self, File};
use std::process::Command;

use crate::support::{Ran, Run, Sandbox, repository, tools};

const UPDATE: &str = "apt-get update -qq";
const INSTALL: &str = "apt-get install -y -qq --no-install-recommends --no-remove";
const UNATTENDED: &str = "sudo env DEBIAN_FRONTEND=noninteractive";
const XOUS_TOOLS: &str = "cache/cargo-xousimg/tools/bin/xous-create-image";

/// A user's machine. Its `PATH` has only `bin/`, where each stand-in logs how it was called.
struct Host(Sandbox);

impl Host {
    fn without(missing: &[&str]) -> Host {
        let host = Host(Sandbox::new());
        for name in ["awk", "bash", "chmod", "dirname", "env", "ln", "mkdir", "rm"] {
            let script = format!("exec {:?} \"$@\"", tools::system(name));
            host.0.add_script(&format!("bin/{name}"), &script);
        }
        let present = "actionlint apt-get c++ cargo cargo-deny cargo-nextest cc chromedriver \
                       chromium fido2-assert gdb-multiarch genhtml git node npm openssl python3 \
                       qemu-system-riscv32 riscv64-unknown-elf-ld sccache shellcheck sigrok-cli \
                       ssh-keygen tmux";
        for name in present.split(' ').filter(|name| !missing.contains(name)) {
            host.stand_in(name, "");
        }
        host.stand_in("sudo", "exec \"$@\"");
        host.stand_in("id", "echo 1000");
        host.stand_in("rustup", "exit 1");
        host.stand_in("rustc", "echo \"$HOME/sysroot\"");
        host.0.add_script(XOUS_TOOLS, "");
        for name in ["biome", "tsc"] {
            host.0
                .add_script(&format!("cache/cargo-xousimg/tools/js/node_modules/.bin/{name}"), "");
        }
        host.0.write("log", "");
        if !missing.contains(&"rust-src") {
            host.0.write("sysroot/lib/rustlib/src/rust/library/Cargo.toml", "");
        }
        host
    }

    fn stand_in(&self, name: &str, body: &str) {
        let script = format!("echo \"{name} $*\" >>\"$HOME/log\"\n{body}");
        self.0.add_script(&format!("bin/{name}"), &script);
    }

    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.0.command(program);
        command.env_clear().env("PATH", self.0.path("bin")).env("HOME", self.0.path(""));
        command.env("XDG_CACHE_HOME", self.0.path("cache"));
        command.env("XOUSIMG_TEST_UBOOT", self.0.path("log"));
        command
    }

    fn script(&self, name: &str) -> Command {
        self.command(repository().join("scripts").join(name))
    }

    /// All that the terminal shows is in `stdout`.
    fn setup_on_a_terminal(&self, typed: &str) -> Ran {
        self.0.write("typed", typed);
        let mut script = self.command(tools::find("script"));
        script.args(["-qec", "\"$SETUP\"", "/dev/null"]);
        script.env("SETUP", repository().join("scripts/setup"));
        script.stdin(File::open(self.0.path("typed")).unwrap()).ran()
    }

    fn lint(&self, skip: &str) -> Ran {
        self.script("lint").env("XOUSIMG_LINT_SKIP", skip).ran()
    }

    /// The logged calls that start with `start`.
    fn calls(&self, start: &str) -> Vec<String> {
        let log = fs::read_to_string(self.0.path("log")).unwrap();
        log.lines().filter(|line| line.starts_with(start)).map(String::from).collect()
    }
}

fn commands_for_tmux() -> [String; 2] {
    [format!("sudo {UPDATE}"), format!("{UNATTENDED} {INSTALL} tmux")]
}

#[test]
fn on_a_terminal_setup_shows_each_sudo_command_and_asks() {
    let host = Host::without(&["tmux"]);
    let [update, install] = commands_for_tmux().map(|command| format!("{command} [y/N]"));
    host.setup_on_a_terminal("y\nYes\n").ok().prints(&[&update, &install]);
    assert_eq!(host.calls("sudo"), commands_for_tmux());
}

#[test]
fn on_a_terminal_only_a_yes_runs_sudo() {
    for (typed, agreed) in [("n\n", 0), ("\n", 0), ("yet\n", 0), ("y\nno\n", 1)] {
        let host = Host::without(&["tmux"]);
        host.setup_on_a_terminal(typed).exits(1).prints(&["was not run"]);
        assert_eq!(host.calls("sudo"), commands_for_tmux()[..agreed], "{typed:?}");
    }
}

#[test]
fn on_a_terminal_root_is_not_asked() {
    let host = Host::without(&["tmux"]);
    host.stand_in("id", "echo 0");
    host.setup_on_a_terminal("").ok().never_says("[y/N]").never_says("sudo");
    assert_eq!(host.calls("apt-get"), [UPDATE.to_owned(), format!("{INSTALL} tmux")]);
}

#[test]
fn with_no_terminal_setup_does_not_ask() {
    let host = Host::without(&["tmux"]);
    host.script("setup").ran().ok().never_says("[y/N]");
    assert_eq!(host.calls("sudo"), commands_for_tmux());
}

#[test]
fn setup_leaves_a_complete_machine_alone() {
    let host = Host::without(&[]);
    for level in ["rust-src", "test", "lint"] {
        assert_eq!(host.script("setup").arg(level).ran().ok().stderr, "");
    }
    host.script("setup").arg("all").ran().fails(&["usage"]);
}

#[test]
fn setup_installs_qemu_if_that_removes_nothing() {
    let host = Host::without(&["qemu-system-riscv32"]);
    host.script("setup").ran().ok().never_says("unpacking");
    assert_eq!(host.calls("sudo env"), [format!("{UNATTENDED} {INSTALL} qemu-system-misc")]);
}

#[test]
fn setup_unpacks_a_qemu_that_conflicts_with_a_package() {
    let host = Host::without(&["qemu-system-riscv32", "tmux"]);
    let apt = r#"case "$*" in
        *--no-remove*qemu*) exit 100 ;;
        *--simulate*) printf 'Remv qemu-utils [10]\nInst libfdt1 (1)\nInst qemu-system-misc (7)\n' ;;
        download*) : >one.deb ;;
    esac"#;
    host.stand_in("apt-get", apt);
    host.0.add_script("unpacked", "echo \"$@\"");
    let extract =
        r#"mkdir -p "$3/usr/bin"; ln -s "$HOME/unpacked" "$3/usr/bin/qemu-system-riscv32""#;
    host.stand_in("dpkg-deb", extract);

    host.script("setup").ran().ok().says(&["unpacking"]);
    assert_eq!(host.calls("sudo"), commands_for_tmux());
    assert_eq!(host.calls("apt-get download"), ["apt-get download -qq libfdt1 qemu-system-misc"]);
    let mut qemu = host.command(host.0.path(XOUS_TOOLS).with_file_name("qemu-system-riscv32"));
    qemu.arg("-version").ran().ok().prints(&["tools/qemu/usr/share/qemu -version"]);
    host.script("setup").ran().ok().never_says("unpacking");
}

#[test]
fn setup_fails_if_apt_does() {
    let host = Host::without(&["tmux"]);
    host.stand_in("apt-get", "exit 100");
    host.script("setup").ran().fails(&["not without removing a package: tmux"]);
}

#[test]
fn the_demo_installs_only_rust_src() {
    let host = Host::without(&["rust-src", "git", "qemu-system-riscv32"]);
    host.script("demo").ran().fails(&["run: rustup component add rust-src"]);
    assert_eq!(host.calls("rustup"), ["rustup component add rust-src"]);
    assert_eq!([host.calls("sudo"), host.calls("apt-get")].concat(), [""; 0]);
}

#[test]
fn test_gives_cargo_each_flag_once() {
    let host = Host::without(&[]);
    host.script("test").args(["--no-fail-fast", "signing::"]).ran().ok();
    let expected = "cargo test --workspace --locked --no-fail-fast signing::";
    assert_eq!(host.calls("cargo test"), [expected]);
}

#[test]
fn lint_fails_on_a_step_that_cannot_run() {
    let host = Host::without(&["rust-src", "apt-get", "cargo-deny"]);
    host.lint("templates").fails(&[
        "`deny` cannot run; to fix that, run: cargo install --locked cargo-deny",
        "`windows` cannot run; to fix that, run: rustup target add x86_64-pc-windows-msvc",
        "XOUSIMG_LINT_SKIP=templates,deny,windows\n",
    ]);
}

#[test]
fn lint_reports_a_step_that_is_off_and_installs_nothing_for_it() {
    let host = Host::without(&["rust-src", "cargo-deny", "shellcheck"]);
    let off = "templates,deny,windows,shellcheck";
    host.lint(off).ok().says(&["windows: SKIPPED", &format!("passed; SKIPPED: {off}")]);
    assert_eq!(host.calls("actionlint").len(), 1);
    let unwanted = ["cargo deny", "cargo clippy --target", "rustup", "apt-get"];
    assert_eq!(unwanted.map(|start| host.calls(start)).concat(), [""; 0]);
}

#[test]
fn lint_refuses_to_skip_an_unknown_step() {
    let host = Host::without(&[]);
    for name in ["window", "Windows", " deny", "fmt deny"] {
        host.lint(&format!("docs,{name}")).fails(&[&format!("`{name}`"), "fmt shellcheck"]);
    }
    assert_eq!(host.calls(""), [""; 0]);
}

#[test]
fn lint_fails_if_a_step_does() {
    let host = Host::without(&[]);
    host.stand_in("cargo", "[ \"$*\" != 'fmt --all --check' ]");
    host.lint("templates").exits(1).never_says("passed");
}

#[test]
fn lint_builds_the_windows_library_from_source() {
    let host = Host::without(&[]);
    host.lint("templates").ok();
    let calls = host.calls("cargo clippy --target x86_64-pc-windows-msvc");
    assert!(!calls.is_empty() && calls.iter().all(|call| call.contains("-Zbuild-std=std")));
    assert_eq!(host.calls("rustup"), [""; 0]);
}

#[test]
fn release_notes_need_the_crates_version_and_its_section() {
    let host = Host::without(&[]);
    host.stand_in("cargo", "echo path+file:///cargo-xousimg#1.2.3");
    for name in ["release", "common.sh"] {
        let path = format!("scripts/{name}");
        host.0.write(&path, fs::read(repository().join(&path)).unwrap());
    }
    let notes = |tag: &str, changelog: &str| {
        host.0.write("CHANGELOG.md", changelog);
        host.command("bash").args(["scripts/release", "notes", tag]).ran()
    };
    let changelog =
        "# Log\n\n## 1.2.30\n\nnew\n\n## 1.2.3 (May)\n\n### Added\n- it\n\n## 1.2.2\nold\n";
    assert_eq!(notes("v1.2.3", changelog).ok().stdout, "### Added\n- it\n");
    notes("v1.2.30", changelog).fails(&["needs v1.2.3"]);
    notes("v1.2.3", "## 1.2.3\n\n## 1.2.2\nold\n").fails(&["no text under `## 1.2.3`"]);
}
