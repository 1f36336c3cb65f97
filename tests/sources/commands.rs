//! The other commands on an image with a source, and the examples of the docs.

use crate::support::debugger::Debugged;
use crate::support::manual::{block_with, blocks_in};
use crate::support::upstream::{FROM_XTASK, Upstream};
use crate::support::{Run, lasting_dir};

#[test]
fn check_clippy_size_and_verify_take_such_an_image() {
    let os = Upstream::new();
    os.project("git = URL", FROM_XTASK);
    os.edit(
        "mine/app/src/main.rs",
        "panic!()",
        "#[cfg(feature = \"extra\")] { let _ = 1 == 1; } panic!()",
    );
    os.make("check").ok().says(&["Checking app"]).never_says("svc");
    os.make("clippy").fails(&["eq_op"]);
    os.make("size").ok().prints(&["stamped", "app"]);
    os.make("verify").ok();
    os.make("doctor").ok().prints(&["git version"]);
}

/// The source is the `std` template, which has the real kernel.
#[test]
fn a_test_runs_on_a_sources_image_and_a_crash_names_the_sources_file() {
    let os = Upstream::new();
    os.run("new --template std real").ok();
    let line = "counter.count(word)?;\n";
    let fault = "if word == \"or\" { unsafe { (0x1234_5678 as *mut u32).write_volatile(0) } }\n";
    os.edit("real/client/src/main.rs", line, &format!("{line}{fault}"));
    os.write("mine/app/Cargo.toml", "[package]\nname = 'app'\nedition = '2024'");
    os.write("mine/app/src/main.rs", "fn main() {}\n#[test]\nfn passes() {}");
    let image = "inherits = { source = 'os', image = 'dev' }";
    os.project(
        "path = '../real'",
        &format!("{image}\n[images.quiet]\n{image}\nremove = ['client']"),
    );
    let tool = |words: &str| {
        let mut tool = os.tool_in("mine", words);
        tool.env("CARGO_TARGET_DIR", lasting_dir("real source"));
        tool
    };
    tool("test --image quiet").ran().ok().prints(&["test passes ... ok"]);
    let file = os.path("real/client/src/main.rs").display().to_string();
    tool("run i --timeout 60").ran().fails(&[&format!("`client::count_slowly` at {file}:")]);
    let steps = ["continue", "up 2", "kill"];
    Debugged::run(&os, tool("run i --gdb=client"), &steps).gdb.prints(&["0x1234_5678 as *mut u32"]);
}

#[test]
fn the_manifests_in_the_docs_build() {
    let os = Upstream::new();
    os.git("-C os tag -a v0.10.0 -m tag");
    os.write("mine/patches/usb.patch", os.diff("svc/src/main.rs", "first", "patched"));
    let members = ["my-service", "my-app", "my-console"];
    for name in members {
        os.write(
            &format!("mine/{name}/Cargo.toml"),
            format!("[package]\nname = '{name}'\nedition = '2024'"),
        );
        os.write(&format!("mine/{name}/src/main.rs"), "fn main() {}");
    }
    let of_guide = blocks_in("toml", "docs/guides/sources.md")
        .into_iter()
        .filter(|it| it.contains("xousimg."));
    for tables in [block_with("sources.", "README.md"), of_guide.collect()] {
        os.write(
            "mine/Cargo.toml",
            format!("[workspace]\nresolver = '3'\nmembers = {members:?}\n{tables}"),
        );
        os.make("build --all").ok().says(&["image `os`: xous for dabao", "xous.uf2", "loader.uf2"]);
    }
    assert!(os.holds_text("mine/target/xousimg/os/xous.img", "<svc patched>"));

    let own = block_with("inherits = { xtask", "docs/guides/migrating.md");
    os.edit("os/Cargo.toml", "[profile.small]", &format!("{own}\n[profile.small]"));
    os.tool_in("os", "build dabao dabao-apps").ran().ok().says(&["xous.uf2", "apps.uf2"]);
}
