//! The version that a tag gives a signature, and what is said of it.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Ran, Run, Sandbox};

const COMMIT: &str = "commit -q --allow-empty -m change";
const WARNING: &str = "signing as";

fn in_repository() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.git("init -q");
    sandbox.git(COMMIT);
    sandbox
}

#[track_caller]
fn signs_as(sandbox: &Sandbox, expected: &str) -> Ran {
    let built = sandbox.build(&format!("board = 'renode'\n{KERNEL_AND_INIT}\nsign.key = 'dev'"));
    let built = built.ok().says(&[&format!("Signed as {expected} with key 1c9beae3")]);
    assert_eq!(sandbox.inspect("out/x/xous.img")["signature"]["version"], expected);
    built
}

fn one_commit_after(sandbox: &Sandbox, release: &str) -> String {
    let commit = u32::from_str_radix(&sandbox.git("rev-parse HEAD").stdout[..8], 16).unwrap();
    format!("{release}-1-g{commit:07x}")
}

#[test]
fn tags_are_read_as_people_write_them() {
    let sandbox = in_repository();
    for (tag, release, lost) in [
        ("v1.2.3", "v1.2.3", None),
        ("1.2", "v1.2.0", None),
        ("name-v1.2.3", "v1.2.3", None),
        ("release/1.2.3", "v1.2.3", None),
        ("v1.1.0-rc.1", "v1.1.0", Some("`-rc.1`")),
        ("v1.2.3+build", "v1.2.3", Some("`+build`")),
    ] {
        for kind in ["", "-a -m tag"] {
            sandbox.git(&format!("tag {kind} {tag}"));
            let at_tag = signs_as(&sandbox, release);
            sandbox.git(COMMIT);
            for built in [at_tag, signs_as(&sandbox, &one_commit_after(&sandbox, release))] {
                match lost {
                    Some(part) => built.says(&[WARNING, part, "sign.version"]),
                    None => built.never_says(WARNING),
                };
            }
            sandbox.git(&format!("tag -d {tag}"));
        }
    }
}

#[test]
fn a_fallback_is_explained_if_the_image_is_signed() {
    let sandbox = in_repository();
    signs_as(&sandbox, "v0.0.0").says(&[WARNING, "finds no tag"]);
    sandbox.git("tag v70000.0.0");
    signs_as(&sandbox, "v0.0.0").says(&[WARNING, "`v70000.0.0` is not a version"]);
    let unsigned = format!("board = 'renode'\n{KERNEL_AND_INIT}\nprepare = [['true']]");
    sandbox.build(&unsigned).ok().never_says(WARNING).never_says("Signed");
    sandbox.git("tag -a v1.0.0-rc.1 -m tag");
    sandbox.build(&unsigned).ok().never_says(WARNING);
    let sign = "sign out/x/xous.img --board renode --key dev -o signed.img";
    sandbox.run(sign).ok().says(&["signing as v1.0.0", "`-rc.1`", "--version"]);
}

#[test]
fn a_nearer_tag_that_is_passed_over_is_named() {
    let sandbox = in_repository();
    sandbox.git("tag -a v1.0.0 -m tag");
    sandbox.git(COMMIT);
    let version = one_commit_after(&sandbox, "v1.0.0");
    sandbox.git("tag v1.1.0");
    signs_as(&sandbox, &version).says(&["`v1.1.0` is not annotated"]);
    sandbox.git("tag -d v1.1.0");
    sandbox.git("tag -a library-v3.0.0 -m tag");
    signs_as(&sandbox, &version).says(&["`library-v3.0.0` has a prefix before the version"]);
}

#[test]
fn one_commit_gives_one_image_however_git_abbreviates() {
    let sandbox = in_repository();
    sandbox.git("tag -a v1.0.0 -m tag");
    sandbox.git(COMMIT);
    let version = one_commit_after(&sandbox, "v1.0.0");
    let images = ["4", "7", "9", "no"].map(|length| {
        sandbox.git(&format!("config core.abbrev {length}"));
        signs_as(&sandbox, &version);
        sandbox.read("out/x/xous.img")
    });
    assert!(images.iter().all(|image| *image == images[0]));
}

#[test]
fn when_git_fails_its_own_reason_is_given() {
    let sandbox = in_repository();
    signs_as(&sandbox, "v0.0.0").says(&["finds no tag here (fatal: "]).never_says("shallow");
    sandbox.git("tag -a v1.0.0 -m tag");
    sandbox.git(COMMIT);
    let build = |dir: &str, name: &str, value: &str| {
        let mut build = sandbox.tool(&format!("build --config-file {dir}/x.toml --out-dir out"));
        build.env("LC_ALL", "C").env(name, value).ran().ok()
    };
    build(".", "PATH", "/nowhere")
        .says(&["failed (command not found: `git`)"])
        .never_says("shallow");
    let foreign = build(".", "GIT_TEST_ASSUME_DIFFERENT_OWNER", "1");
    foreign.says(&["dubious ownership", "safe.directory"]).never_says("shallow");

    sandbox.git("add x.toml kernel a");
    sandbox.git(COMMIT);
    sandbox.git("clone -q --depth 1 --no-local . copy");
    build("copy", "UNUSED", "").says(&["this shallow clone", "git fetch --unshallow --tags"]);
    sandbox.git("-C copy fetch -q --unshallow --tags");
    build("copy", "UNUSED", "").says(&["Signed as v1.0.0-2-g"]);
}
