//! Cargo's configuration means to this tool what it means to Cargo.

use std::path::Path;

use crate::support::project::keep;
use crate::support::{Run, Sandbox};

fn prebuilt_project() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_package("one", "", "");
    let image = "[images.i]\nboard = 'renode'\nkernel = { elf = 'kernel' }\ninit = [{ elf = 'a' }]";
    sandbox.add_workspace(&["one"], image);
    sandbox
}

#[test]
fn images_go_to_the_target_directory_that_cargo_names() {
    let sandbox = prebuilt_project();
    sandbox.write("settings/more/given.toml", "build.target-dir = 'by file'");
    sandbox.write(".cargo/included.toml", "build.target-dir = 'by include'");
    let plain = "build.target-dir = 'by config'";
    let flag = "--config build.target-dir='by-flag'";
    for (config, variable, flags) in [
        ("", "UNUSED", ""),
        (plain, "UNUSED", ""),
        ("include = ['included.toml', { path = 'absent.toml', optional = true }]", "UNUSED", ""),
        (plain, "UNUSED", "--config ../settings/more/given.toml"),
        (plain, "CARGO_BUILD_TARGET_DIR", ""),
        (plain, "CARGO_BUILD_TARGET_DIR", flag),
        (plain, "CARGO_TARGET_DIR", flag),
    ] {
        sandbox.write(".cargo/config.toml", config);
        let [mut cargo, mut tool] = [sandbox.command(env!("CARGO")), sandbox.tool("build")];
        cargo.args(["metadata", "--format-version=1", "--no-deps"]);
        for command in [&mut cargo, &mut tool] {
            command.current_dir(sandbox.path("one")).env(variable, variable.to_lowercase());
            command.args(flags.split_whitespace());
        }
        let metadata = cargo.ran().ok().json();
        let image = Path::new(metadata["target_directory"].as_str().unwrap()).join("xousimg/i");
        assert!(!image.exists(), "{image:?} is an earlier row's too");
        tool.ran().ok();
        assert!(image.join("xous.img").is_file(), "{config} {variable} {flags}");
    }
}

#[test]
fn a_config_file_that_is_not_toml_is_named() {
    let sandbox = prebuilt_project();
    sandbox.write(".cargo/config.toml", "include = ['more.toml']");
    sandbox.write(".cargo/more.toml", "[build\n");
    for command in ["build", "check", "inspect", "doctor", "test"] {
        sandbox.run(command).fails(&["cannot read `.cargo/more.toml`", "`cargo metadata`"]);
    }
    sandbox.command(env!("CARGO")).arg("metadata").ran().exits(101).says(&["line 1"]);
}

#[test]
fn projects_that_share_a_target_directory_keep_their_own_programs_and_images() {
    let sandbox = Sandbox::with_programs();
    // Both are written first, so neither's sources are newer than the other's build.
    for name in ["alpha", "beta"] {
        let image = "[workspace]\n[package.metadata.xousimg.images.dev]\nboard = 'qemu-virt'\n\
                     kernel.elf = '../kernel'\ninit = ['app']";
        sandbox.add_package("app", image, &keep(&format!("\"<{name}>\"")));
        std::fs::rename(sandbox.path("app"), sandbox.path(name)).unwrap();
    }
    let run = |project: &str, words: &str| {
        sandbox.run(&format!("{words} --manifest-path {project}/Cargo.toml --target-dir shared"))
    };
    let holds_mark = |project: &str, mark: &str| {
        run(project, "extract --out-dir elf").ok();
        sandbox.holds_text("elf/app.elf", mark)
    };
    run("alpha", "build").ok().says(&["shared/xousimg/dev/xous.img"]);
    run("beta", "inspect").fails(&["has not been built"]);
    run("beta", "build").ok().says(&["shared/xousimg/dev-", "`alpha` declares `dev`"]);
    assert!(holds_mark("alpha", "<alpha>") && holds_mark("beta", "<beta>"));
    assert!(run("alpha", "size --json").ok().json()["total"].get("change").unwrap().is_null());
    assert!(sandbox.holds_text("shared/xousimg/dev/xous.img", "<alpha>"));

    std::fs::rename(sandbox.path("alpha"), sandbox.path("moved")).unwrap();
    run("beta", "build").ok().says(&["shared/xousimg/dev-"]);
    run("moved", "build").ok().says(&["shared/xousimg/dev/xous.img"]);

    sandbox.run("build --manifest-path moved/Cargo.toml").ok();
    sandbox.command("cp").args(["-a", "moved", "copied"]).ran().ok();
    sandbox.run("build --manifest-path copied/Cargo.toml").ok().says(&["target/xousimg/dev/xous"]);
}

#[test]
fn one_members_image_is_not_taken_for_anothers_of_the_same_name() {
    let sandbox = Sandbox::with_programs();
    let image = "[package.metadata.xousimg.images.dev]\nboard = 'renode'\n\
                 kernel.elf = '../kernel'\ninit = [{ elf = '../a' }]";
    sandbox.add_workspace(&["one", "two"], "");
    for name in ["one", "two"] {
        sandbox.add_package(name, image, "");
    }
    for name in ["one", "two"] {
        let build = sandbox.run(&format!("build --manifest-path {name}/Cargo.toml"));
        build.ok().says(&["target/xousimg/dev/xous.img"]);
    }
    sandbox.run("verify --manifest-path two/Cargo.toml").ok();
    sandbox
        .run("verify --manifest-path one/Cargo.toml")
        .fails(&["was made from another manifest, `two/Cargo.toml`"]);
}
