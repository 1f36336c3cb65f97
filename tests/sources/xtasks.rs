//! Images that an xtask describes.

use crate::support::upstream::{FROM_XTASK, Upstream};
use crate::support::{Run, Sandbox};

const DABAO: &str = "inherits = { source = 'os', xtask = ['dabao'] }\nsign.key = 'dev'";

#[test]
fn the_image_is_what_the_xtask_would_build_and_the_xtask_sees_no_key() {
    let os = Upstream::new();
    os.add_keys(&["one"]);
    let key = String::from_utf8(os.read("one.pem")).unwrap();
    let git = crate::support::tools::find("git");
    os.add_script(
        "bin/git",
        &format!("[ -z \"$RELEASE_KEY\" ] || exit 9\nexec '{}' \"$@\"", git.display()),
    );
    let path = os.first_on_path("bin");
    for source in ["git = URL", "path = '../os'"] {
        os.project(
            source,
            &format!("{FROM_XTASK}\nsign = {{ key-env = 'RELEASE_KEY', scheme = 'precursor' }}"),
        );
        os.tool_in("mine", "build")
            .env("RELEASE_KEY", &key)
            .env("PATH", &path)
            .ran()
            .ok()
            .says(&["Signed as v1.4.0 "]);
        assert_eq!(os.programs(), ["kern", "svc", "stamped", "app"]);
        assert!(os.holds("<task demo><key hidden><timed false>"));
        assert!(os.holds("<svc extra>") && os.holds("<app extra>"));
        // The kernel has that feature too, but the xtask does not ask for it.
        assert_eq!(os.report()["inputs"][0]["features"], serde_json::json!([]));
    }
}

#[test]
fn a_boards_task_gives_its_loader_and_its_apps_are_an_image_of_their_own() {
    let os = Upstream::new();
    os.project("git = URL", &DABAO.replace("sign.key = 'dev'", ""));
    os.make("build").ok().says(&["is unsigned", "a key is never inherited"]);
    os.project("git = URL", DABAO);
    os.make("build").ok().says(&[
        "xous for dabao",
        "loader.uf2",
        "puts `console` in a file of apps",
    ]);
    assert_eq!(os.programs(), ["kern", "loader", "svc", "stamped"]);
    assert_eq!(
        os.inspect("mine/target/xousimg/i/xous.uf2")["signature"]["min_version"],
        "v0.9.8-791"
    );

    os.project(
        "git = URL",
        &format!("{DABAO}\nformat = 'xous-app'\nsystem = 'os'\n[images.os]\n{DABAO}"),
    );
    os.make("build --all").ok().says(&["apps.uf2"]).never_says("file of apps");
    assert_eq!(os.programs(), ["console"]);
    os.make("verify i --with os").ok();
}

#[test]
fn two_tasks_in_one_directory_each_get_their_own_generated_files() {
    let os = Upstream::new();
    os.project("path = '../os'", &format!("{FROM_XTASK}\n[images.j]\n{DABAO}"));
    os.make("build --all").ok();
    assert!(
        os.holds("<task demo>") && os.holds_text("mine/target/xousimg/j/xous.img", "<task dabao>")
    );
}

#[test]
fn what_cannot_be_followed_is_named_and_never_dropped() {
    let os = Upstream::new();
    os.project("path = '../os'", &FROM_XTASK.replace("demo", "dmeo"));
    os.make("build").fails(&["the tasks are demo and dabao", "`cargo xtask dmeo` failed"]);
    os.project("path = '../os'", FROM_XTASK);
    let task = String::from_utf8(os.read("os/xtask/demo.txt")).unwrap();
    for (text, says) in [
        (format!("{task} --compress zstd"), "`--compress zstd`"),
        (task.replace("--package kern", "--package kern --all-features"), "`--all-features`"),
        (format!("{task}\nTOOL shrink -- OUT/xous_presign.img"), "`xous-shrink`"),
        (format!("{task} --init OUT/unbuilt"), "no build makes it"),
        ("BUILD --package kern".to_owned(), "makes no image"),
        ("build --package kern --features hosted".to_owned(), "for this machine"),
    ] {
        os.write("os/xtask/demo.txt", text);
        os.make("build").fails(&[says]);
    }
    os.edit(
        "os/xtask/src/main.rs",
        "success());",
        "success()); std::fs::write(\"api/late.rs\", line).unwrap();",
    );
    os.write("os/xtask/demo.txt", format!("{task}\nTOOL pq-sign-image -- OUT/xous_presign.img"));
    os.make("build").ok().says(&[
        "signs with `xous-pq-sign-image`, which is left out",
        "changes `api/late.rs` after",
    ]);
}

#[test]
fn a_workspace_inherits_from_its_own_xtask_or_has_it_written_out() {
    let os = Upstream::new();
    let table = "[workspace.metadata.xousimg.images.kept]\ninherits = { xtask = ['dabao'] }\nsign.key = 'dev'";
    os.edit("os/Cargo.toml", "[profile.small]", &format!("{table}\n[profile.small]"));
    let run = |words: &str| os.tool_in("os", words).ran().ok();
    run("build kept");
    run("build kept").says(&["Recording"]).never_says("Compiling");
    run("init --name table --xtask dabao")
        .says(&["the xtask writes `stamped/src/stamp.rs`", "--format xous-app"]);
    run("build table").never_says("Recording");
    for file in ["xous.uf2", "loader.uf2"] {
        os.assert_same(
            &format!("os/target/xousimg/kept/{file}"),
            &format!("os/target/xousimg/table/{file}"),
        );
    }
    run("init --name apps --format xous-app --xtask dabao");
    run("build apps").says(&["apps.uf2"]);

    os.commit();
    os.project("git = URL", "inherits = { source = 'os', image = 'kept' }\nsign.key = 'dev'");
    os.make("build").ok();
    assert!(os.holds("<task dabao>"));
    Sandbox::new().run("init --xtask dabao").fails(&["no Cargo project"]);
}

#[test]
fn an_xtasks_post_quantum_key_is_written_out_and_never_inherited() {
    let os = Upstream::new();
    let flags = "--pq-key devkey/dev-pq.key --pq-key-cache devkey/dev-pq.cache";
    os.edit(
        "os/xtask/dabao.txt",
        "--function-code kernel",
        &format!("--function-code kernel {flags}"),
    );
    os.edit("os/xtask/dabao.txt", "--kernel OUT/kern", &format!("{flags} --kernel OUT/kern"));
    os.project("path = '../os'", DABAO);
    os.make("build").ok().never_says("left out");
    assert_eq!(os.inspect("mine/target/xousimg/i/xous.uf2")["signature"]["pq_enabled"], false);
    os.tool_in("os", "init --name table --xtask dabao").ran().ok();
    assert!(os.holds_text("os/Cargo.toml", "pq-key = \"devkey/dev-pq.key\""));
}
