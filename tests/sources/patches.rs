//! The `patches` of a source.

use crate::support::as_people_save_it;
use crate::support::project::keep;
use crate::support::upstream::{LISTED, Upstream};

const MAIN: &str = "svc/src/main.rs";

#[test]
fn patches_apply_in_order_however_they_are_saved() {
    let os = Upstream::new();
    let first = os.diff(MAIN, "first", "second");
    os.write("mine/b.patch", first.replace("second", "third").replace("first", "second"));
    os.project("git = URL\npatches = ['a.patch', 'b.patch']", LISTED);
    for saved in as_people_save_it(&first) {
        os.write("mine/a.patch", saved);
        os.make("build").ok();
        assert!(os.holds("<svc third>"));
    }
    assert_eq!(os.report()["sources"][0]["patches"][1]["path"], "b.patch");
    os.edit("mine/b.patch", "third", "fourth");
    os.make("build").ok().never_says("unpatched-library");
    assert!(os.holds("<svc fourth>"));
}

#[test]
fn a_patch_that_cannot_be_used_is_named_and_the_image_stays() {
    let os = Upstream::new();
    let patch = os.diff(MAIN, "first", "second");
    for source in ["git = URL", "path = '../os'"] {
        os.project(source, LISTED);
        os.make("build").ok();
        os.project(&format!("{source}\npatches = ['fix.patch']"), LISTED);
        os.make("build").fails(&["cannot read `fix.patch`"]);
        let reversed = patch.replace("first", "zeroth").replace("second", "first");
        for (text, says) in [
            (patch.replace("first", "absent"), &["`fix.patch` does not apply to", MAIN][..]),
            (reversed, &["already has this change"]),
            ("<html>Not found</html>".to_owned(), &["`fix.patch` is not a patch"]),
            (String::new(), &["`fix.patch` is not a patch"]),
            (patch.replace("/svc/", "/../os/svc/"), &["`fix.patch`"]),
        ] {
            os.write("mine/fix.patch", text);
            os.make("build").fails(says);
            assert!(os.holds("<svc first>"));
        }
        std::fs::remove_file(os.path("mine/fix.patch")).unwrap();
    }
    assert_eq!(os.git("-C os status --porcelain").stdout, "");
}

#[test]
fn a_directory_is_patched_in_a_copy_that_follows_its_edits() {
    let os = Upstream::new();
    os.git("-C os mv api/src/lib.rs api/src/moved.rs");
    os.write("os/api/src/lib.rs", "#![no_std]\ninclude!(\"word.rs\");\n");
    os.write("os/api/src/word.rs", "pub const WORD: &str = \"<api added>\";\n");
    os.commit();
    os.write("mine/add.patch", os.git("-C os format-patch -1 --stdout").stdout);
    os.git("-C os reset -q --hard HEAD~");
    let signed = format!("{LISTED}\nsign = {{ key = 'dev', scheme = 'precursor' }}");
    os.project("path = '../os'\npatches = ['add.patch']", &signed);
    os.make("build").ok().says(&["Signed as v1.4.0 "]);
    assert!(os.holds("<api added>"));
    assert_eq!(os.git("-C os status --porcelain --ignored").stdout, "");
    os.make("build").ok().never_says("Compiling");

    os.edit("os/svc/src/main.rs", "first", "edited");
    os.make("build").ok().never_says("Compiling api");
    assert!(os.holds("<svc edited>"));
    os.write(
        "mine/add.patch",
        os.diff("itoa/src/lib.rs", "own patch", "other patch")
            .split("diff --git a/svc")
            .next()
            .unwrap(),
    );
    os.make("build").ok();
    assert!(os.holds("<other patch>") && os.holds("<api first>") && os.holds("<svc first>"));
}

#[test]
fn the_build_says_which_copy_of_a_library_a_patch_does_not_reach() {
    let os = Upstream::new();
    os.write("mine/api.patch", os.diff("api/src/lib.rs", "first", "second"));
    os.project("git = URL\npatches = ['api.patch']", LISTED);
    os.make("build").ok().never_says("unpatched-library");
    os.add_program(
        "mine/app",
        "[dependencies]\napi = { path = '../../os/api' }",
        &keep("api::WORD"),
    );
    let warning = "`api.patch` changes `api`, but not the copy of it that `app` takes from a path";
    os.make("build").ok().says(&[warning]);
    assert!(os.holds("<api first>") && os.holds("<api second>"));
}
