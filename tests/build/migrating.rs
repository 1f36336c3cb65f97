//! The manifests of docs/migrating.md, built in a small workspace of xous-core's shape.

use crate::support::project::keep;
use crate::support::{Run, Sandbox, repository};

const BOARDS: &str = "precursor = []\nrenode = []\nboard-dabao = []\nboard-baosec = []\n";
const SERVICES: [&str; 7] = ["ticks", "logger", "names", "keystore", "swapper", "shell", "game"];

fn blocks(language: &str) -> Vec<String> {
    let page = std::fs::read_to_string(repository().join("docs/migrating.md")).unwrap();
    let fence = format!("```{language}\n");
    page.split(&fence).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

/// As there: the kernel has a dependency of its own name and an optional one on the loader, whose
/// address depends on the board, and a service compiles only with a feature that another asks for.
fn add_packages(sandbox: &Sandbox) {
    sandbox.write(
        "hal/Cargo.toml",
        "[package]\nname = 'hal'\nedition = '2024'\n[features]\nbao1x = []\nuart = []",
    );
    sandbox.write("hal/src/lib.rs", "#![no_std]\n#[cfg(feature = \"uart\")]\npub fn print() {}");
    let hal = "hal = { path = '../hal' }";
    let manifest = |features: &str, dependencies: &str| {
        format!("[features]\n{BOARDS}{features}\n[dependencies]\n{dependencies}")
    };

    let dependencies = "os-kernel = { package = 'hal', path = '../hal' }\n\
                        os-loader = { path = '../os-loader', optional = true, features = ['swap'] }";
    let features = "default = ['console']\nconsole = []\nprint-panics = []\nswap = []";
    sandbox.add_package("os-kernel", &manifest(features, dependencies), "");
    sandbox.link_package_at("os-kernel", 0xffd0_0000);

    let features = "default = ['console']\nconsole = []\ndebug-print = []\nswap = []";
    sandbox.add_package("os-loader", &manifest(features, hal), "");
    sandbox.write("os-loader/src/lib.rs", "#![no_std]");
    sandbox.link_package_at("os-loader", 0x6006_0400);
    let by_board = r#"if cfg!(any(feature = "precursor", feature = "renode")) { 0x20501000 } else { 0x60060400 }"#;
    sandbox.edit("os-loader/build.rs", "0x60060400", by_board);

    sandbox.add_package("boot", &manifest("", hal), "");
    sandbox.link_package_at("boot", 0x6002_0400);
    sandbox.add_package("blinky", &manifest("", hal), "");
    sandbox.link_package_at("blinky", 0x6006_0400);

    for name in SERVICES {
        let (dependency, body) = match name {
            "logger" => ("hal = { path = '../hal', features = ['uart'] }", String::new()),
            "names" => (hal, "hal::print();".to_owned()),
            "ticks" => (hal, keep(r#"{ include!("version.rs") }"#)),
            _ => (hal, String::new()),
        };
        sandbox.add_package(name, &manifest("", dependency), &body);
    }
}

#[test]
fn every_example_builds_with_the_features_that_it_states() {
    let sandbox = Sandbox::compiling();
    add_packages(&sandbox);
    let members = [&["os-kernel", "os-loader", "boot", "blinky"][..], &SERVICES].concat();
    let images = blocks("toml").concat().replace("[workspace.metadata.xousimg.images.", "[images.");
    sandbox.add_workspace(&members, &images);
    sandbox.write("scripts/version.sh", &blocks("sh")[0]);
    std::fs::create_dir(sandbox.path("keys")).unwrap();
    sandbox.add_keys(&["keys/release", "keys/loader"]);
    let build = |words: &str| {
        // These programs have no `std`.
        let mut command = sandbox.tool(&format!("{words} --target riscv32imac-unknown-none-elf"));
        command.env("RELEASE_KEY", String::from_utf8(sandbox.read("keys/release.pem")).unwrap());
        command.ran().ok()
    };
    build("build --all").never_says("PID").never_says("stock boot1");

    for (image, files) in [
        ("precursor", &["xous.img", "loader.bin"][..]),
        ("renode", &["xous.img", "loader.bin"]),
        ("dabao", &["xous.uf2", "loader.uf2"]),
        ("dabao-apps", &["apps.uf2"]),
        ("baosec", &["xous.uf2", "loader.uf2", "swap.uf2"]),
        ("boot1", &["boot1.uf2"]),
        ("blinky", &["baremetal.uf2"]),
    ] {
        for file in files {
            assert!(sandbox.path(sandbox.output(&format!("{image}/{file}"))).is_file(), "{file}");
        }
    }
    let features = |image: &str, index: usize| {
        sandbox.json(&sandbox.output(&format!("{image}/report.json")))["inputs"][index]["features"]
            .to_string()
    };
    assert_eq!(features("dabao", 0), r#"["board-dabao","console","default","print-panics"]"#);
    assert_eq!(features("dabao", 1), r#"["board-dabao","debug-print"]"#);
    assert_eq!(features("baosec", 1), r#"["board-baosec","swap"]"#);
    assert!(sandbox.holds_text(&sandbox.output("dabao/xous.img"), "v1.2.3"));

    build("build dabao-apps --xip game");
    let report = sandbox.json(&sandbox.output("dabao-apps/report.json"));
    assert_eq!(report["inputs"][1]["name"], "game");
}
