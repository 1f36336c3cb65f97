//! Dev-dependencies that were not written with Xous in mind.

use super::crate_with;
use crate::support::Sandbox;

const RANDOM: &str = r#"
/// ```
/// assert_ne!(v4::u64().unwrap(), v4::u64().unwrap());
/// ```
pub fn documented() {}

#[test]
fn every_version_fills_what_it_is_given_and_no_more() {
    let fills: [fn(&mut [u8]); 4] = [
        |bytes| v1::getrandom(bytes).unwrap(),
        |bytes| v2::getrandom(bytes).unwrap(),
        |bytes| v3::fill(bytes).unwrap(),
        |bytes| v4::fill(bytes).unwrap(),
    ];
    for fill in fills {
        for len in 0..10 {
            let mut seen = [0; 12];
            for _ in 0..32 {
                let mut bytes = [0; 12];
                fill(&mut bytes[1..][..len]);
                seen.iter_mut().zip(bytes).for_each(|(seen, byte)| *seen |= byte);
            }
            assert_eq!(seen, std::array::from_fn(|at| if (1..=len).contains(&at) { 255 } else { 0 }));
        }
    }
}
"#;

impl Sandbox {
    /// `tables` end its manifest.
    fn add_library(&self, name: &str, version: &str, tables: &str, source: &str) {
        let package =
            format!("[package]\nname = '{name}'\nversion = '{version}'\nedition = '2021'");
        self.write(&format!("{name}/Cargo.toml"), format!("{package}\n{tables}\n"));
        self.write(&format!("{name}/src/lib.rs"), source);
    }
}

#[test]
fn getrandom_works_in_every_version() {
    let versions =
        (1..=4).map(|it| format!("v{it} = {{ package = 'getrandom', version = '0.{it}' }}\n"));
    let sandbox =
        crate_with(RANDOM, &format!("[dev-dependencies]\n{}", String::from_iter(versions)));
    let ran = sandbox.run("test --timeout 60").ok().never_says("warning");
    assert_eq!(ran.stdout.matches("ok. 1 passed").count(), 2);
}

#[test]
fn a_patch_of_getrandom_wins() {
    let tables =
        "[dev-dependencies]\ngetrandom = '0.3'\n[patch.crates-io]\ngetrandom.path = 'getrandom'";
    let sandbox = crate_with("#[test] fn t() { assert!(getrandom::IS_UNTOUCHED) }", tables);
    let fork = "#![allow(unexpected_cfgs)]\n\
                pub const IS_UNTOUCHED: bool = !cfg!(getrandom_backend = \"custom\");";
    sandbox.add_library("getrandom", "0.3.99", "", fork);
    sandbox.run("test --lib").ok().prints(&["1 passed"]);
}

#[test]
fn the_lines_that_leave_a_dev_dependency_out_work() {
    let unportable = "#[cfg(not(any(unix, windows)))] compile_error!(\"no such system\");";
    for (entry, culprit) in [
        ("[dev-dependencies]\nclock = { path = 'clock' }", "`clock` does not compile"),
        (
            "[target.'cfg(not(miri))'.dev-dependencies.bench]\npackage = 'watch'\npath = 'watch'",
            "it depends on `clock` 1.0.0",
        ),
        ("[dev-dependencies]\nnative.path = 'native'", "`native` does not compile"),
    ] {
        let sandbox = crate_with("#[test] fn t() {}", entry);
        sandbox.add_library("clock", "1.0.0", "", unportable);
        sandbox.add_library("watch", "1.0.0", "[dependencies]\nclock.path = '../clock'", "");
        sandbox.add_library("native", "1.0.0", "", "");
        let script = "fn main() { std::env::var(\"CARGO_CFG_TARGET_FAMILY\").unwrap(); }";
        sandbox.write("native/build.rs", script);

        sandbox.run("test --doc").exits(101).says(&[culprit]);
        let refused = sandbox.run("test").exits(101).says(&[culprit, "--> Cargo.toml:"]);
        let (_, lines) = refused.stderr.split_once("explain dev-dependency").unwrap();
        sandbox.edit("Cargo.toml", entry, lines);
        sandbox.run("test --lib").ok().prints(&["1 passed"]);
        let on_host = sandbox.command("cargo").args(["tree", "--edges=dev"]).output().unwrap();
        assert!(String::from_utf8_lossy(&on_host.stdout).contains("v1.0.0"), "{on_host:?}");
    }
    let sandbox =
        crate_with("compile_error!(\"a typo\");", "[dev-dependencies]\nfine.path = 'fine'");
    sandbox.add_library("fine", "1.0.0", "", "");
    sandbox.run("test").exits(101).says(&["a typo"]).never_says("dev-dependency");
}

#[test]
fn a_build_gets_no_backend_for_getrandom_but_says_how_to_give_it_one() {
    let image = "[package.metadata.xousimg.images.a]\nformat = 'xous-app'\n\
                 board = 'dabao'\nxip = ['subject']";
    let sandbox = crate_with("", &format!("{image}\n[dependencies]\ngetrandom = '0.2'"));
    sandbox.write("src/main.rs", "fn main() { getrandom::getrandom(&mut [0]).unwrap() }");
    let entry = "getrandom = { version = \"0.2\", features = [\"custom\"] }";
    sandbox.run("build").fails(&[
        "has no source of random numbers",
        entry,
        "register_custom_getrandom!",
    ]);
    sandbox.edit("Cargo.toml", "getrandom = '0.2'", entry);
    let backend = "getrandom::register_custom_getrandom!(fill);\n\
                   fn fill(_: &mut [u8]) -> Result<(), getrandom::Error> { Ok(()) }\nfn main";
    sandbox.edit("src/main.rs", "fn main", backend);
    sandbox.run("build").ok();
    sandbox.edit("src/main.rs", "unwrap", "unknown");
    sandbox.run("build").fails(&["unknown"]).never_says("random numbers");
}
