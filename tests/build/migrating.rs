//! Builds every kind of image from a manifest, in a small workspace of xous-core's shape.

use crate::support::project::keep;
use crate::support::{Ran, Run, Sandbox};

const BOARDS: &str = "precursor = []\nrenode = ['utralib/renode']\nbao1x = []\n\
                      board-dabao = []\nboard-baosec = []\n";
const SERVICES: [&str; 7] = ["ticks", "logger", "names", "keystore", "swapper", "shell", "game"];

const IMAGES: &str = r#"
[images.precursor]
board = "precursor"
features = ["precursor", "utralib/precursor-pvt"]
prepare = [["sh", "scripts/version.sh", "ticks/src/version.rs"]]
loader = { package = "os-loader", default-features = false }
kernel = "os-kernel"
init = ["ticks", "logger", "names"]
xip = ["shell"]
sign = { key = "keys/release.pem", loader = { key = "keys/loader.pem" } }
[images.renode]
inherits = "precursor"
board = "renode"
features = ["renode"]
sign = { key = "dev" }
[images.dabao]
board = "dabao"
features = ["board-dabao", "bao1x", "utralib/bao1x"]
prepare = [["sh", "scripts/version.sh", "ticks/src/version.rs"]]
loader = { package = "os-loader", default-features = false, features = ["debug-print"] }
kernel = { package = "os-kernel", features = ["print-panics"] }
xip = ["ticks", "keystore", "logger", "names"]
sign.key-env = "RELEASE_KEY"
sign.public-keys = ["keys/release.pub", "dev"]
sign.loader.key = "dev"
sign.swap.key = "dev"
[images.dabao-apps]
inherits = "dabao"
format = "xous-app"
system = "dabao"
xip = ["shell"]
sign = { key-env = "RELEASE_KEY", min-version = "v0.9.8-791" }
[images.baosec]
inherits = "dabao"
board = "baosec"
features = ["board-baosec", "bao1x", "utralib/bao1x", "swap"]
xip = ["swapper", "keystore", "ticks", "logger", "names"]
swap = { programs = ["shell"] }
[images.blinky]
format = "baremetal"
board = "dabao"
features = ["board-dabao", "bao1x", "utralib/bao1x"]
kernel = { package = "blinky", default-features = false, features = ["bao1x-usb"] }
sign = { key = "dev" }
[images.boot1]
inherits = "blinky"
stage = "boot1"
features = ["bao1x", "utralib/bao1x"]
prepare = [["sh", "scripts/version.sh", "boot/src/version.rs"]]
kernel = { package = "boot", default-features = false }
"#;
const VERSION_SCRIPT: &str = r#"{ cat "$1.in"; echo "pub const SEMVER: &str = \"$XOUSIMG_VERSION\";"; } > "$1" 2> /dev/null"#;

/// Like the real `utralib`, this one does not compile until a feature names the hardware.
fn add_libraries(sandbox: &Sandbox) {
    let add = |name: &str, features: &str, source: &str| {
        let manifest = format!("[package]\nname = '{name}'\nedition = '2024'\n[features]\n");
        sandbox.write(&format!("{name}/Cargo.toml"), manifest + features);
        sandbox.write(&format!("{name}/src/lib.rs"), format!("#![no_std]\n{source}"));
    };
    add("hal", "uart = []", "#[cfg(feature = \"uart\")]\npub fn print() {}");
    add(
        "utralib",
        "precursor-pvt = []\nrenode = []\nbao1x = []",
        r#"#[cfg(not(any(feature = "precursor-pvt", feature = "renode", feature = "bao1x")))]
        compile_error!("no feature names the hardware");"#,
    );
}

fn manifest(features: &str, dependencies: &str) -> String {
    let utralib = "utralib = { path = '../utralib' }";
    format!("[features]\n{BOARDS}{features}\n[dependencies]\n{utralib}\n{dependencies}")
}

