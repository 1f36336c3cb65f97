//! Each binary gets the features that its entry means, whatever the shape of the workspace.

use crate::support::project::{cargo_builds, keep};
use crate::support::{Random, Run, Sandbox};

const FEATURES: &str = "[features]\ndefault = ['plain']\nplain = []\nfast = []\nswap = []\n";
const IMAGE: &str = "[images.i]\nboard = 'qemu-virt'\n";
const PREBUILT: &str = "kernel = { elf = 'kernel' }\n";

/// Code that puts `<OWNER FEATURE>` in the program for each feature that is on.
fn marks(owner: &str) -> String {
    let mark = |feature: &str| {
        format!("#[cfg(feature = {feature:?})]\n{}\n", keep(&format!("\"<{owner} {feature}>\"")))
    };
    ["plain", "fast", "swap"].map(mark).concat()
}

fn add_program(sandbox: &Sandbox, name: &str, dependencies: &str) {
    sandbox.add_package(name, &format!("{FEATURES}[dependencies]\n{dependencies}"), &marks(name));
}

fn add_library(sandbox: &Sandbox, name: &str) {
    sandbox.write(
        &format!("{name}/src/lib.rs"),
        format!("#![no_std]\npub fn mark() {{\n{}}}", marks(&format!("lib {name}"))),
    );
    if !sandbox.path(name).join("Cargo.toml").exists() {
        let manifest = format!("[package]\nname = '{name}'\nedition = '2024'\n{FEATURES}");
        sandbox.write(&format!("{name}/Cargo.toml"), manifest);
    }
}

/// The features of each compiled input, by the report and, in agreement, by the program's own text.
fn built(sandbox: &Sandbox) -> Vec<String> {
    let report = sandbox.json(&sandbox.output("i/report.json"));
    let mut lines = Vec::new();
    for input in report["inputs"].as_array().unwrap() {
        let (name, path) = (input["name"].as_str().unwrap(), input["path"].as_str().unwrap());
        let Some(reported) = input["features"].as_array() else { continue };
        let mut line = format!("{name}:");
        for feature in ["plain", "fast", "swap"] {
            let is_on = sandbox.holds_text(path, &format!("<{name} {feature}>"));
            assert_eq!(is_on, reported.contains(&feature.into()), "{name} {feature}");
            if is_on {
                line += &format!(" {feature}");
            }
        }
        lines.push(line);
    }
    lines
}

fn workspace() -> Sandbox {
    let sandbox = Sandbox::compiling();
    sandbox.add_ordinary_programs();
    sandbox
}

#[test]
fn the_kernel_and_the_loader_are_compiled_apart_from_each_other_and_the_programs() {
    let sandbox = workspace();
    add_library(&sandbox, "api");
    add_program(&sandbox, "boot", "");
    add_library(&sandbox, "boot");
    sandbox.link_package_at("boot", 0x8000_0000);
    add_program(
        &sandbox,
        "kern",
        "kern = { package = 'api', path = '../api' }\n\
         boot = { path = '../boot', features = ['swap'] }",
    );
    sandbox.link_package_at("kern", 0xffd0_0000);
    add_program(&sandbox, "one", "");
    add_program(&sandbox, "two", "");
    sandbox.add_workspace(
        &["kern", "boot", "one", "two"],
        &format!(
            "{IMAGE}features = ['fast']\nkernel = 'kern'\ninit = ['one', 'two']\n\
             loader = {{ package = 'boot', default-features = false }}"
        ),
    );
    assert_eq!(cargo_builds(&sandbox.run("build -v").ok()), 3);
    assert_eq!(
        built(&sandbox),
        ["kern: plain fast", "boot: fast", "one: plain fast", "two: plain fast"]
    );

    sandbox.run("build --kernel-features swap --loader-features plain -F one/swap").ok();
    assert_eq!(
        built(&sandbox),
        ["kern: plain fast swap", "boot: plain fast", "one: plain fast swap", "two: plain fast"]
    );
    sandbox.run("build --no-default-features").ok();
    assert_eq!(built(&sandbox), ["kern: fast", "boot: fast", "one: fast", "two: fast"]);
    sandbox.run("build --kernel-features swop").fails(&["the command line", "mean `swap`?"]);
    sandbox.run("build --features fast,one/swop").fails(&["did you mean `one/swap`?"]);
}

