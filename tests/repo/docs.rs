//! The manual, the help text, the schema and the completions agree with the product.

use std::collections::BTreeSet;

use xousimg_emulator::{Board, Support};
use xousimg_model::manifest::{Manifest, TomlFile};

use crate::support::manual::{all_pages, block_with, blocks, blocks_in, commands_in, page};
use crate::support::{Run, Sandbox, repository};

#[test]
fn every_manifest_in_the_docs_is_valid() {
    let mut count = 0;
    for path in all_pages() {
        let mut blocks = blocks_in("toml", &path);
        if path.ends_with("sources.md") {
            blocks = vec![blocks.concat()];
        }
        for block in blocks {
            block
                .parse::<toml::Table>()
                .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
            if block.contains("images.") {
                let manifest = Manifest::from_config(&TomlFile::new(&path, block.as_bytes()))
                    .unwrap_or_else(|problems| panic!("{problems}"));
                // Images that inherit from outside are built by `sources::commands`.
                let whole =
                    manifest.buildable().into_iter().filter(|it| it.outside_parent.is_none());
                whole.for_each(|image| {
                    image.validate().unwrap_or_else(|problems| panic!("{problems}"))
                });
                count += 1;
            }
        }
    }
    assert!(count >= 8, "only {count} manifests were found");
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    let (mut count, mut broken) = (0, Vec::new());
    for path in all_pages() {
        let text = page(&path);
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let is_heading = |line: &str| line.starts_with('#') && anchor_of(line) == anchor;
            if !target.is_file() || !(anchor.is_empty() || page(&target).lines().any(is_heading)) {
                broken.push(format!("{}: {link}", path.display()));
            }
            count += 1;
        }
    }
    assert_eq!(broken, [""; 0]);
    assert!(count > 100, "only {count} links were found");
}

/// For the commands that no test can type, because they need a board or a vendor's files.
#[test]
fn every_flag_in_an_example_is_one_that_its_command_takes() {
    let (sandbox, mut count) = (Sandbox::new(), 0);
    for path in all_pages() {
        for block in blocks(&path) {
            for (_, words) in block.text.lines().filter_map(|it| it.split_once("cargo xousimg ")) {
                let command = words.split([' ', '"']).next().unwrap();
                let help = sandbox.run(&format!("{command} --help")).ok().stdout + " --lib";
                let unknown = &flags_in(words) - &flags_in(&help);
                assert!(unknown.is_empty(), "{}: `{command}` lacks {unknown:?}", path.display());
                count += 1;
            }
        }
    }
    assert!(count > 40, "only {count} examples were found");
}

#[test]
fn the_signing_example_suits_a_stock_device() {
    let mut manifest = block_with("board = \"baosec\"", "docs/signing.md");
    for (package, elf) in [
        ("my-kernel", "kernel"),
        ("my-loader", "loader"),
        ("swapper", "a"),
        ("keystore", "b"),
        ("vault", "c"),
    ] {
        manifest = manifest.replace(&format!("\"{package}\""), &format!("{{ elf = '{elf}' }}"));
    }
    let sandbox = Sandbox::with_keys();
    sandbox.write("x.toml", manifest);
    sandbox.write("keys/kernel.pub", sandbox.read("one.pub"));
    let key = String::from_utf8(sandbox.read("one.pem")).unwrap();
    let mut build = sandbox.tool("build --config-file x.toml --out-dir out");
    build.env("KERNEL_KEY", key).ran().ok().never_says("stock boot1");
    sandbox.run("verify out/release").ok().says(&["a stock boot1 lists the key of"]);
}

#[test]
fn the_reference_has_every_key_of_the_schema() {
    let schema = Sandbox::new().run("schema").ok().json();
    let reference = page("docs/manifest.md") + &page("docs/signing.md");
    let tables = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys: Vec<&String> = tables
        .filter_map(|table| table["properties"].as_object())
        .flat_map(|keys| keys.keys())
        .collect();
    assert!(
        keys.len() > 50
            && schema["definitions"]["ImageTable"]["properties"]["board"]["enum"][2] == "dabao"
    );
    for key in keys {
        assert!(
            [format!("`{key}`"), format!("{key} ="), format!(".{key}`")]
                .iter()
                .any(|form| reference.contains(form)),
            "docs/manifest.md and docs/signing.md lack `{key}`"
        );
    }
}

