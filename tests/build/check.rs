//! `check`, `clippy` and `doc`.

use crate::support::{Sandbox, lasting_dir};

/// `one` and `two` need a Cargo call each, and compile only as their entries say.
fn workspace() -> Sandbox {
    let sandbox = Sandbox::compiling();
    sandbox.add_ordinary_programs();
    let body = r#"const _: () = assert!(cfg!(all(feature = "fast", target_arch = "riscv32")));"#;
    sandbox.add_package("one", "[features]\nfast = []", body);
    let body = r#"let _ = (env!("WORD"), env!("XOUSIMG_VERSION"), include_str!("../../menu"));"#;
    sandbox.add_package("two", "", body);
    sandbox.add_script("make-menu", "echo > menu");
    sandbox.add_workspace(
        &["one", "two"],
        "[images.i]\nboard = 'qemu-virt'\nkernel = { elf = 'kernel' }\n\
         prepare = [['./make-menu']]\nsign = { key-env = 'UNSET_KEY', scheme = 'precursor' }\n\
         init = [{ package = 'one', features = ['fast'] }, { package = 'two', env.WORD = 'a' }]",
    );
    sandbox
}

#[test]
fn each_program_is_checked_as_it_is_built_and_one_failure_hides_no_other() {
    let sandbox = workspace();
    sandbox.run("check").ok().says(&["Checking one", "Checking two"]);
    assert!(!sandbox.path(sandbox.output("i")).exists());
    sandbox.run("check -F fsat").fails(&["mean `fast`?"]);
    sandbox.edit("one/src/main.rs", "const _", "first_fault(); const _");
    sandbox.edit("two/src/main.rs", "let _ = (env", "second_fault(); let _ = (env");
    sandbox.run("check").fails(&["first_fault", "second_fault", "could not check image `i`"]);
    let ran = sandbox.run("check --all --message-format json").exits(1);
    let mut files = Vec::new();
    for line in ran.stdout.lines() {
        let message: serde_json::Value = serde_json::from_str(line).unwrap();
        files.extend(message["message"]["spans"][0]["file_name"].as_str().map(str::to_owned));
    }
    assert_eq!(files, ["one/src/main.rs", "two/src/main.rs"]);
}

#[test]
fn messages_name_files_that_an_editor_can_open() {
    let sandbox = workspace();
    let write =
        r#"std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "fn unused() {}")"#;
    sandbox.write("one/build.rs", format!("fn main() {{ {write}.unwrap() }}"));
    let include = r#"include!(concat!(env!("OUT_DIR"), "/made.rs"));"#;
    sandbox.edit("one/src/main.rs", "#[panic_handler]", &format!("{include}\n#[panic_handler]"));
    for command in ["check", "clippy"] {
        let json = sandbox.run(&format!("{command} --message-format json")).ok().stdout;
        let names =
            json.split(r#""file_name":""#).skip(1).map(|rest| rest.split('"').next().unwrap());
        let names: Vec<&str> = names.collect();
        assert!(names.iter().any(|name| name.ends_with("made.rs")), "{names:?}");
        assert!(names.iter().all(|name| sandbox.path(name).is_file()), "{names:?}");
    }
}

#[test]
fn clippy_and_rustdoc_find_a_library_that_was_built_from_source() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template app hello").ok();
    let source = "//! Greets Xous.\n#[cfg(target_os = \"xous\")]\nfn main() {\n    return;\n}\n";
    sandbox.write("hello/src/main.rs", source);
    let run = |words: &str| {
        let (command, rest) = words.split_once(' ').unwrap_or((words, ""));
        sandbox.run(&format!("{command} --manifest-path hello/Cargo.toml {rest}"))
    };
    run("check").ok().never_says("needless_return");
    run("clippy").ok().says(&["needless_return"]);
    run("clippy -- -D warnings").fails(&["needless_return", "could not lint"]);
    run("doc --no-deps").ok();
    let page =
        lasting_dir("shared target").join("riscv32imac-unknown-xous-elf/doc/hello/index.html");
    assert!(sandbox.holds_text(page.to_str().unwrap(), "Greets Xous."));
}
