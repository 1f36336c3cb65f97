//! No child inherits a variable that `key-env` or `pq-key-env` names.

use std::process::Command;

use super::key_files::{text, with_keys};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::project::keep;
use crate::support::{Run, Sandbox, tools};

const VARIABLES: [&str; 6] =
    ["OWN_KEY", "OTHER_KEY", "LOADER_KEY", "SWAP_KEY", "PQ_KEY", "LOADER_PQ"];
const OTHER_IMAGE: &str = "[images.other]\nboard = 'baosec'\nsign = { key-env = 'OTHER_KEY', \
                           loader.key-env = 'LOADER_KEY', swap.key-env = 'SWAP_KEY', \
                           pq-key-env = 'PQ_KEY', loader.pq-key-env = 'LOADER_PQ' }";

/// Runs `words` with a key in each variable, and with `programs` wrapped to log their environment.
/// Each of them must run, and none may see a key.
fn assert_hidden(sandbox: &Sandbox, words: &str, variables: &[&str], programs: &[&str]) {
    let mut command: Command = sandbox.tool(words);
    for program in programs {
        let log = sandbox.path(format!("{program}.log"));
        let real = if ["git", "rustc"].contains(program) { program } else { "true" };
        let script = format!("env >> {log:?}; exec {:?} \"$@\"", tools::find(real));
        sandbox.add_script(&format!("bin/{program}"), &script);
        sandbox.write(&format!("{program}.log"), "");
    }
    let path = sandbox.first_on_path("bin");
    command.env("PATH", path).env("RUSTC", sandbox.path("bin/rustc")).env("HARMLESS", "kept");
    for name in variables {
        command.env(name, text(sandbox, "key.pem"));
    }
    let ran = command.ran();
    for program in programs {
        let log = text(sandbox, &format!("{program}.log"));
        assert!(log.contains("HARMLESS=kept"), "`{words}` did not run {program}: {}", ran.stderr);
        for name in variables {
            assert!(!log.contains(name), "`{words}` gave {name} to {program}");
        }
    }
}

#[test]
fn no_program_that_we_start_sees_a_key() {
    let sandbox = with_keys();
    let image = format!("[images.x]\nboard = 'renode'\n{KERNEL_AND_INIT}\n");
    let own = "sign.key-env = 'OWN_KEY'\nprepare = [['generate']]\nrunner = ['flash']\n\
               env.OTHER_KEY = 'set again'";
    sandbox.write("x.toml", format!("{image}{own}\n{OTHER_IMAGE}"));
    assert_hidden(
        &sandbox,
        "run x --config-file x.toml",
        &VARIABLES,
        &["git", "generate", "flash"],
    );
    assert_hidden(&sandbox, "doctor --config-file x.toml", &VARIABLES, &["rustc"]);

    sandbox.add_loader(0x8000_0000, 0x8000_8000);
    let emulated = format!("{}loader.elf = 'loader'", image.replace("renode", "qemu-virt"));
    sandbox.write("x.toml", format!("{emulated}\n{OTHER_IMAGE}"));
    assert_hidden(
        &sandbox,
        "run x --config-file x.toml",
        &VARIABLES[1..],
        &["qemu-system-riscv32"],
    );

    let own = "sign = { command = ['signer'], public-key = 'key.pub' }";
    sandbox.write("x.toml", format!("{image}{own}\n{OTHER_IMAGE}"));
    assert_hidden(&sandbox, "build x --config-file x.toml", &VARIABLES[1..], &["signer"]);

    sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}")).ok();
    let sign = "sign out/x/xous.img --board renode --key-env OWN_KEY -o signed.img";
    assert_hidden(&sandbox, sign, &["OWN_KEY"], &["git"]);
}

#[test]
fn doctor_hides_keys_where_no_manifest_can_be_chosen() {
    let sandbox = with_keys();
    for (name, variable) in [("one", "OWN_KEY"), ("two", "OTHER_KEY")] {
        let key = if name == "one" { "key-env" } else { "pq-key-env" };
        let image = format!("[package.metadata.xousimg.images.x]\nsign.{key} = '{variable}'");
        sandbox.add_package(name, &image, "");
    }
    sandbox.add_workspace(&["one", "two"], "");
    assert_hidden(&sandbox, "doctor", &VARIABLES[..2], &["rustc"]);
}

#[test]
fn the_key_of_a_member_that_only_cargo_knows_is_hidden_even_from_the_cargo_that_is_asked() {
    let sandbox = with_keys();
    sandbox.add_package("one", "", "");
    sandbox.add_package(
        "two",
        "[package.metadata.xousimg.images.y]\nsign.key-env = 'OTHER_KEY'",
        "",
    );
    let image =
        format!("[images.x]\nboard = 'renode'\n{KERNEL_AND_INIT}\nprepare = [['generate']]");
    // This Cargo counts `two`, as a later one might by a rule that is unknown here.
    sandbox.add_workspace(&["one", "two"], &image);
    let mut cargo = sandbox.command(env!("CARGO"));
    let answer = cargo.args(["metadata", "--no-deps", "--format-version=1"]).ran().ok().stdout;
    sandbox.write("answer.json", answer);
    sandbox.add_workspace(&["one"], &image);
    sandbox.add_script("bin/cargo", "env >> cargo.log; cat answer.json");
    sandbox.add_script("bin/generate", "env >> generate.log");

    let path = sandbox.first_on_path("bin");
    for _ in 0..2 {
        let mut build = sandbox.tool("build");
        build.env("PATH", &path).env("XOUSIMG_CARGO", "bin/cargo").env("HARMLESS", "kept");
        build.env("OTHER_KEY", text(&sandbox, "key.pem")).ran().ok();
    }
    for (log, runs) in [("cargo.log", 1), ("generate.log", 2)] {
        assert_eq!(text(&sandbox, log).matches("HARMLESS=kept").count(), runs, "{log}");
        assert!(!text(&sandbox, log).contains("OTHER_KEY"), "{log}");
    }
}

#[test]
fn a_program_cannot_compile_a_key_into_the_image() {
    let sandbox = Sandbox::compiling();
    sandbox.add_ordinary_programs();
    let names = ["OTHER_KEY", "SWAP_KEY", "HARMLESS"];
    let reads = names.map(|name| keep(&format!("option_env!({name:?})")));
    sandbox.add_package("nosy", "", &reads.concat());
    sandbox.link_package_at("nosy", 0x1_0000);
    let image = format!(
        "[images.x]\nboard = 'renode'\ntarget = 'riscv32imac-unknown-none-elf'\n{KERNEL_AND_INIT}\n\
         xip = [{{ package = 'nosy', env.SWAP_KEY = 'a secret' }}]\n{OTHER_IMAGE}"
    );
    sandbox.add_workspace(&["nosy"], &image);
    let mut build = sandbox.tool("build x");
    build.env("OTHER_KEY", "a secret").env("HARMLESS", "a greeting").ran().ok();
    assert!(sandbox.holds_text(&sandbox.output("x/xous.img"), "a greeting"));
    assert!(!sandbox.holds_text(&sandbox.output("x/xous.img"), "a secret"));
}
