//! Which commit a git source is at, and what is said when it cannot be had.

use crate::support::project::keep;
use crate::support::upstream::{LISTED, Upstream};
use crate::support::{Run, as_people_save_it};

fn move_on(os: &Upstream) -> String {
    os.edit("os/svc/src/main.rs", "<svc first>", "<svc second>");
    os.commit()
}

#[test]
fn a_source_is_built_in_its_own_workspace_and_signs_with_its_tag() {
    let os = Upstream::new();
    let commit = os.git("-C os rev-parse HEAD").stdout;
    move_on(&os);
    os.project(
        "git = URL\ntag = 'v1.4.0'",
        &format!("{LISTED}\nsign = {{ key = 'dev', scheme = 'precursor' }}"),
    );
    os.make("build").ok().says(&["Fetching", "Signed as v1.4.0 "]).never_says("unused");
    for text in ["<svc first>", "<own config>", "<own patch>", "<app>"] {
        assert!(os.holds(text), "{text}");
    }
    let (report, url) = (os.report(), os.url());
    let source = serde_json::json!({ "name": "os", "git": url, "path": null, "commit": commit.trim(), "patches": [] });
    assert_eq!(report["sources"], serde_json::json!([source]));
    assert_eq!(
        (&report["inputs"][1]["source"], report["inputs"][2]["source"].is_null()),
        (&"os".into(), true)
    );
    assert_eq!(os.git("-C os status --porcelain --ignored").stdout, "");
}

#[test]
fn the_lock_holds_a_branch_until_update() {
    let os = Upstream::new();
    os.project("git = URL\nbranch = 'main'", LISTED);
    os.make("build --locked").fails(&["xousimg.lock", "`--locked` forbids", "update os"]);
    os.make("build --offline").fails(&["has not been fetched", "without `--offline`"]);
    os.make("build").ok().says(&["Locked source `os`"]);
    let commit = move_on(&os);
    let lock = String::from_utf8(os.read("mine/xousimg.lock")).unwrap();
    for saved in as_people_save_it(&lock) {
        os.write("mine/xousimg.lock", saved);
        os.make("build --frozen").ok().never_says("Fetching");
        assert!(os.holds("<svc first>"));
    }
    os.make("update sauce").fails(&["no source `sauce`"]);
    os.make("update").ok().says(&["Updated source `os` from", &commit[..9]]);
    os.make("update os").ok().says(&["Unchanged"]);
    os.make("build --frozen").ok();
    assert!(os.holds("<svc second>"));

    os.project("git = URL\ntag = 'v1.4.0'", LISTED);
    os.make("build --locked").fails(&["`--locked` forbids"]);
    os.make("build").ok();
    assert!(os.holds("<svc first>"));
}

/// The text is that of the format's first version, which every release must read.
#[test]
fn a_lock_of_version_1_is_read_and_a_damaged_or_newer_one_is_named() {
    let os = Upstream::new();
    let commit = os.commit();
    move_on(&os);
    os.project("git = URL\nbranch = 'main'", LISTED);
    let url = os.url();
    let lock = format!(
        "version = 1\n\n[sources.os]\ngit = \"{url}\"\nbranch = \"main\"\ncommit = \"{commit}\"\n"
    );
    for (text, says) in [
        (lock.replace("version = 1", "version = 2"), "a newer release wrote it"),
        (lock.replace(&commit, "--help"), "not the full hash"),
        (format!("<<<<<<< HEAD\n{lock}"), "version control"),
    ] {
        os.write("mine/xousimg.lock", text);
        os.make("build").fails(&["cannot read `xousimg.lock`", says]);
    }
    os.write("mine/xousimg.lock", &lock);
    os.make("build").ok();
    assert!(os.holds("<svc first>") && os.read("mine/xousimg.lock") == lock.as_bytes());
}

#[test]
fn a_revision_may_be_short_or_on_no_branch_and_a_url_may_be_relative() {
    let os = Upstream::new();
    let first = os.commit();
    let second = move_on(&os);
    os.git("-C os update-ref refs/pull/1/head HEAD");
    os.git("-C os reset -q --hard HEAD~");
    for (keys, text) in [
        (format!("git = URL\nrev = '{}'", &first[..7]), "<svc first>"),
        ("git = URL\nrev = 'refs/pull/1/head'".to_owned(), "<svc second>"),
        ("git = URL".to_owned(), "<svc first>"),
        (format!("git = '../os'\nrev = '{second}'"), "<svc second>"),
    ] {
        os.project(&keys, LISTED);
        // As in a git hook.
        os.tool_in("mine", "build")
            .env("GIT_DIR", "/nowhere")
            .env("GIT_INDEX_FILE", "/nowhere")
            .ran()
            .ok();
        assert!(os.holds(text), "{keys}");
    }
}

