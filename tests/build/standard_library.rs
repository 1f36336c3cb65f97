//! A standard library from source: who finds it, and when it is built.

use std::path::Path;

use crate::support::{Run, Sandbox, machine_cache, tools};

const APP: &str = "[package]\nname = 'app'\nedition = '2024'\n[workspace]\n\
                   [package.metadata.xousimg.images.i]\nformat = 'xous-app'\nboard = 'dabao'\n\
                   xip = ['app']";

#[test]
fn a_build_script_that_runs_rustc_itself_finds_std() {
    let sandbox = Sandbox::compiling();
    sandbox.write("Cargo.toml", APP);
    sandbox.write("src/main.rs", "fn main() {}");
    sandbox.write("probe.rs", "pub use std::os::xous;");
    let script = r#"fn main() {
        let var = |name| std::env::var(name).unwrap();
        let mut rustc = std::process::Command::new(var("RUSTC"));
        rustc.args(["--crate-type=lib", "probe.rs", "--target", &var("TARGET")]);
        assert!(rustc.args(["--out-dir", &var("OUT_DIR")]).status().unwrap().success());
    }"#;
    sandbox.write("build.rs", script);
    for words in ["build", "clippy", "test --no-run"] {
        sandbox.run(words).ok();
    }
    sandbox.write("probe.rs", "pub use std::os::linux;");
    sandbox.run("build").fails(&["std::os::linux"]);
}

#[test]
fn sccache_keeps_xous_crates_apart_for_each_library() {
    let sandbox = Sandbox::new();
    sandbox.write("Cargo.toml", APP);
    sandbox.write("src/lib.rs", "pub fn greet() { println!(\"hello\") }");
    sandbox.write("src/main.rs", "fn main() { app::greet() }");
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let settings = [
        ("SCCACHE_DIR", sandbox.path("sccache").display().to_string()),
        ("SCCACHE_SERVER_PORT", port.to_string()),
        ("SCCACHE_IDLE_TIMEOUT", "60".to_owned()),
    ];
    let sccache = |words: &str| {
        let mut command = sandbox.command(tools::find("sccache"));
        command.envs(settings.clone()).args(words.split(' ')).ran().ok()
    };
    let hits_after_build = |cache: &Path| {
        drop(std::fs::remove_dir_all(sandbox.path("target")));
        // Debian's sccache is too old for the `--remap-path-prefix` of a build.
        let mut build = sandbox.tool("test --no-run");
        build.env("CARGO_INCREMENTAL", "0");
        build.envs(settings.clone()).env("RUSTC_WRAPPER", "sccache").env("XOUSIMG_CACHE", cache);
        build.ran().ok();
        sccache("--show-stats --stats-format=json").json()["stats"]["cache_hits"]["counts"]["Rust"]
            .as_u64()
    };
    sandbox.run("test --no-run").ok();
    assert_eq!([(); 2].map(|()| hits_after_build(&machine_cache())), [None, Some(1)]);
    // Under another path, it could be another library.
    std::os::unix::fs::symlink(machine_cache(), sandbox.path("other")).unwrap();
    assert_eq!(hits_after_build(&sandbox.path("other")), Some(1));
    sccache("--stop-server");
}

/// The default toolchain, with no library for RISC-V, and a `rust-src` of links that can be replaced.
fn add_toolchain_of_links(sandbox: &Sandbox) {
    let (_, name) = sandbox.toolchain_for("xous-elf");
    let script = r#"set -e
        case $0 in /*) rustc=${0%cargo}rustc ;; *) rustc=$(rustup which --toolchain $0 rustc) ;; esac
        real=$("$rustc" --print sysroot)/lib/rustlib host=$("$rustc" --print host-tuple)
        mkdir -p rust/bin rust/lib/rustlib/src
        ln -s "$real/$host" rust/lib/rustlib/
        cp -rs "$(realpath "$real/src/rust")" rust/lib/rustlib/src/rust
        ln -s "${rustc%rustc}cargo" rust/bin/
        printf '#!/bin/sh\nexec "%s" --sysroot "%s/rust" "$@"\n' "$rustc" "$PWD" > rust/bin/rustc
        chmod +x rust/bin/rustc"#;
    sandbox.command("sh").args(["-c", script, &name]).ran().ok();
}

#[test]
fn a_vendored_project_gets_a_library_which_follows_edits_to_rust_src() {
    let sandbox = Sandbox::with_programs();
    add_toolchain_of_links(&sandbox);
    sandbox.add_package("one", "", "");
    let image = "[images.i]\nboard = 'qemu-virt'\nkernel = { elf = 'kernel' }\ninit = ['one']";
    sandbox.add_workspace(&["one"], image);
    sandbox.write("vendor/.keep", "");
    let config = "source.crates-io.replace-with = 'here'\nsource.here.directory = 'vendor'";
    sandbox.write(".cargo/config.toml", config);
    let build = |cargo_home: Option<&str>| {
        let mut command = sandbox.tool("build");
        command.env("XOUSIMG_CARGO", "rust/bin/cargo").env("XOUSIMG_CACHE", "cache");
        if let Some(dir) = cargo_home {
            command.env("CARGO_HOME", dir).arg("--offline");
        }
        command.ran()
    };
    let refusal = build(Some("empty home")).fails(&["cargo vendor --no-delete --sync"]).stderr;
    build(None).ok().says(&["Building the standard library", "outside this project's sources"]);

    let core = "rust/lib/rustlib/src/rust/library/core/src/lib.rs";
    let replace_core = |text: &[u8]| {
        std::fs::remove_file(sandbox.path(core)).unwrap();
        sandbox.write(core, text);
    };
    let original = sandbox.read(core);
    replace_core(b"an edit");
    // The advice makes the network needless: Cargo gets as far as the edit.
    let advice = refusal.split("network access: `").nth(1).unwrap().split('`').next().unwrap();
    let path = sandbox.first_on_path("rust/bin");
    sandbox.command("sh").args(["-c", advice]).env("PATH", path).ran().ok();
    build(Some("empty home")).fails(&["an edit"]).never_says("outside this project");
    replace_core(&original);
    build(None).ok().never_says("Building");
}
