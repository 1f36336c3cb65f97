//! What an xtask would do in code: targets, `env`, `prepare` and one-off changes.

use crate::support::project::keep;
use crate::support::{Run, Sandbox, machine_cache};

const IMAGE: &str = "[images.i]\nboard = 'qemu-virt'\nkernel = { elf = 'kernel' }\n";
const RV64: &str = "riscv64imac-unknown-none-elf";

fn workspace(body: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::compiling();
    sandbox.add_ordinary_programs();
    sandbox.add_package("one", "", body);
    sandbox.add_package("two", "", body);
    sandbox.add_workspace(&["one", "two"], &format!("{IMAGE}{keys}"));
    sandbox
}

fn field_of_inputs(sandbox: &Sandbox, field: &str) -> Vec<String> {
    let report = sandbox.json(&sandbox.output("i/report.json"));
    let inputs = report["inputs"].as_array().unwrap();
    inputs.iter().filter_map(|input| input[field].as_str()).map(str::to_owned).collect()
}

#[test]
fn a_kernel_takes_the_target_of_cargos_config_wherever_that_is_set() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template riscv-linux .").ok();
    let target = |words: &str, reason: &str| {
        sandbox.run(&format!("build rv32 -v {words}")).ok().says(&[reason]);
        sandbox.json(&sandbox.output("rv32/report.json"))["inputs"][0]["target"].clone()
    };
    assert_eq!(
        target("", "`[build] target` in .cargo/config.toml"),
        "riscv32imac-unknown-none-elf"
    );
    assert_eq!(target(&format!("--target {RV64}"), ": `--target`"), RV64);
    assert_eq!(target(&format!("--config build.target='{RV64}'"), "`--config build.target`"), RV64);
    sandbox.write(".cargo/more.toml", format!("build.target = ['wasm32-wasip1', '{RV64}']"));
    sandbox.write(".cargo/config.toml", "include = ['more.toml']");
    assert_eq!(target("", "in .cargo/more.toml"), RV64);
    sandbox.write(".cargo/config.toml", "build.target = 'wasm32-wasip1'");
    assert_eq!(target("", "the default for a kernel"), "riscv32imac-unknown-none-elf");
}

#[test]
fn a_target_may_be_a_json_file() {
    let sandbox = workspace("", "target = 'my targets/os.json'\ninit = ['one']");
    sandbox.run("build").fails(&["cannot read `my targets/os.json`", "Cargo.toml:8:10"]);
    sandbox.write("my targets/os.json", "{");
    sandbox.run("build").fails(&["is not a valid target specification"]);
    let mut print = sandbox.command("rustc");
    print.args(["-Zunstable-options", "--print=target-spec-json"]);
    print.arg("--target=riscv32imac-unknown-none-elf");
    sandbox.write("my targets/os.json", print.env("RUSTC_BOOTSTRAP", "1").ran().ok().stdout);
    let mut from_elsewhere = sandbox.tool("build");
    from_elsewhere.current_dir(sandbox.path("one")).ran().ok().says(&["building `core`"]);
    assert_eq!(field_of_inputs(&sandbox, "target"), ["my targets/os.json"]);

    // The library outlasts the target directory. Cargo notices when the library is another.
    sandbox.patch(&sandbox.output("i/xous.img"), "first.img", |_| ());
    let fresh = "build --target-dir fresh --out-dir out";
    sandbox.run(fresh).ok().says(&["Compiling one"]).never_says("Compiling core");
    sandbox.assert_same("first.img", "out/i/xous.img");
    sandbox.run(fresh).ok().never_says("Compiling");
    sandbox.command("ln").arg("-s").arg(machine_cache()).arg("moved").ran().ok();
    let moved = sandbox.tool(fresh).env("XOUSIMG_CACHE", "moved").ran().ok();
    moved.says(&["Compiling one"]).never_says("Compiling core");

    // A build dependency that watches RUSTC_BOOTSTRAP, in calls with and without it.
    sandbox.write("watch/Cargo.toml", "[package]\nname = 'watch'\nedition = '2024'");
    sandbox.write("watch/src/lib.rs", "");
    let watch = r#"fn main() { println!("cargo::rerun-if-env-changed=RUSTC_BOOTSTRAP") }"#;
    sandbox.write("watch/build.rs", watch);
    for name in ["one", "two"] {
        sandbox.add_package(name, "[build-dependencies]\nwatch = { path = '../watch' }", "");
        sandbox.write(&format!("{name}/build.rs"), "fn main() {}");
    }
    let second = "['one', { package = 'two', target = 'riscv32imac-unknown-none-elf' }]";
    sandbox.edit("Cargo.toml", "['one']", second);
    sandbox.run("build").ok();
    sandbox.run("build").ok().never_says("Compiling");
}

