//! A git source is built once for the machine, and never trusted when it should not be.

use crate::support::background::eventually;
use crate::support::upstream::{FROM_XTASK, LISTED, Upstream};
use crate::support::{Run, tools};

const TAG: &str = "git = URL\ntag = 'v1.4.0'";

#[test]
fn a_second_project_compiles_nothing_of_the_source_and_gets_the_same_bytes() {
    let os = Upstream::new();
    for dir in ["mine", "other", "third"] {
        os.project_in(dir, TAG, FROM_XTASK);
    }
    let [one, other] = ["mine", "other"].map(|dir| os.start(dir, &mut os.tool_in(dir, "build")));
    let said = one.finish().ok().stderr + &other.finish().ok().stderr;
    assert_eq!((said.matches("Compiling svc").count(), said.matches("Recording").count()), (1, 1));
    os.assert_same("mine/target/xousimg/i/xous.img", "other/target/xousimg/i/xous.img");
    os.assert_same("mine/target/xousimg/i/report.json", "other/target/xousimg/i/report.json");

    // Another URL has other entries in the cache, as another machine has.
    os.project_in("third", &format!("git = '{}/'\ntag = 'v1.4.0'", os.url()), FROM_XTASK);
    os.tool_in("third", "build").ran().ok().says(&["Compiling svc"]);
    os.assert_same("mine/target/xousimg/i/xous.img", "third/target/xousimg/i/xous.img");
}

#[test]
fn a_feature_a_variable_or_a_profile_that_changes_a_program_builds_it_again() {
    let os = Upstream::new();
    os.project(TAG, LISTED);
    os.make("build").ok();
    let plain = os.report()["inputs"][1]["sha256"].clone();
    os.make("build --features extra").ok();
    assert!(os.holds("<svc extra>"));
    for word in ["<one>", "<two>", "<one>"] {
        os.tool_in("mine", "build").env("SVC_WORD", word).ran().ok();
        assert!(os.holds(word) && !os.holds("<svc extra>"), "{word}");
    }
    os.make("build --config profile.release.opt-level=0").ok();
    assert_ne!(os.report()["inputs"][1]["sha256"], plain);
    os.tool_in("mine", "build").env("UNREAD", "1").ran().ok().never_says("Compiling svc");
    assert_eq!(os.report()["inputs"][1]["sha256"], plain);
}

#[test]
fn a_killed_fetch_or_build_leaves_nothing_that_is_trusted() {
    let os = Upstream::new();
    let flag = os.path("stall");
    let script = format!(
        r#"fn main() {{
            let source = std::fs::read_to_string("src/main.rs").unwrap();
            if std::fs::remove_file({flag:?}).is_ok() {{
                std::fs::write("src/main.rs", source.replace("first", "spoilt")).unwrap();
                std::fs::write({:?}, "").unwrap();
                std::thread::sleep(std::time::Duration::from_secs(2));
            }}
        }}"#,
        os.path("stalled")
    );
    os.write("os/svc/build.rs", script);
    os.commit();
    os.project("git = URL", LISTED);
    let kill_when_stalled = |mut tool: std::process::Command| {
        let running = os.start("killed", &mut tool);
        eventually(|| std::fs::remove_file(os.path("stalled")).map_err(|it| it.to_string()));
        running.signal("-KILL");
    };

    let stall = format!(
        "touch HEAD.lock; echo > packed-refs; touch '{}'; sleep 2",
        os.path("stalled").display()
    );
    let git = tools::find("git");
    os.add_script(
        "bin/git",
        &format!("case \"$*\" in *fetch*) {stall};; *) exec '{}' \"$@\";; esac", git.display()),
    );
    let mut tool = os.tool_in("mine", "build");
    tool.env("PATH", os.first_on_path("bin"));
    kill_when_stalled(tool);

    os.write("stall", "");
    kill_when_stalled(os.tool_in("mine", "build"));
    os.make("build").ok();
    assert!(os.holds("<svc first>"));
}

#[test]
fn a_sources_error_is_shown_and_its_warnings_only_on_request() {
    let os = Upstream::new();
    os.edit("os/svc/Cargo.toml", "[features]", "[profile.release]\nlto = true\n[features]");
    os.project("path = '../os'", LISTED);
    os.make("build").ok().never_says("warning");
    os.make("build -vv").ok().says(&["profiles for the non root package"]);
    os.edit("os/svc/src/main.rs", "let unused = 1;", "unknown();");
    os.make("build").fails(&["cannot find function `unknown`", "svc/src/main.rs"]);
}
