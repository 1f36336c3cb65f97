//! Whoever asks for JSON gets nothing else on stdout.

use serde_json::Value;

use crate::support::baochip::LOADER;
use crate::support::{Ran, Sandbox};

const FLAGS: &str = "--config-file x.toml --out-dir out";

#[track_caller]
fn messages(ran: &Ran) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
    ran.stdout.lines().map(parse).collect()
}

#[test]
fn a_failure_under_json_is_a_document() {
    let sandbox = Sandbox::new();
    sandbox.write("x.toml", "[images.x]\nkernal = 'k'");
    for (words, status, code) in [
        ("inspect ./absent --json", 1, "io"),
        ("inspect x.toml --json", 1, "unknown-format"),
        ("diff --json x.toml x.toml", 1, "unknown-format"),
        ("size --json --config-file x.toml", 1, "manifest-unknown"),
        ("inspect --json --bored dabao", 2, "usage"),
    ] {
        let ran = sandbox.run(words).exits(status).says(&["error: "]);
        assert_eq!(ran.json()["problems"][0]["code"], code, "{words}");
    }
    for flags in ["--message-format=json --bored", "--message-format json,short"] {
        let ran = sandbox.run(&format!("build {flags}")).exits(2);
        assert_eq!(messages(&ran)[0]["code"], "usage");
    }
}

#[test]
fn consoles_tables_and_other_programs_go_to_stderr() {
    let sandbox = Sandbox::new();
    sandbox.link_for_baochip("p", "say \"from the board\"; 9: j 9b", LOADER);
    let image =
        "[images.x]\nformat = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'p'\nsign.key = 'dev'";
    for (command, key, text) in [
        ("run", "", "from the board"),
        ("run", "runner = ['printf', '%s a runner', 'from']", "from a runner"),
        ("run --until runner", "runner = ['printf', '%s a runner', 'from']", "from a runner"),
        ("flash --yes", "flasher = ['printf', '%s a flasher', 'from']", "from a flasher"),
        ("size", "", "[unnamed code]"),
    ] {
        sandbox.write("x.toml", format!("{image}\n{key}"));
        sandbox.run(&format!("{command} {FLAGS}")).ok().prints(&[text]);
        let ran =
            sandbox.run(&format!("{command} {FLAGS} --message-format json")).ok().says(&[text]);
        let reasons: Vec<Value> = messages(&ran).iter().map(|it| it["reason"].clone()).collect();
        assert!(reasons.contains(&"xousimg-image".into()));
        assert_eq!(reasons.contains(&"xousimg-size".into()), command == "size");
    }
}

#[test]
fn cargos_other_spellings_reach_cargo_and_a_macros_output_is_no_message() {
    let sandbox = Sandbox::compiling();
    sandbox.write(
        "loud/Cargo.toml",
        "[package]\nname = 'loud'\nedition = '2024'\n[lib]\nproc-macro = true",
    );
    sandbox.write(
        "loud/src/lib.rs",
        "#[proc_macro] pub fn shout(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
            println!(\"expanding\"); input }",
    );
    let dependency = "[dependencies]\nloud.path = '../loud'";
    sandbox.add_package("one", dependency, "loud::shout!(let unused = 1;);");
    sandbox.add_workspace(&["one"], "[images.i]\nformat = 'binary'\nkernel = 'one'");
    let rendered = |formats: &str| {
        let ran = sandbox.run(&format!("check --message-format {formats}")).ok();
        let texts = messages(&ran).into_iter().map(|it| it["message"]["rendered"].clone());
        (texts.filter_map(|it| it.as_str().map(str::to_owned)).next(), ran.stderr)
    };
    let (plain, stderr) = rendered("json");
    assert!(stderr.contains("expanding") && !plain.unwrap().contains('\x1b'));
    assert!(rendered("json-diagnostic-rendered-ansi").0.unwrap().contains('\x1b'));
    let (none, stderr) = rendered("json --message-format json-render-diagnostics");
    assert!(none.is_none() && stderr.contains("unused variable"));
    sandbox.edit("one/src/main.rs", "= 1", "= 2");
    assert_eq!(rendered("json,json-diagnostic-short").0.unwrap().lines().count(), 1);
}
