//! What is kept for the whole machine: `doctor` shows it, `clean` empties it, projects share it.

use std::fs::File;

use crate::support::{Run, Sandbox};

#[test]
fn clean_removes_only_entries_that_are_ours_and_unused() {
    let sandbox = Sandbox::new();
    let run = |words: &str| sandbox.tool(words).env("XOUSIMG_CACHE", "cache").ran().ok();
    run("clean").says(&["Removed 0 B"]);
    let [idle, busy, foreign] = ["idle", "busy", "other"].map(|name| format!("{name}-{:016}", 0));
    for name in [&idle, &busy, &foreign, "notes"] {
        sandbox.write(&format!("cache/{name}/deep/file"), [0; 2048]);
    }
    for name in [&idle, &busy, "notes"] {
        sandbox.write(&format!("cache/locks/{name}/in-use"), "");
    }
    run("doctor").says(&["4 KiB in `", "cache`"]);
    let user = File::open(sandbox.path(format!("cache/locks/{busy}/in-use"))).unwrap();
    user.lock_shared().unwrap();
    run("clean").says(&["Removed 2 KiB", &format!("Keeping {busy}")]);
    let exists = |name: &str| sandbox.path("cache").join(name).exists();
    assert!(!exists(&idle) && exists(&busy));
    user.unlock().unwrap();
    run("clean");
    assert!(!exists(&busy) && exists(&foreign) && exists("notes"));
}