#[test]
fn each_program_sees_its_own_variables_and_the_version() {
    let text =
        r#"concat!("<", env!("CARGO_PKG_NAME"), env!("WORD"), env!("XOUSIMG_VERSION"), ">")"#;
    let sandbox = workspace(
        &keep(text),
        "env = { WORD = ' $a; ' }\ninit = ['one', { package = 'two', env = { WORD = ' b ' } }]\n\
         [images.j]\ninherits = 'i'\nsign = { key = 'dev', scheme = 'precursor', version = 'v7.8.9' }",
    );
    sandbox.run("build --all").ok();
    for (image, version) in [("i", "v1.2.3"), ("j", "v7.8.9")] {
        let file = sandbox.output(&format!("{image}/xous.img"));
        assert!(sandbox.holds_text(&file, &format!("<one $a; {version}>")), "{image}");
        assert!(sandbox.holds_text(&file, &format!("<two b {version}>")), "{image}");
    }
    sandbox.edit("Cargo.toml", "WORD = ' b '", "RUSTC = 'x', 'A=B' = ''");
    sandbox.run("build i").fails(&["sets `RUSTC` itself", "`A=B` cannot be set"]);
}

#[test]
fn prepare_runs_before_each_image_is_compiled() {
    let sandbox = workspace(
        &keep(r#"include_str!("../../menu")"#),
        "init = ['one']\nprepare = [['./make menu', '$HOME; *']]\n\
         [images.j]\ninherits = 'i'",
    );
    sandbox.run("build i").fails(&["cannot run `", "make menu'", "Cargo.toml:9:12"]);
    sandbox.add_script(
        "make menu",
        "echo chatter\n\
         echo \"<$1|$XOUSIMG_IMAGE|$XOUSIMG_BOARD|$XOUSIMG_VERSION|\"$XOUSIMG_PROGRAMS'>' > menu",
    );
    assert_eq!(sandbox.run("build --all --xip two").ok().says(&["chatter"]).stdout, "");
    for image in ["i", "j"] {
        let menu = format!("<$HOME; *|{image}|qemu-virt|v1.2.3|one two>");
        assert!(sandbox.holds_text(&sandbox.output(&format!("{image}/xous.img")), &menu), "{menu}");
    }

    let earlier = sandbox.read(&sandbox.output("i/xous.img"));
    sandbox.add_script("make menu", "exit 3");
    sandbox.run("build i").fails(&["'$HOME; *'` failed", "3"]).never_says("Compiling");
    sandbox.add_script("make menu", &format!("exec '{}' build j", crate::support::TOOL));
    sandbox.run("build i").fails(&["a different `--target-dir`"]);
    assert!(sandbox.read(&sandbox.output("i/xous.img")) == earlier);
}

#[test]
fn flags_add_programs_for_one_build() {
    let sandbox = workspace("", "init = ['one']");
    let mut command = sandbox.tool("build --xip ../a --init two --xip . -j 1 --timings");
    command.current_dir(sandbox.path("one")).ran().ok().says(&["Timing report"]);
    assert_eq!(field_of_inputs(&sandbox, "name"), ["kernel", "one", "two", "a", "one"]);
    assert_eq!(field_of_inputs(&sandbox, "tag"), ["XKrn", "IniE", "IniE", "IniF", "IniF"]);
    sandbox.run("build").ok();
    assert_eq!(field_of_inputs(&sandbox, "name"), ["kernel", "one"]);

    sandbox.run("build --init tow").fails(&["the command line", "--init tow", "mean `two`?"]);
    sandbox.run("build --init log@1").fails(&["--init log@1", "needs an exact `version`"]);
    sandbox.run("build --swap two").fails(&["--swap two", "qemu-virt has no swap"]);
    sandbox
        .run("build --kernel-features x")
        .fails(&["image `i` has no kernel that Cargo compiles"]);
    sandbox.run("build -Z no-such-flag").fails(&["no-such-flag"]);

    sandbox.edit("Cargo.toml", "qemu-virt'", "baosec'\ntarget = 'riscv32imac-unknown-none-elf'");
    sandbox.run("build --swap two").ok();
    assert_eq!(field_of_inputs(&sandbox, "tag"), ["XKrn", "IniE", "IniS"]);
}

/// The registry is a directory here, which Cargo's config puts in the place of the real one.
#[test]
fn a_registry_program_follows_a_patch_and_an_included_config() {
    let sandbox = workspace("", "init = ['one']");
    let body = format!("{}\n#[cfg(extra)] {}", keep("word::WORD"), keep("\"<extra>\""));
    sandbox.add_package("far", "[dependencies]\nword = '1'", &body);
    sandbox.edit("far/Cargo.toml", "1.2.3-rc.1", "1.0.0");
    sandbox.write("far/src/lib.rs", "#![no_std]");
    std::fs::create_dir(sandbox.path("vendor")).unwrap();
    std::fs::rename(sandbox.path("far"), sandbox.path("vendor/far")).unwrap();
    let set_word = |dir: &str, word: &str| {
        let manifest = "[package]\nname = 'word'\nversion = '1.0.0'\nedition = '2024'";
        sandbox.write(&format!("{dir}/Cargo.toml"), manifest);
        let source = format!("#![no_std]\npub const WORD: &str = \"{word}\";");
        sandbox.write(&format!("{dir}/src/lib.rs"), source);
    };
    set_word("vendor/word", "<published>");
    for name in ["far", "word"] {
        sandbox.write(&format!("vendor/{name}/.cargo-checksum.json"), r#"{"files":{}}"#);
    }
    sandbox.write(".cargo/more.toml", "");
    sandbox.write(
        ".cargo/config.toml",
        "include = ['more.toml']\n[source.crates-io]\nreplace-with = 'here'\n\
         [source.here]\ndirectory = 'vendor'\n[patch.crates-io]\nword = { path = 'patched' }",
    );
    sandbox.edit("Cargo.toml", "exclude = [", "exclude = ['patched', ");
    // The crate's lock file outlives this test, in the shared target directory.
    let _ = std::fs::remove_dir_all(sandbox.output("../xousimg-cache/registry/far-1.0.0"));
    let holds = |text: &str| {
        sandbox.run("build --init far@1.0.0").ok();
        sandbox.holds_text(&sandbox.output("i/xous.img"), text)
    };
    set_word("patched", "<first>");
    assert!(holds("<first>"));
    set_word("patched", "<second>");
    assert!(holds("<second>") && !holds("<extra>"));
    sandbox.write(".cargo/more.toml", "build.rustflags = ['--cfg=extra']");
    assert!(holds("<extra>"));
}

#[test]
fn a_config_patch_of_the_program_itself_is_built_and_followed() {
    let sandbox = workspace("", "init = ['one']");
    let body = keep("(word::WORD, \"<first>\")");
    sandbox.add_package("far", "[dependencies]\nword.workspace = true", &body);
    sandbox.edit("far/Cargo.toml", "version = '1.2.3-rc.1'", "version.workspace = true");
    sandbox.write("fork/word/Cargo.toml", "[package]\nname = 'word'\nedition = '2024'");
    sandbox.write("fork/word/src/lib.rs", "#![no_std]\npub const WORD: &str = \"<word>\";");
    let shared = "package.version = '1.0.0'\ndependencies.word = { path = 'word' }";
    sandbox.write("fork/Cargo.toml", format!("[workspace]\nmembers = ['far']\n{shared}"));
    std::fs::rename(sandbox.path("far"), sandbox.path("fork/far")).unwrap();
    sandbox.edit("Cargo.toml", "exclude = [", "exclude = ['fork', ");
    sandbox.write(".cargo/config.toml", "[patch.crates-io]\nfar = { path = 'fork/far' }");
    let _ = std::fs::remove_dir_all(sandbox.output("../xousimg-cache/registry/far-1.0.0"));
    let holds = |text: &str| {
        sandbox.run("build --init far@1.0.0").ok();
        sandbox.holds_text(&sandbox.output("i/xous.img"), text)
    };
    assert!(holds("<first>") && holds("<word>"));
    sandbox.edit("fork/far/src/main.rs", "first", "second");
    assert!(holds("<second>"));
}

#[test]
fn a_build_script_may_run_cargo_itself() {
    let sandbox = workspace("", "init = ['one']");
    sandbox.write("vendor/Cargo.toml", "[package]\nname = 'inner'\nedition = '2024'");
    sandbox.write("vendor/src/lib.rs", "");
    let script = r#"fn main() {
        let mut cargo = std::process::Command::new("timeout");
        cargo.arg("60").arg(std::env::var("CARGO").unwrap());
        cargo.args(["build", "--release", "--target-dir=apart"]).current_dir("../vendor");
        assert!(cargo.status().unwrap().success());
    }"#;
    sandbox.write("one/build.rs", script);
    sandbox.run("build").ok();
    assert!(sandbox.path("vendor/apart/release/libinner.rlib").is_file());
}
