//! `cargo install` from a git URL and from the packaged crates gives a tool that works alone.

use crate::support::{Run, Sandbox, files_under, lasting_dir, repository};

const CRATES: [&str; 7] = [
    "cargo-xousimg",
    "xousimg",
    "xousimg-build",
    "xousimg-emulator",
    "xousimg-model",
    "xousimg-session",
    "xousimg-templates",
];

#[test]
fn installs_from_git_and_from_packages() {
    let sandbox = Sandbox::new();
    for file in files_under(repository()) {
        sandbox.write(
            &format!("source/{}", file.strip_prefix(repository()).unwrap().display()),
            std::fs::read(&file).unwrap(),
        );
    }
    for words in ["init -q source", "-C source add -A", "-C source commit -q -m copy"] {
        sandbox.git(words);
    }
    let cargo = |words: &str| {
        let mut command = sandbox.command(env!("CARGO"));
        command
            .args(words.split(' '))
            .env("CARGO_TARGET_DIR", lasting_dir("install"))
            .env("CARGO_PROFILE_DEV_DEBUG", "false")
            .env("CARGO_INCREMENTAL", "0");
        command
    };
    // Cargo takes a git checkout to be unchanged, and would install an earlier run's build.
    let packages = CRATES.map(|name| format!("--package={name}"));
    cargo("clean --manifest-path source/Cargo.toml").args(packages).ran().ok();
    let url = format!("file://{}", sandbox.path("source").display()).replace(' ', "%20");
    cargo("install --debug --locked --root from-git cargo-xousimg --git").arg(url).ran().ok();

    cargo("package --workspace --no-verify --manifest-path source/Cargo.toml").ran().ok();
    let mut install = cargo(concat!(
        "install --debug --root from-packages --path cargo-xousimg-",
        env!("CARGO_PKG_VERSION")
    ));
    for name in CRATES {
        let dir = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
        sandbox
            .command("tar")
            .arg("-xf")
            .arg(lasting_dir("install").join(format!("package/{dir}.crate")))
            .ran()
            .ok();
        assert!(
            ["README.md", "LICENSE-MIT", "LICENSE-APACHE"]
                .iter()
                .all(|file| sandbox.path(&dir).join(file).is_file()),
            "{dir}"
        );
        if name != "cargo-xousimg" {
            install
                .arg("--config")
                .arg(format!("patch.crates-io.{name}.path={:?}", sandbox.path(dir)));
        }
    }
    install.ran().ok();
    std::fs::remove_dir_all(sandbox.path("source")).unwrap();

    for root in ["from-git", "from-packages"] {
        let project = Sandbox::compiling();
        for words in [&["new", "."][..], &["build"]] {
            project.command(sandbox.path(root).join("bin/cargo-xousimg")).args(words).ran().ok();
        }
        assert!(project.read(&project.output("dev/xous.img")).starts_with(b"XArg"));
    }
}
