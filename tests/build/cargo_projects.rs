//! Driving Cargo: workspaces, features, flags, the registry, and reproducible output.

use serde_json::Value;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::project::{cargo_builds, keep};
use crate::support::{Run, Sandbox, machine_cache};

const FEATURES: &str = "[features]\ndefault = ['plain']\nplain = []\ncolor = []";

/// `shell`, whose binary is `sh`, and `net`. Each holds text that says how it was built.
fn workspace(sandbox: &Sandbox, images: &str) {
    sandbox.add_ordinary_programs();
    for (name, more) in [("shell", "[[bin]]\nname = 'sh'\npath = 'src/main.rs'"), ("net", "")] {
        let marks = ["feature = \"plain\"", "feature = \"color\"", "mine"].map(|condition| {
            format!(
                "#[cfg({condition})]\n{}",
                keep(&format!(
                    "\"<{name} {}>\"",
                    condition.replace("feature = ", "").replace('"', "")
                ))
            )
        });
        sandbox.add_package(
            name,
            &format!("{FEATURES}\n{more}\n[lints.rust]\nunexpected_cfgs = 'allow'"),
            &marks.join("\n"),
        );
    }
    sandbox.add_workspace(
        &["shell", "net"],
        &format!("[images.dev]\nboard = 'qemu-virt'\nkernel = {{ elf = 'kernel' }}\n{images}"),
    );
}