/// As in xous-core, the kernel has a dependency of its own name and an optional one on the loader.
/// The loader's address depends on the board, and each program has default features.
fn add_bare_metal_programs(sandbox: &Sandbox) {
    let defaults = "default = ['console']\nconsole = []";

    let dependencies = "os-kernel = { package = 'hal', path = '../hal' }\n\
                        os-loader = { path = '../os-loader', optional = true, features = ['swap'] }";
    let features = format!("{defaults}\nprint-panics = []\nswap = []");
    sandbox.add_package("os-kernel", &manifest(&features, dependencies), "");
    sandbox.link_package_at("os-kernel", 0xffd0_0000);

    let features = format!("{defaults}\ndebug-print = []\nswap = []");
    sandbox.add_package("os-loader", &manifest(&features, ""), "");
    sandbox.write("os-loader/src/lib.rs", "#![no_std]");
    sandbox.link_package_at("os-loader", 0x6006_0400);
    let by_board = r#"if cfg!(any(feature = "precursor", feature = "renode")) { 0x20501000 } else { 0x60060400 }"#;
    sandbox.edit("os-loader/build.rs", "0x60060400", by_board);

    sandbox.add_package("boot", &manifest(defaults, ""), &keep("version::SEMVER"));
    sandbox.edit("boot/src/main.rs", "#![no_main]", "#![no_main]\nmod version;");
    sandbox.link_package_at("boot", 0x6002_0400);

    sandbox.add_package("blinky", &manifest(&format!("{defaults}\nbao1x-usb = []"), ""), "");
    sandbox.link_package_at("blinky", 0x6006_0400);
}

/// As in xous-core, one service compiles only with a feature that another service enables, and the
/// time server's version file holds more than the version.
fn add_services(sandbox: &Sandbox) {
    for name in SERVICES {
        let (dependency, source) = match name {
            "logger" => ("hal = { path = '../hal', features = ['uart'] }", "fn main() {}"),
            "names" => ("hal = { path = '../hal' }", "fn main() { hal::print() }"),
            "ticks" => ("", "mod version;\nfn main() { std::hint::black_box(version::get()); }"),
            _ => ("", "fn main() {}"),
        };
        sandbox.add_package(name, &manifest("", dependency), "");
        sandbox.write(&format!("{name}/src/main.rs"), source);
    }
    sandbox.write("ticks/src/version.rs.in", "pub fn get() -> &'static str { SEMVER }");
}

/// With the packages and keys that [`IMAGES`] name.
fn workspace() -> Sandbox {
    let sandbox = Sandbox::compiling();
    add_libraries(&sandbox);
    add_bare_metal_programs(&sandbox);
    add_services(&sandbox);
    let members = [&["os-kernel", "os-loader", "boot", "blinky"][..], &SERVICES].concat();
    sandbox.add_workspace(&members, IMAGES);
    sandbox.write("scripts/version.sh", VERSION_SCRIPT);
    std::fs::create_dir(sandbox.path("keys")).unwrap();
    sandbox.add_keys(&["keys/release", "keys/loader"]);
    sandbox
}

fn type_in(sandbox: &Sandbox, line: &str) -> Ran {
    let mut shell = sandbox.shell(line);
    shell.env("RELEASE_KEY", String::from_utf8(sandbox.read("keys/release.pem")).unwrap());
    shell.ran()
}

#[test]
fn every_image_builds_with_the_features_that_it_states() {
    let sandbox = workspace();
    for words in ["build --all", "build dabao-apps --xip game", "verify dabao-apps --with dabao"] {
        let ran = type_in(&sandbox, &format!("cargo xousimg {words}")).ok().never_says("PID");
        ran.never_says("slots of a stock boot1").never_says("a stock boot1 does not list");
    }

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

    let input = |image: &str, index: usize| {
        sandbox.json(&sandbox.output(&format!("{image}/report.json")))["inputs"][index].clone()
    };
    let features = |image: &str, index: usize| input(image, index)["features"].to_string();
    assert_eq!(
        features("dabao", 0),
        r#"["bao1x","board-dabao","console","default","print-panics"]"#
    );
    assert_eq!(features("dabao", 1), r#"["bao1x","board-dabao","debug-print"]"#);
    assert_eq!(features("baosec", 1), r#"["bao1x","board-baosec","debug-print","swap"]"#);
    assert_eq!(features("blinky", 0), r#"["bao1x","bao1x-usb","board-dabao"]"#);
    assert_eq!(features("boot1", 0), r#"["bao1x"]"#);
    assert_eq!(input("dabao-apps", 1)["name"], "game");
    for file in ["precursor/xous.img", "dabao/xous.img", "boot1/boot1.img"] {
        assert!(sandbox.holds_text(&sandbox.output(file), "v1.2.3"), "{file} lacks the version");
    }

    sandbox.edit("Cargo.toml", r#", "utralib/precursor-pvt""#, "");
    type_in(&sandbox, "cargo xousimg build precursor").fails(&["no feature names the hardware"]);
}
