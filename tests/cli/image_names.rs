//! `inspect`, `verify`, `diff` and `extract`, given an image's name or nothing.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Run, Sandbox};

/// The default image `one`; `two`, which has another program; and `book`.
fn project() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    let table = "workspace.metadata.xousimg";
    let manifest = format!(
        "[workspace]\n[{table}]\ndefault-images = ['one']\n\
         [{table}.images.one]\nboard = 'dabao'\n{KERNEL_AND_INIT}\n\
         loader = {{ elf = 'loader' }}\nsign.key = 'dev'\n\
         [{table}.images.two]\nboard = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'b' }}]\n\
         [{table}.images.book]\nboard = 'precursor'\n{KERNEL_AND_INIT}\ndialect = 'book'\n"
    );
    sandbox.write("Cargo.toml", manifest);
    sandbox
}

#[test]
fn a_name_or_nothing_stands_for_the_last_build() {
    let sandbox = project();
    for words in ["inspect", "verify one", "diff one two", "extract --out-dir elves"] {
        sandbox.run(words).fails(&["image `one` has not been built", "xousimg build one"]);
    }
    sandbox.run("build --all").ok();
    assert_eq!(sandbox.inspect(""), sandbox.inspect("target/xousimg/one/xous.img"));
    assert_eq!(sandbox.inspect("two"), sandbox.inspect("target/xousimg/two/xous.img"));
    assert_eq!(sandbox.inspect("book")["dialect"], "book");
    sandbox.run("verify book").ok();
    assert_eq!(sandbox.run("diff one --json").ok().json()["identical"], true);
    let changes = sandbox.run("diff one two --json").ok().json();
    let programs = changes["programs"].as_array().unwrap();
    assert!(programs.iter().any(|program| program["name"] == "b" && program["status"] == "added"));
    sandbox.run("extract two --out-dir elves").ok();
    sandbox.assert_holds_memory_of("elves/b.elf", "b");

    sandbox.run("verify").ok().says(&["one/xous.img", "one/loader.uf2"]);
    let loader = "target/xousimg/one/loader.bin";
    sandbox.patch(loader, loader, |bytes| *bytes.last_mut().unwrap() ^= 1);
    sandbox.run("verify one").fails(&["loader.bin"]);
}

#[test]
fn a_file_wins_but_a_directory_of_sources_does_not() {
    let sandbox = project();
    sandbox.run("build one two").ok();
    sandbox.write("one/src/main.rs", "");
    sandbox.run("verify one").ok();
    assert_eq!(sandbox.inspect("one"), sandbox.inspect(""));
    sandbox.write("two", sandbox.read("target/xousimg/one/xous.img"));
    assert_eq!(sandbox.run("diff one two --json").ok().json()["identical"], true);
    sandbox.run("inspect onw").fails(&["cannot read `onw`", "has no image named `onw`", "`one`"]);

    sandbox.write("Cargo.toml", "[broken");
    sandbox.run("verify two").ok();
    sandbox.run("verify three").fails(&["cannot read `three`", "Cargo.toml"]);
    Sandbox::new().run("inspect x.img").fails(&["cannot read `x.img`"]).never_says("Cargo.toml");
    Sandbox::new().run("inspect").fails(&["no Cargo.toml", "default image"]);
}

#[test]
fn the_flags_that_moved_a_build_find_it() {
    let sandbox = project();
    sandbox.run("build --target-dir moved").ok();
    sandbox.run("verify --target-dir moved").ok();
    sandbox.tool("inspect").env("CARGO_TARGET_DIR", "moved").ran().ok();
    let other = Sandbox::new();
    let mut elsewhere = other.tool("verify one --manifest-path");
    elsewhere.arg(sandbox.path("Cargo.toml")).arg("--target-dir").arg(sandbox.path("moved"));
    elsewhere.ran().ok();

    sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}")).ok();
    sandbox.run("verify x --config-file x.toml --out-dir out").ok().says(&["out/x"]);
    sandbox.run("extract --config-file x.toml --built-in out --out-dir elves").ok();
    sandbox.run("extract --config-file x.toml --build-out-dir out -o elves").ok();
    sandbox.assert_holds_memory_of("elves/a.elf", "a");
}
