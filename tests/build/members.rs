//! A workspace has the members that Cargo says it has.

use std::collections::BTreeSet;
use std::path::PathBuf;

use xousimg_model::manifest::Workspace;

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Random, Run, Sandbox};

const DIRS: [&str; 8] = ["a", "ab", "b1", "b2", "lib/x", "lib/y", "lib/deep/z", "../outside"];
const PATTERNS: [&str; 9] =
    ["a", "./ab/", "a*", "b?", "b[!1]", "[a-b]*[0-9]", "lib/?", "lib/x", "lib/**/z"];
const TABLES: [&str; 4] =
    ["dependencies", "dev-dependencies", "build-dependencies", "target.'cfg(unix)'.dependencies"];

fn some_of<'a>(random: &mut Random, all: &[&'a str]) -> Vec<&'a str> {
    all.iter().copied().filter(|_| random.below(4) == 0).collect()
}

/// A workspace in `root/`, with random patterns, exclusions and path dependencies.
fn add_random_workspace(sandbox: &Sandbox, random: &mut Random) {
    let mut root = format!(
        "[workspace]\nresolver = '2'\nmembers = {:?}\nexclude = {:?}\n[workspace.dependencies]\n",
        some_of(random, &PATTERNS),
        some_of(random, &["ab", "b1", "lib", "lib/deep"]),
    );
    for (index, dir) in DIRS.iter().enumerate() {
        root += &format!("p{index}.path = '{dir}'\n");
        let mut manifest = format!("[package]\nname = 'p{index}'\nedition = '2021'\n");
        let other = random.below(DIRS.len());
        if other != index && !dir.starts_with("..") {
            let source = match random.below(2) {
                0 => "workspace = true".to_owned(),
                _ => format!("path = '{}{}'", "../".repeat(dir.split('/').count()), DIRS[other]),
            };
            manifest += &format!("[{}]\np{other}.{source}\n", TABLES[random.below(TABLES.len())]);
        }
        sandbox.write(&format!("root/{dir}/src/lib.rs"), "");
        sandbox.write(&format!("root/{dir}/Cargo.toml"), manifest);
    }
    sandbox.write("root/Cargo.toml", root);
}

#[test]
fn a_build_script_finds_the_members_that_cargo_finds() {
    let (sandbox, mut random) = (Sandbox::new(), Random(19));
    let root = sandbox.path("root/Cargo.toml");
    let mut sizes = BTreeSet::new();
    for _ in 0..60 {
        add_random_workspace(&sandbox, &mut random);
        let mut cargo = sandbox.command(env!("CARGO"));
        cargo.args(["metadata", "--format-version=1", "--no-deps", "--manifest-path"]).arg(&root);
        let mut expected = BTreeSet::from([root.clone()]);
        for package in cargo.ran().ok().json()["packages"].as_array().unwrap() {
            expected.insert(package["manifest_path"].as_str().unwrap().into());
        }
        let members = Workspace::around(&root).unwrap().members();
        let found: BTreeSet<PathBuf> = members.into_iter().map(|member| member.path).collect();
        assert_eq!(found, expected, "{}", std::fs::read_to_string(&root).unwrap());
        sizes.insert(found.len());
    }
    assert!(sizes.len() > 4, "the workspaces are all alike");
}

#[test]
fn the_images_of_a_member_that_is_new_or_unlisted_are_found() {
    let sandbox = Sandbox::with_programs();
    let image = "[package.metadata.xousimg.images.x]\nboard = 'renode'\n\
                 kernel.elf = '../../kernel'\ninit = [{ elf = '../../a' }]";
    let add = |dir: &str, more: &str| {
        let name = dir.rsplit('/').next().unwrap();
        sandbox.write(&format!("{dir}/src/lib.rs"), "");
        sandbox.write(&format!("{dir}/Cargo.toml"), format!("[package]\nname = '{name}'\n{more}"));
    };
    sandbox.write("Cargo.toml", "[workspace]\nmembers = ['os/*']\nexclude = ['os/old']");
    add("os/one", "");
    add("os/old", image);
    sandbox.run("build").fails(&["declares no boot image"]);
    add("libs/unlisted", image);
    add("os/one", "[dependencies]\nunlisted.path = '../../libs/unlisted'");
    sandbox.run("build").ok();
    add("os/new", image);
    sandbox.run("build").fails(&["several members"]);
}

#[test]
fn a_xousimg_toml_beside_cargo_toml_is_used_or_named() {
    let sandbox = Sandbox::with_programs();
    let keys =
        format!("board = 'renode'\n{KERNEL_AND_INIT}\nprepare = [['sh', '-c', 'echo [$KEY]']]");
    sandbox.add_package("one", "", "");
    sandbox.add_workspace(&["one"], "");
    sandbox.run("build").fails(&["declares no boot image", "`cargo xousimg init`"]);
    sandbox.write("one/xousimg.toml", "");
    sandbox
        .run("build")
        .fails(&["one/xousimg.toml` is used only when you run the command from its directory"]);
    std::fs::remove_file(sandbox.path("one/xousimg.toml")).unwrap();
    sandbox.write("xousimg.toml", format!("[images.apart]\n{keys}"));
    sandbox.add_package("unrelated", "[workspace]", "");
    sandbox.tool("build").current_dir(sandbox.path("unrelated")).ran().fails(&["no boot image"]);
    sandbox.tool("build").current_dir(sandbox.path("one/src")).ran().ok();
    sandbox.run("verify apart").ok();

    sandbox.add_workspace(&["one"], &format!("[images.inside]\n{keys}"));
    sandbox.write("xousimg.toml", format!("[images.apart]\n{keys}\nsign.key-env = 'KEY'"));
    sandbox.tool("build").env("KEY", "secret").ran().ok().says(&["`inside`", "[]"]);
    for command in ["build", "run", "flash", "inspect", "test --image"] {
        sandbox.run(&format!("{command} apart")).fails(&["give `--config-file xousimg.toml`"]);
    }
}