#[test]
fn a_call_is_split_only_where_cargo_cannot_say_what_is_meant() {
    let sandbox = workspace();
    add_library(&sandbox, "api");
    add_program(&sandbox, "twin", "twin = { package = 'api', path = '../api' }");
    sandbox.edit("twin/src/main.rs", "panic!()", "twin::mark(); panic!()");
    add_program(&sandbox, "maybe", "api = { path = '../api', optional = true }");
    let call = "#[cfg(feature = \"api\")] api::mark(); panic!()";
    sandbox.edit("maybe/src/main.rs", "panic!()", call);
    add_program(&sandbox, "user", "api = { path = '../api' }");
    sandbox.edit("user/src/main.rs", "panic!()", "api::mark(); panic!()");
    let build = |keys: &str| {
        sandbox.add_workspace(&["twin", "maybe", "user"], &format!("{IMAGE}{PREBUILT}{keys}"));
        cargo_builds(&sandbox.run("build -v").ok())
    };
    let library_has = |feature: &str| {
        sandbox.holds_text(&sandbox.output("i/xous.img"), &format!("<lib api {feature}>"))
    };

    // `twin/fast` would reach its dependency, and `fast` the other program.
    assert_eq!(build("init = [{ package = 'twin', features = ['fast'] }, 'user']"), 2);
    assert_eq!(built(&sandbox), ["twin: plain fast", "user: plain"]);
    assert!(!library_has("fast"));
    assert_eq!(build("features = ['fast']\ninit = ['twin', 'user']"), 1);
    assert_eq!(build("features = ['twin/fast']\ninit = ['twin']"), 1);
    assert!(library_has("fast") && built(&sandbox) == ["twin: plain"]);

    // `api/fast` would turn on the other program's optional dependency.
    assert_eq!(build("init = [{ package = 'user', features = ['api/fast'] }, 'maybe']"), 2);
    assert!(library_has("fast"));
    assert_eq!(build("features = ['api?/fast']\ninit = ['maybe']"), 1);
    assert!(!library_has("plain"));
    assert_eq!(build("features = ['api/fast']\ninit = ['maybe']"), 1);
    assert!(library_has("fast"));
}

#[test]
fn programs_share_features_but_not_the_defaults_that_an_entry_turns_off() {
    let sandbox = workspace();
    add_program(&sandbox, "server", "");
    add_library(&sandbox, "server");
    add_program(&sandbox, "client", "server = { path = '../server', features = ['fast'] }");
    let members = ["server", "client"];
    sandbox.add_workspace(&members, &format!("{IMAGE}{PREBUILT}init = ['server', 'client']"));
    sandbox.run("build -v").ok().says(&["`server` is also built with `fast`"]);
    assert_eq!(built(&sandbox), ["server: plain fast", "client: plain"]);

    sandbox.edit("Cargo.toml", "['server',", "[{ package = 'server', default-features = false },");
    sandbox.run("build").ok();
    assert_eq!(built(&sandbox), ["server:", "client: plain"]);
}

#[test]
fn a_cargo_that_changes_the_features_is_caught() {
    let sandbox = workspace();
    add_program(&sandbox, "app", "");
    sandbox
        .add_workspace(&["app"], &format!("{IMAGE}{PREBUILT}features = ['fast']\ninit = ['app']"));
    sandbox.add_script(
        "bin/cargo",
        "for a; do shift; [ \"$a\" = --features=fast ] && a=--features=swap; set -- \"$@\" \"$a\"; \
         done\nexec cargo \"$@\"",
    );
    sandbox.tool("build").env("XOUSIMG_CARGO", sandbox.path("bin/cargo")).ran().fails(&[
        "built `app` without feature `fast`",
        "built `app` with the unrequested feature `swap`",
    ]);
    assert!(!sandbox.path(sandbox.output("i/xous.img")).exists());
}

