//! The manual, the help text, the schema and the completions agree with the product.

use std::path::Path;

use xousimg_model::manifest::{Manifest, Source};

use crate::support::{Run, Sandbox, files_under, repository};

fn page(name: impl AsRef<Path>) -> String {
    std::fs::read_to_string(repository().join(name)).unwrap()
}

#[test]
fn every_manifest_in_the_docs_is_valid() {
    let mut count = 0;
    for path in files_under(repository())
        .iter()
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
    {
        let text = page(path);
        let blocks = text.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
        for block in blocks {
            block
                .parse::<toml::Table>()
                .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
            if block.contains("images.") {
                let manifest = Manifest::from_config(&Source::new(path, block.as_bytes()))
                    .unwrap_or_else(|problems| panic!("{problems}"));
                manifest.buildable().iter().for_each(|image| {
                    image.validate().unwrap_or_else(|problems| panic!("{problems}"))
                });
                count += 1;
            }
        }
    }
    assert!(count >= 8, "only {count} manifests were found");
}

#[test]
fn the_signing_example_suits_a_stock_device() {
    let reference = page("docs/manifest.md");
    let start = reference.find("[images.release]\nboard = \"baosec\"").unwrap();
    let mut manifest = reference[start..].split("```").next().unwrap().to_owned();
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
    let reference = page("docs/manifest.md");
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
            "docs/manifest.md lacks `{key}`"
        );
    }
}

#[test]
fn the_commands_page_has_every_flag() {
    let (sandbox, manual) = (Sandbox::new(), page("docs/commands.md"));
    for command in [
        "new",
        "init",
        "build",
        "check",
        "clippy",
        "doc",
        "clean",
        "run",
        "flash",
        "test",
        "exec",
        "size",
        "inspect",
        "verify",
        "diff",
        "extract",
        "sign",
        "doctor",
        "completions",
        "schema",
    ] {
        let help = sandbox
            .run(&format!("{command} -h"))
            .ok()
            .prints(&[&format!("Usage: cargo xousimg {command}")])
            .stdout;
        for flag in help
            .split([' ', '`', '[', '\n'])
            .filter(|word| word.len() > 2 && word.starts_with("--") && *word != "--help")
        {
            assert!(
                manual.contains(flag.trim_end_matches('.')),
                "docs/commands.md lacks `{command} {flag}`"
            );
        }
    }
}

#[test]
fn bash_completes_a_command() {
    let sandbox = Sandbox::new();
    sandbox.write("completions", sandbox.run("completions bash").ok().stdout);
    let script = "source completions; COMP_WORDS=(cargo-xousimg ins) COMP_CWORD=1; $(complete -p cargo-xousimg | grep -o '_cargo[a-z_-]*') cargo-xousimg ins cargo-xousimg; echo $COMPREPLY";
    assert_eq!(sandbox.command("bash").args(["-c", script]).ran().ok().stdout, "inspect\n");
}
