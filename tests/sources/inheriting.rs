//! `inherits` from a source's image, and `add`, `replace` and `remove`.

use crate::support::upstream::Upstream;
use crate::support::{Random, Run};
use xousimg_model::manifest::{Manifest, TomlFile};

const BASE: &str = "inherits = { source = 'os', image = 'base' }";

#[test]
fn an_image_keeps_its_features_and_profile_but_not_its_key_or_runner() {
    let os = Upstream::new();
    for source in ["git = URL", "path = '../os'"] {
        os.project(source, &format!("{BASE}\nadd.init = ['app']"));
        os.make("build").ok();
        assert_eq!(os.programs(), ["kern", "svc", "console", "app"]);
        assert!(
            os.holds("<svc extra>")
                && os.holds("<app extra>")
                && os.report()["signature"].is_null()
        );
        let profiles = [1, 3].map(|index| os.report()["inputs"][index]["profile"].clone());
        assert_eq!(profiles, ["small", "release"]);
        os.make("run").fails(&["it has no loader"]);

        os.project(source, &format!("{BASE}\nadd.init = ['app']\nfeatures = []\nsign.key = 'dev'"));
        os.make("build").ok().says(&["Signed as v1.4.0 "]);
        assert!(os.holds("<svc extra>") && !os.holds("<app extra>"));
    }
}

#[test]
fn a_program_is_replaced_at_its_pid_or_removed() {
    let os = Upstream::new();
    os.project("git = URL", &format!("{BASE}\nreplace.svc = 'app'"));
    os.make("build").ok();
    assert_eq!(os.programs(), ["kern", "app", "console"]);
    os.project(
        "git = URL",
        &format!("inherits = 'j'\nremove = ['svc']\n[images.j]\n{BASE}\nadd.xip = ['app']"),
    );
    os.make("build i").ok();
    assert_eq!(os.programs(), ["kern", "console", "app"]);

    for (keys, says) in [
        (
            format!("{BASE}\nremove = ['consul']"),
            &["no program `consul` to remove", "did you mean `console`?"][..],
        ),
        (format!("{BASE}\nreplace.nobody = 'app'"), &["no program `nobody` to replace"]),
        (format!("{BASE}\nadd.features = ['extar']"), &["feature `extar`"]),
        (BASE.replace("base", "bass"), &["`bass`", "did you mean `base`?"]),
        ("inherits = { source = 'os' }".to_owned(), &["exactly one of `image` and `xtask`"]),
    ] {
        os.project("git = URL", &keys);
        os.make("build").fails(says);
    }
}

#[test]
fn a_sources_prepare_commands_run_there_and_see_the_whole_image() {
    let os = Upstream::new();
    let script =
        r#"echo "pub const TEXT: &str = \"<$(echo $XOUSIMG_PROGRAMS)>\";" > stamped/src/stamp.rs"#;
    os.write("os/stamp.sh", script);
    os.edit(
        "os/Cargo.toml",
        "'console']\nsign",
        "'stamped']\nprepare = [['sh', 'stamp.sh']]\nsign",
    );
    os.commit();
    for (keys, text) in [
        ("add.init = ['app']", "<svc stamped app>"),
        ("", "<svc stamped>"),
        ("add.init = ['app']", "<svc stamped app>"),
    ] {
        os.project("git = URL", &format!("{BASE}\n{keys}"));
        os.make("build").ok();
        assert!(os.holds(text), "{text}");
    }
}

#[test]
fn the_helper_numbers_the_whole_image_under_this_tool_and_under_plain_cargo() {
    let os = Upstream::new();
    let helper = crate::support::repository().join("xousimg-build");
    let checks = "const _: () = assert!(xousimg::pid::CONSOLE == 3 && xousimg::pid::APP == 4);";
    os.add_program(
        "mine/app",
        &format!("[build-dependencies]\nxousimg-build = {{ path = {helper:?} }}"),
        checks,
    );
    os.edit(
        "mine/app/src/main.rs",
        "#![no_main]",
        "#![no_main]\ninclude!(concat!(env!(\"OUT_DIR\"), \"/xousimg.rs\"));",
    );
    os.write("mine/app/build.rs", "fn main() { xousimg_build::constants(); }");
    os.project("git = URL", &format!("{BASE}\nadd.init = ['app']"));
    let target_dir = crate::support::lasting_dir("helper with a source");
    drop(std::fs::remove_dir_all(target_dir.join("xousimg-cache/resolved")));
    let plain = || {
        let mut cargo = os.plain_cargo("check", "riscv32imac-unknown-none-elf");
        cargo.current_dir(os.path("mine")).env("CARGO_TARGET_DIR", &target_dir).ran()
    };
    let check = || os.tool_in("mine", "check").env("CARGO_TARGET_DIR", &target_dir).ran();
    plain().exits(101).says(&["run `cargo xousimg check i` once"]);
    check().ok();
    plain().ok();
    os.project("git = URL", &format!("{BASE}\nadd.init = ['app']\nadd.xip = [{{ source = 'os', package = 'svc', name = 'again' }}]\nremove = ['svc']"));
    plain().exits(101).says(&["again after you change the manifest"]);
    check().fails(&["assertion failed"]);
}

#[test]
fn any_chain_of_edits_gives_the_list_that_doing_them_in_turn_gives() {
    let mut random = Random(0xadd);
    for _ in 0..200 {
        let mut list = Vec::from_iter((0..4).map(|index| format!("p{index}")));
        let mut text = format!("[images.i0]\nkernel = 'k'\ninit = {list:?}\n");
        let depth = 1 + random.below(4);
        for level in 1..=depth {
            text += &format!("[images.i{level}]\ninherits = 'i{}'\n", level - 1);
            if random.below(2) == 0 && list.len() > 1 {
                text += &format!("remove = ['{}']\n", list.remove(random.below(list.len())));
            }
            if random.below(2) == 0 {
                let index = random.below(list.len());
                text += &format!("replace.{} = 'r{level}'\n", list[index]);
                list[index] = format!("r{level}");
            }
            if random.below(2) == 0 {
                text += &format!("add.init = ['a{level}']\n");
                list.push(format!("a{level}"));
            }
        }
        let manifest =
            Manifest::from_config(&TomlFile::new("x.toml".as_ref(), text.as_bytes())).expect(&text);
        let entries = manifest.image(&format!("i{depth}")).unwrap().entries();
        assert_eq!(Vec::from_iter(entries[1..].iter().map(|entry| entry.name())), list, "{text}");
    }
}