/// Real Cargo judges the spelling, in each kind of workspace that it treats differently.
#[test]
fn random_entries_get_their_features_on_every_resolver() {
    let mut random = Random(0x5eed);
    let roots = [
        "[workspace]\nresolver = '1'",
        "[workspace]\nresolver = '2'",
        "[package]\nname = 'root'\nedition = '2018'\n[lib]\npath = 'api/src/lib.rs'\n[workspace]",
    ];
    let sandbox = workspace();
    add_library(&sandbox, "api");
    add_program(&sandbox, "p", "p = { package = 'api', path = '../api' }");
    add_program(&sandbox, "q", "r = { package = 'api', path = '../api' }");
    add_program(&sandbox, "r", "");
    for root in roots.repeat(5) {
        let (mut entries, mut expected) = (Vec::new(), Vec::new());
        for name in ["p", "q", "r"] {
            let defaults = random.below(3) > 0;
            let features: Vec<_> =
                ["fast", "swap"].into_iter().filter(|_| random.below(2) == 0).collect();
            entries.push(format!(
                "{{ package = '{name}', default-features = {defaults}, features = {features:?} }}"
            ));
            let all = defaults.then_some("plain").into_iter().chain(features);
            expected.push(all.fold(format!("{name}:"), |line, feature| line + " " + feature));
        }
        let manifest = format!(
            "{root}\nmembers = ['p', 'q', 'r']\n[workspace.metadata.xousimg.images.i]\n\
             board = 'qemu-virt'\n{PREBUILT}init = [{}]",
            entries.join(", ")
        );
        sandbox.write("Cargo.toml", &manifest);
        sandbox.run("build").ok();
        assert_eq!(built(&sandbox), expected, "{manifest}");
    }
}

#[test]
fn a_dependency_that_is_no_member_can_be_a_program() {
    let sandbox = workspace();
    add_program(&sandbox, "far", "");
    add_library(&sandbox, "far");
    std::fs::rename(sandbox.path("far"), sandbox.path("vendor")).unwrap();
    add_program(&sandbox, "app", "far = { path = '../vendor', features = ['swap'] }");
    let keys = "features = ['fast']\ninit = ['far', 'app']";
    sandbox.add_workspace(&["app"], &format!("{IMAGE}{PREBUILT}{keys}"));
    assert_eq!(cargo_builds(&sandbox.run("build -v").ok()), 1);
    assert_eq!(built(&sandbox), ["far: plain swap", "app: plain fast"]);
    sandbox.edit("Cargo.toml", "['far',", "[{ package = 'far', features = ['fast'] },");
    sandbox.run("build").fails(&["`far`, which is not a workspace member"]);
}

#[test]
fn a_kernel_shares_a_call_only_where_no_feature_can_change() {
    let sandbox = workspace();
    add_library(&sandbox, "api");
    sandbox.write("middle/src/lib.rs", "#![no_std]\npub use api::mark;");
    let api = |features: &str| {
        format!("[dependencies]\napi = {{ path = '../api', features = [{features}] }}")
    };
    let manifest = format!("[package]\nname = 'middle'\nedition = '2024'\n{}", api("'fast'"));
    sandbox.write("middle/Cargo.toml", manifest);
    sandbox.add_workspace(&["kern", "one"], &format!("{IMAGE}kernel = 'kern'\ninit = ['one']"));
    let through_middle = "[dependencies]\nmiddle.path = '../middle'";
    for (of_kernel, of_program, body, calls) in [
        ("", "", "", 1),
        ("", &*api("'fast'"), "api::mark();", 2),
        ("", through_middle, "middle::mark();", 2),
        ("'fast'", through_middle, "middle::mark();", 1),
    ] {
        sandbox.add_package("kern", &api(of_kernel), "api::mark();");
        sandbox.link_package_at("kern", 0xffd0_0000);
        sandbox.add_package("one", of_program, body);
        assert_eq!(cargo_builds(&sandbox.run("build -v").ok()), calls, "{of_kernel} {of_program}");
        let is_fast = sandbox.holds_text(&sandbox.output("i/elf/kern.elf"), "<lib api fast>");
        assert_eq!(is_fast, !of_kernel.is_empty());
    }
}
