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
