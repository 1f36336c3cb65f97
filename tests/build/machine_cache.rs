//! What is kept for the whole machine: `doctor` shows it, `clean` empties it, projects share it.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::project::keep;
use crate::support::{Run, Sandbox, TOOL, files_under, tools};

#[test]
fn clean_removes_only_entries_that_are_ours_and_unused() {
    let sandbox = Sandbox::new();
    let run = |words: &str| sandbox.tool(words).env("XOUSIMG_CACHE", "cache").ran().ok();
    run("clean").says(&["Removed 0 B"]);
    let [idle, busy, foreign] = ["idle", "busy", "other"].map(|name| format!("{name}-{:016}", 0));
    for name in [&idle, &busy, &foreign, "notes"] {
        sandbox.write(&format!("cache/{name}/deep/file"), [0; 2048]);
    }
    for name in [&idle, &busy, "notes"] {
        sandbox.write(&format!("cache/locks/{name}/in-use"), "");
    }
    run("doctor").prints(&["4 KiB in `", "cache`"]);
    let user = File::open(sandbox.path(format!("cache/locks/{busy}/in-use"))).unwrap();
    user.lock_shared().unwrap();
    run("clean").says(&["Removed 2 KiB", &format!("Keeping {busy}")]);
    let exists = |name: &str| sandbox.path("cache").join(name).exists();
    assert!(!exists(&idle) && exists(&busy));
    user.unlock().unwrap();
    run("clean");
    assert!(!exists(&busy) && exists(&foreign) && exists("notes"));
}

#[test]
fn a_second_project_compiles_no_registry_program_and_gets_the_same_image() {
    let sandbox = Sandbox::new();
    sandbox.add_ordinary_programs();
    let body = format!("#[cfg(feature = \"extra\")] {}", keep("\"<extra>\""));
    sandbox.add_package("far", "[features]\nextra = []", &format!("let unused = 1;\n{body}"));
    sandbox.write(
        "far/build.rs",
        r#"fn main() { let unused = 1; print!("cargo::rerun-if-changed=build.rs") }"#,
    );
    sandbox.edit("far/Cargo.toml", "1.2.3-rc.1", "1.0.0");
    sandbox.write("far/src/lib.rs", "#![no_std]");
    sandbox.write("far/.cargo-checksum.json", r#"{"files":{}}"#);
    std::fs::create_dir(sandbox.path("vendor")).unwrap();
    std::fs::rename(sandbox.path("far"), sandbox.path("vendor/far")).unwrap();
    let config = "source.crates-io.replace-with = 'here'\nsource.here.directory = 'vendor'";
    sandbox.write(".cargo/config.toml", format!("{config}\nbuild.rustflags = ['-Dwarnings']"));
    let run = |words: &str| sandbox.tool(words).env("XOUSIMG_CACHE", sandbox.path("cache")).ran();
    let build = |project: &str, features: &str| {
        let manifest = format!(
            "[workspace]\nresolver = '3'\n[workspace.metadata.xousimg.images.i]\n\
             board = 'qemu-virt'\nkernel = {{ elf = '../kernel' }}\n\
             init = [{{ crate = 'far', version = '1.0.0', features = [{features}] }}]"
        );
        sandbox.write(&format!("{project}/Cargo.toml"), manifest);
        run(&format!("build --manifest-path {project}/Cargo.toml")).ok()
    };
    let image = |project: &str| format!("{project}/target/xousimg/i/xous.img");

    build("first", "").says(&["Fetching far", "Compiling far"]).never_says("unused");
    build("second", "'extra'").says(&["Compiling far"]).never_says("Fetching");
    build("third", "").never_says("Compiling");
    assert!(sandbox.holds_text(&image("second"), "<extra>"));
    assert!(!sandbox.holds_text(&image("third"), "<extra>"));
    sandbox.assert_same(&image("first"), &image("third"));
    run("clean").ok();
    build("first", "").says(&["Fetching far", "Compiling far"]);
    sandbox.assert_same(&image("first"), &image("third"));

    // Cargo would take the damaged program for fresh, and would compile the damaged source.
    for (text, damaged) in [("src/main.rs", "src/mAin.rs"), ("panic!()", "loop {} ")] {
        let mut files = files_under(&sandbox.path("cache"));
        files.retain(|path| path.to_str().unwrap().contains("crate-far"));
        files.retain(|path| path.extension().is_none_or(|kind| kind == "rs"));
        files.retain(|path| !path.ends_with(".complete"));
        for path in files {
            let (mut bytes, modified) =
                (fs::read(&path).unwrap(), path.metadata().unwrap().modified());
            if let Some(at) = bytes.windows(text.len()).position(|it| it == text.as_bytes()) {
                bytes[at..at + text.len()].copy_from_slice(damaged.as_bytes());
                fs::write(&path, bytes).unwrap();
                File::open(&path).unwrap().set_modified(modified.unwrap()).unwrap();
            }
        }
        build("first", "").says(&["Repairing the cache", "Compiling far"]);
        sandbox.assert_same(&image("first"), &image("third"));
        build("first", "").never_says("Repairing").never_says("Compiling");
    }
}

#[test]
fn images_with_other_constants_share_the_compiled_helper() {
    let sandbox = Sandbox::new();
    sandbox.run("new --template riscv-linux .").ok();
    let ran = sandbox.run("build --all").ok();
    assert_eq!(ran.stderr.matches("Compiling xousimg-build").count(), 1, "{}", ran.stderr);
    let starts_as_efi = |name: &str| sandbox.read(&sandbox.output(name)).starts_with(b"MZ");
    assert!(starts_as_efi("efi/Image") && !starts_as_efi("rv64/Image"));
    sandbox.run("build --all").ok().never_says("Compiling");
}

#[test]
fn a_wait_is_counted_on_a_terminal() {
    let sandbox = Sandbox::new();
    sandbox.add_ordinary_programs();
    sandbox.add_package("one", "", "");
    let image = "[images.i]\nboard = 'qemu-virt'\nkernel = { elf = 'kernel' }\ninit = ['one']";
    sandbox.add_workspace(&["one"], image);
    sandbox.write("target/xousimg-cache/file", "");
    let other_build = File::open(sandbox.path("target/xousimg-cache")).unwrap();
    other_build.lock().unwrap();
    let mut script = sandbox.command(tools::find("script"));
    script.args(["-qec", "timeout --foreground 30 \"$TOOL\" check", "/dev/null"]);
    script.env("TOOL", TOOL).env("TERM", "xterm").env_remove("CARGO_TERM_PROGRESS_WHEN");
    let mut child = script.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).split(b'\r');
    assert!(lines.any(|line| line.unwrap().ends_with(b" 1 s")));
    other_build.unlock().unwrap();
    lines.for_each(drop);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_relative_cache_is_one_directory_for_every_child() {
    let sandbox = Sandbox::with_programs();
    let image =
        format!("[images.i]\nboard = 'renode'\n{KERNEL_AND_INIT}\nprepare = [[{TOOL:?}, 'clean']]");
    sandbox.write("xousimg.toml", image);
    sandbox.write("deep/er/file", "");
    let mut build = sandbox.tool("build");
    build.current_dir(sandbox.path("deep/er")).env("XOUSIMG_CACHE", "../cache");
    build.ran().ok().says(&[&format!("from `{}`", sandbox.path("deep/cache").display())]);
}