#[test]
fn one_cargo_call_builds_a_virtual_workspace_from_a_subdirectory() {
    let sandbox = Sandbox::compiling();
    workspace(
        &sandbox,
        "features = ['color']\ninit = ['shell']\nxip = [{ package = 'net', default-features = false }]\nsign = { key = 'dev', scheme = 'precursor' }",
    );
    let ran = sandbox
        .tool("build -v")
        .current_dir(sandbox.path("net/src"))
        .ran()
        .ok()
        .says(&["Compiling shell"]);
    assert_eq!(cargo_builds(&ran), 1);
    let image = sandbox.output("dev/xous.img");
    let marks = ["<shell plain>", "<shell color>", "<net plain>", "<net color>"];
    assert_eq!(marks.map(|mark| sandbox.holds_text(&image, mark)), [true, true, false, true]);
    let report = sandbox.json(&sandbox.output("dev/report.json"));
    assert_eq!(
        (&report["inputs"][1]["name"], &report["signature"]["version"]),
        (&"sh".into(), &"v1.2.3".into())
    );
    assert!(report["inputs"][1]["compiler"].as_str().unwrap().starts_with("rustc 1."));

    let lines =
        sandbox.run("build --frozen --message-format json").ok().never_says("Compiling").stdout;
    let messages: Vec<Value> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(messages.iter().any(|message| message["reason"] == "compiler-artifact"));
    assert_eq!(
        (&messages.last().unwrap()["reason"], &messages.last().unwrap()["fresh"]),
        (&"xousimg-image".into(), &true.into())
    );

    // A new member is seen, though nothing that was there before has changed.
    sandbox.edit("Cargo.toml", r#"["shell", "net"]"#, "['shell', 'net', 'more/*']");
    sandbox.add_package("one", "", "");
    std::fs::create_dir(sandbox.path("more")).unwrap();
    std::fs::rename(sandbox.path("one"), sandbox.path("more/one")).unwrap();
    sandbox.edit("Cargo.toml", "init = ['shell']", "init = ['two']");
    sandbox.run("build").fails(&["no package `two`"]);
    sandbox.add_package("two", "", "");
    std::fs::rename(sandbox.path("two"), sandbox.path("more/two")).unwrap();
    sandbox.run("build").ok();
    sandbox.write("more/two/src/bin/extra.rs", "");
    sandbox.edit("Cargo.toml", "init = ['two']", "init = [{ package = 'two', bin = 'extr' }]");
    sandbox.run("build").fails(&["did you mean `extra`?"]);
}

#[test]
fn one_package_built_two_ways_stays_two_programs_and_each_elf_is_kept() {
    let sandbox = Sandbox::compiling();
    workspace(
        &sandbox,
        "init = ['net', { package = 'net', name = 'other', features = ['color'] }]\n\
         [images.next]\ninherits = 'dev'\ninit = [{ package = 'net', default-features = false }]",
    );
    assert_eq!(cargo_builds(&sandbox.run("build -v dev --out-dir out").ok()), 2);
    sandbox.run("build next --out-dir out").ok();
    sandbox.run("extract out/dev/xous.img --out-dir elf").ok();
    for dir in ["elf", "out/dev/elf"] {
        let holds = |name: &str, mark: &str| sandbox.holds_text(&format!("{dir}/{name}.elf"), mark);
        assert!(holds("net", "<net plain>") && !holds("net", "<net color>"), "{dir}");
        assert!(holds("other", "<net color>"), "{dir}");
    }
    let other = &sandbox.json("out/dev/report.json")["inputs"][2];
    assert_eq!(other["path"], "out/dev/elf/other.elf");
    assert_eq!(other["kept"], "elf/other.elf");
}

#[test]
fn faults_are_found_before_compiling_and_compiler_errors_are_shown() {
    let sandbox = Sandbox::compiling();
    workspace(
        &sandbox,
        "features = ['colour']\ninit = [{ package = 'shell', bin = 'ssh' }, { package = 'net', features = ['plan'] }]",
    );
    sandbox
        .run("build")
        .fails(&["did you mean `color`?", "did you mean `sh`?", "did you mean `plain`?"])
        .never_says("Compiling");
    workspace(&sandbox, "init = ['shel']");
    sandbox.run("build").fails(&["no package `shel`", "Cargo.toml:8:9", "did you mean `shell`?"]);
    workspace(&sandbox, "init = ['net']");
    sandbox.add_package("net", "", "let _: u8 = \"text\";");
    sandbox.run("build").fails(&[
        "error[E0308]",
        "net/src/main.rs",
        "could not compile image `dev`",
    ]);
}

/// Other flags mean another `core`, so this has target directories of its own.
#[test]
fn output_is_the_same_from_any_directory_and_the_users_flags_still_apply() {
    let build = |target_dir: &str, flags_in_config: bool| {
        let sandbox = Sandbox::compiling_in(target_dir);
        workspace(&sandbox, "init = ['net']");
        // Each of these would hold an absolute path: generated code, and the standard library.
        sandbox.write("net/build.rs", r#"fn main() { std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.rs", "file!()").unwrap() }"#);
        let generated = keep(r#"include!(concat!(env!("OUT_DIR"), "/made.rs"))"#);
        sandbox.edit(
            "net/src/main.rs",
            "panic!()",
            &format!("{generated}\n{}\npanic!()", keep("core::hint::black_box(\"é\").split_at(1)")),
        );
        sandbox.add_script("wrapper", "echo called >> \"$0.log\"\nexec \"$@\"");
        let mut command = sandbox.tool("build --out-dir out");
        match flags_in_config {
            true => sandbox.write(
                ".cargo/config.toml",
                "[build]\nrustflags = '--cfg mine'\nrustc-wrapper = './wrapper'\n",
            ),
            false => drop(
                command.env("RUSTFLAGS", "--cfg mine").env("USER", "other").env("TZ", "Asia/Tokyo"),
            ),
        }
        command.ran().ok();
        assert_eq!(sandbox.path("wrapper.log").exists(), flags_in_config);
        let home = std::env::home_dir().unwrap().join(".").display().to_string();
        let texts =
            ["<net mine>", "made.rs", "/rustc/", target_dir, "xousimg test", &home, "/usr/lib"];
        assert_eq!(
            texts.map(|text| sandbox.holds_text("out/dev/xous.img", text)),
            [true, true, true, false, false, false, false]
        );
        sandbox.read("out/dev/xous.img")
    };
    assert!(build("first target", true) == build("second target", false));
}

#[test]
fn the_real_kernel_and_log_server_pack_as_the_incumbent_packs_them() {
    let sandbox = Sandbox::compiling();
    sandbox.add_real_xous_project();
    sandbox.run("build --out-dir out").ok();
    assert!(sandbox.holds_text("locks/kernel.lock", "name = \"xous-riscv\""));
    let kernel = &sandbox.json("out/real/report.json")["inputs"][0];
    assert_eq!(kernel["target"], "riscv32imac-unknown-xous-elf");
    sandbox.copy_inputs("out/real/report.json");
    sandbox
        .incumbent("create-image --svd renode.svd -k xous-kernel -i xous-log -f hello theirs.img")
        .ok();
    sandbox.assert_same("out/real/xous.img", "theirs.img");

    let again = sandbox
        .run("build -v --frozen --out-dir out")
        .ok()
        .says(&["Fresh image"])
        .never_says("vendor")
        .never_says("Compiling");
    assert_eq!(cargo_builds(&again), 3);
    sandbox.edit("Cargo.toml", "0.1.27", "0.1.999");
    sandbox.run("build --offline").fails(&["could not fetch `xous-log` 0.1.999", "Cargo.toml:9:9"]);
}

#[test]
fn a_vendored_project_gets_a_registry_program_but_no_mirror_is_passed_by() {
    let sandbox = Sandbox::with_programs();
    let program = "{ crate = 'xous-log', version = '0.1.27', lockfile = 'log.lock' }";
    let image = format!(
        "board = 'renode'\nfeatures = ['renode']\nkernel.elf = 'kernel'\ninit = [{program}]"
    );
    sandbox.add_workspace(&[], &format!("[images.i]\n{image}"));
    sandbox.write("vendor/.keep", "");
    let replace = "source.crates-io.replace-with = 'ours'\nsource.ours";
    sandbox.write(".cargo/config.toml", format!("{replace}.directory = 'vendor'"));
    sandbox.run("build").ok().says(&["xous-log from outside this project's sources"]);
    sandbox.run("build --frozen").ok().says(&["Fresh"]).never_says("outside");
    assert_eq!(std::fs::read_dir(sandbox.path("vendor")).unwrap().count(), 1);
    // No later run has this sandbox's path, so none could use the entry.
    let messages = sandbox.run("build --message-format json").ok().stdout;
    let entry = messages.split('/').find(|name| name.starts_with("crate-xous-log-")).unwrap();
    std::fs::remove_dir_all(machine_cache().join(entry)).unwrap();

    sandbox.write("mirror/config.json", "{}");
    for words in ["init -q", "add .", "commit -qm empty"] {
        sandbox.git(&format!("-C mirror {words}"));
    }
    let url = format!("file://{}", sandbox.path("mirror").display()).replace(' ', "%20");
    sandbox.write(".cargo/config.toml", format!("{replace}.registry = '{url}'"));
    let mut build = sandbox.tool("build");
    build
        .env("CARGO_HOME", "home")
        .ran()
        .fails(&["could not fetch `xous-log`"])
        .never_says("outside");
}

#[test]
fn the_registry_kernel_is_refused_a_target_on_which_it_dies() {
    let sandbox = Sandbox::new();
    let kernel = "board = 'renode'\nkernel = { crate = 'xous-kernel', version = '0.9.37'";
    let wrong = "target = 'riscv32imac-unknown-none-elf'";
    let needs = "needs the target riscv32imac-unknown-xous-elf";
    sandbox.build(&format!("{kernel}, {wrong} }}")).fails(&[needs, "remove the kernel's `target`"]);
    sandbox.build(&format!("{kernel} }}\n{wrong}")).fails(&[needs, "give the kernel its own"]);
}

#[test]
fn prebuilt_files_need_no_cargo() {
    let sandbox = Sandbox::with_programs();
    sandbox.write("Cargo.toml", format!("[workspace]\n[workspace.metadata.xousimg.images.x]\nboard = 'qemu-virt'\n{KERNEL_AND_INIT}"));
    sandbox
        .tool("build --target-dir elsewhere")
        .env("PATH", "")
        .env("XOUSIMG_CARGO", "missing")
        .ran()
        .ok();
    assert!(sandbox.path("elsewhere/xousimg/x/xous.img").is_file());

    // A package that the workspace around it excludes stands alone.
    sandbox.edit("Cargo.toml", "[workspace]", "[workspace]\nexclude = ['apart']");
    let keys = KERNEL_AND_INIT.replace("elf = '", "elf = '../");
    sandbox.add_package(
        "apart",
        &format!("[package.metadata.xousimg.images.y]\nboard = 'qemu-virt'\n{keys}"),
        "",
    );
    sandbox.run("build --manifest-path apart/Cargo.toml").ok();
    assert!(sandbox.path("apart/target/xousimg/y/xous.img").is_file());
}

#[test]
fn several_calls_miss_no_change_and_no_warning() {
    let sandbox = Sandbox::compiling();
    workspace(&sandbox, "init = ['shell', { package = 'net', env.APART = '1' }]");
    sandbox.edit("shell/src/main.rs", "panic!()", "let never_read = 1;\npanic!()");
    // The script probes through the wrapper, as autocfg does, whenever `trigger` changes.
    let script = r#"fn main() {
        let var = |name| std::env::var(name).unwrap();
        let mut probe = std::process::Command::new(var("RUSTC_WRAPPER"));
        probe.args([&var("RUSTC"), "probe.rs", "--out-dir", &var("OUT_DIR")]);
        let word = std::fs::read_to_string("trigger").unwrap();
        println!("cargo::rustc-env=PROBE={word} {}", probe.status().unwrap().success());
        println!("cargo::rerun-if-changed=trigger");
    }"#;
    sandbox.write("net/build.rs", script);
    sandbox.write("net/probe.rs", "fn main() {}");
    sandbox.write("net/trigger", "first");
    sandbox.edit("net/src/main.rs", "panic!()", &format!("{}\npanic!()", keep("env!(\"PROBE\")")));
    let build = || {
        let ran = sandbox.run("build -v").ok();
        assert_eq!(ran.stderr.matches("let never_read").count(), 1, "{}", ran.stderr);
        assert_eq!(cargo_builds(&ran), 2, "{}", ran.stderr);
        ran
    };
    build();
    build().says(&["Fresh image"]).never_says("\x1b");
    sandbox.write("net/trigger", "second");
    build().says(&["Compiling net"]);
    assert!(sandbox.holds_text(&sandbox.output("dev/xous.img"), "second true"));
    sandbox.edit("shell/src/main.rs", "<shell plain>", "<edited>");
    build();
    assert!(sandbox.holds_text(&sandbox.output("dev/xous.img"), "<edited>"));
    sandbox.run("build --message-format json").ok().prints(&["compiler-artifact", "never_read"]);
}