/// Each long flag, as a whole word.
fn flags_in(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    words.filter(|word| word.starts_with("--") && word.contains(char::is_alphabetic)).collect()
}

#[test]
fn the_commands_page_has_every_command() {
    let (overview, page) = (Sandbox::new().run("-h").ok().stdout, page("docs/commands.md"));
    for command in commands_in(&overview) {
        assert!(page.contains(&format!("`{command}`")), "docs/commands.md lacks `{command}`");
    }
    assert!(commands_in(&overview).len() > 20);
}

/// A manual that can be read whole. Before you add to a page, cut what no longer holds.
#[test]
fn the_manual_has_at_most_30_000_words() {
    let docs = repository().join("docs");
    let pages = all_pages().into_iter().filter(|path| path.starts_with(&docs));
    let text: String = pages.map(page).chain([page("README.md")]).collect();
    let words = text.split_whitespace().count();
    assert!((20_000..=30_000).contains(&words), "the README and docs/ have {words} words");
}

#[test]
fn each_flag_of_compat_is_in_xous_tools_or_in_the_guide() {
    let (sandbox, guide) = (Sandbox::new(), page("docs/guides/migrating.md"));
    let overview = sandbox.run("compat -h").ok().stdout;
    let common = sandbox.run("compat --help").ok().stdout;
    let mut missing = Vec::new();
    for program in commands_in(&overview) {
        assert!(
            guide.contains(&format!("`{program}")),
            "docs/guides/migrating.md lacks `{program}`"
        );
        let theirs = sandbox.incumbent(&format!("{program} --help"));
        let known = format!("{common} {guide} {} {}", theirs.stdout, theirs.stderr);
        let help = sandbox.run(&format!("compat {program} --help")).ok().stdout;
        let (listed, known) = (flags_in(&help), flags_in(&known));
        missing.extend(listed.difference(&known).map(|flag| format!("{program} {flag}")));
    }
    assert_eq!(missing, [""; 0], "docs/guides/migrating.md lacks these");
    assert_eq!(commands_in(&overview).len(), 5);
}

#[test]
fn bash_completes_a_command() {
    let sandbox = Sandbox::new();
    sandbox.write("completions", sandbox.run("completions bash").ok().stdout);
    let script = "source completions; COMP_WORDS=(cargo-xousimg ins) COMP_CWORD=1; $(complete -p cargo-xousimg | grep -o '_cargo[a-z_-]*') cargo-xousimg ins cargo-xousimg; echo $COMPREPLY";
    assert_eq!(sandbox.command("bash").args(["-c", script]).ran().ok().stdout, "inspect\n");
}

#[test]
fn each_boards_devices_are_listed_as_emulated_stubs_or_absent() {
    let manual = page("docs/running/emulator.md");
    for name in ["dabao", "precursor"] {
        let section = manual.split(&format!("### {name}\n")).nth(1).unwrap();
        let (table, absent) = section.split("\n#").next().unwrap().split_once("\nAbsent").unwrap();
        let (table, stubs) = table.split_once("\nStubs").unwrap();
        let emulated: String = table.lines().filter_map(|row| row.split('|').nth(1)).collect();
        let (mut listed, mut real) = (BTreeSet::new(), BTreeSet::new());
        // `a0` to `a3` stands for those between, so the numbers are not compared.
        let family = |name: &str| name.trim_end_matches(char::is_numeric).to_owned();
        for (text, kind) in [(emulated.as_str(), "emulated"), (stubs, "stub"), (absent, "absent")] {
            let names = text.split('`').skip(1).step_by(2).filter(|word| !word.starts_with('-'));
            listed.extend(names.map(|name| (family(name), kind)));
        }
        for device in Board::named(name).unwrap().peripherals {
            let kind = match device.support {
                Support::Emulated | Support::Unplugged => "emulated",
                Support::Stub => "stub",
                Support::Absent => "absent",
            };
            real.insert((family(device.name), kind));
        }
        assert_eq!(listed, real, "{name}");
    }

    let emulated = |name: &str| -> BTreeSet<&str> {
        let devices = Board::named(name).unwrap().peripherals.into_iter();
        devices.filter(|it| it.support == Support::Emulated).map(|it| it.name).collect()
    };
    assert_eq!(emulated("baosec"), emulated("dabao"), "the manual has one list for both");
}