#[test]
fn a_submodule_is_checked_out_at_its_own_commit() {
    let os = Upstream::new();
    std::fs::rename(os.path("os/itoa"), os.path("itoa")).unwrap();
    os.commit();
    for words in ["init -q", "add .", "commit -q -m one"] {
        os.git(&format!("-C itoa {words}"));
    }
    os.git("-C os -c protocol.file.allow=always submodule -q add ../itoa itoa");
    os.commit();
    os.edit("itoa/src/lib.rs", "own patch", "later");
    os.git("-C itoa commit -q -a -m two");
    os.project("git = URL", LISTED);
    os.make("build").ok();
    assert!(os.holds("<own patch>"));
}

#[test]
fn a_source_follows_cargo_lock_and_two_revisions_draw_a_warning() {
    let os = Upstream::new();
    let first = os.commit();
    let second = move_on(&os);
    let dependency = format!("[dependencies]\napi = {{ git = '{}', rev = '{first}' }}", os.url());
    os.add_program("mine/app", &dependency, &keep("api::WORD"));
    // Cargo would keep a clone of each test's repository for ever.
    let make = |words: &str| os.tool_in("mine", words).env("CARGO_HOME", os.path("home")).ran();
    os.project("git = URL", LISTED);
    make("build").ok().never_says("two-revisions");
    assert!(os.holds("<svc first>"));
    make("update").ok().says(&["follows Cargo.lock"]);

    os.edit("mine/app/Cargo.toml", &first, &second);
    make("build").ok().never_says("two-revisions");
    assert!(os.holds("<svc second>"));
    os.project(&format!("git = URL\nrev = '{first}'"), LISTED);
    let warning = format!(
        "`app` takes `api` from commit {}, but source `os` is at {}",
        &second[..9],
        &first[..9]
    );
    make("build").ok().says(&[&warning, "InternalError"]);
}

#[test]
fn each_fault_of_a_source_has_its_cause_and_a_fix() {
    let os = Upstream::new();
    let closed_port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let unreachable = format!("git = 'http://me:secret@{closed_port}/os'");
    for (source, says) in [
        ("git = 'file:///no/such/repository'", &["cannot fetch", "correct the URL"][..]),
        (&unreachable, &["cannot fetch `http://127.0.0.1", "check the network"]),
        ("git = URL\ntag = 'v1.4.1'", &["has no tag `v1.4.1`", "did you mean `v1.4.0`?"]),
        ("git = URL\nbranch = 'mian'", &["has no branch `mian`", "`main`"]),
        ("git = URL\nrev = 'abcdef1'", &["has no rev `abcdef1`", "was pushed"]),
        ("git = URL\nrev = '--upload-pack=x'", &["not a valid `rev`"]),
        ("git = URL\nrev = 'a'\ntag = 'b'", &["both `rev` and `tag`"]),
        ("git = URL\npath = '../os'", &["exactly one of `git` and `path`"]),
        ("path = '../os'\ntag = 'v1'", &["applies only to a `git` source"]),
        ("path = '../nowhere'", &["has no Cargo.toml in"]),
    ] {
        os.project(source, LISTED);
        let ran = os.tool_in("mine", "build").env("no_proxy", "127.0.0.1").ran().fails(says);
        // The manifest's own line may be quoted.
        assert!(ran.stderr.lines().all(|line| !line.contains("secret") || line.contains("git = ")));
    }
    os.project("git = URL", &LISTED.replace("'os', package = 'svc'", "'oss', package = 'svc'"));
    os.make("build").fails(&["there is no source `oss`", "did you mean `os`?"]);
    os.project("git = URL", &LISTED.replace("'svc'", "'svd'"));
    os.make("build").fails(&["no package `svd` in source `os`", "did you mean `svc`?"]);

    std::fs::remove_file(os.path("mine/xousimg.lock")).unwrap();
    let rustc = os.command("rustc").args(["--print", "sysroot"]).ran().ok().stdout;
    for command in ["build", "doctor"] {
        let mut tool = os.tool_in("mine", command);
        tool.env("PATH", format!("{}/bin", rustc.trim()))
            .ran()
            .fails(&["needs `git`", "install git"]);
    }
}
