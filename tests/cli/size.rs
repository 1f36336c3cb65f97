//! `size` against GNU size and nm, its page in Chromium, and budgets.

use serde_json::{Value, json};

use crate::support::browser::chromium_flags;
use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Ran, Random, Run, Sandbox, tools};

const PARSE: &str = "_ZN5shell5parse17h0123456789abcdefE";
const WRITE: &str = "_RNvNtCs1234_4core3fmt5write";
const BUFFER: &str = "_ZN5shell6BUFFER17h0123456789abcdefE";

fn symbol(section: &str, name: &str, size: usize) -> String {
    format!(".section {section}\n\"{name}\": .space {size}\n.size \"{name}\", {size}\n")
}

/// As Cargo does, this makes a new file and leaves the old one's contents alone.
fn link(sandbox: &Sandbox, name: &str, symbols: &[String]) {
    let rest = sections(".rodata a 100 4, .text ax 40 4, .data aw 12 4, .bss awz 60 4");
    sandbox.link("linked", &(rest + &symbols.concat()), "");
    std::fs::rename(sandbox.path("linked"), sandbox.path(name)).unwrap();
}

fn link_shell(sandbox: &Sandbox, parse_len: usize) {
    let symbols = [
        symbol(".text", PARSE, parse_len),
        symbol(".text", WRITE, 600),
        symbol(".bss", BUFFER, 5000),
        symbol(".data", "counter", 8),
    ];
    link(sandbox, "shell", &symbols);
}

fn keys(more: &str) -> String {
    format!("board = 'dabao'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'shell' }}]\n{more}")
}

fn project() -> Sandbox {
    let sandbox = Sandbox::with_programs();
    link(&sandbox, "a", &[symbol(".text", WRITE, 400)]);
    link_shell(&sandbox, 2000);
    sandbox.write("x.toml", format!("[images.x]\n{}", keys("")));
    sandbox
}

fn size(sandbox: &Sandbox, flags: &str) -> Ran {
    sandbox.run(&format!("size --config-file x.toml --out-dir out {flags}")).ok()
}

#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().unwrap().iter().find(|item| item["name"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {list}"))
}

fn parse_function(report: &Value) -> &Value {
    let crates = &named(&report["programs"], "shell")["crates"];
    named(&named(crates, "shell")["symbols"], "shell::parse")
}

#[track_caller]
fn assert_adds_up(whole: &Value, parts: &Value) {
    let parts = parts.as_array().unwrap();
    for field in ["/flash", "/ram", "/change/flash", "/change/ram"] {
        let figure = |amount: &Value| amount.pointer(field).and_then(Value::as_i64);
        assert_eq!(figure(whole), parts.iter().map(figure).sum(), "{field} of {whole}");
    }
    for part in parts {
        if let Some(inner) = part.get("crates").or(part.get("symbols")) {
            assert_adds_up(part, inner);
        }
    }
}

#[test]
fn sizes_are_those_of_gnu_size_and_nm() {
    let sandbox = project();
    let mut random = Random(14);
    let mut symbols = Vec::new();
    for index in 100..200 {
        let section = [".text", ".rodata", ".data", ".bss"][random.below(4)];
        let name = format!("_ZN2c{}4f{index}17h0123456789abcdefE", random.below(5));
        symbols.push(symbol(section, &name, 2 + 2 * random.below(200)));
        symbols.push(format!(".space {}\n", 2 * random.below(3)));
    }
    link(&sandbox, "shell", &symbols);
    let report = size(&sandbox, "--json").json();
    assert_adds_up(&report["total"], &report["programs"]);
    assert_eq!(report["packed"]["flash"], sandbox.read("out/x/xous.img").len());

    let gnu = |tool: &str, args: &[&str]| sandbox.command(tools::gnu(tool)).args(args).ran().ok();
    for (name, runs_in_ram) in [("a", true), ("shell", false)] {
        let table = gnu("size", &[name]).stdout;
        let figures: Vec<u64> = table.split_whitespace().flat_map(str::parse).collect();
        let [text, data, bss, ..] = figures[..] else { panic!("{table}") };
        let program = named(&report["programs"], name);
        assert_eq!(program["flash"], text + data);
        assert_eq!(program["ram"], data + bss + if runs_in_ram { text } else { 0 });
    }
    let crates = &named(&report["programs"], "shell")["crates"];
    let listing = gnu("nm", &["--size-sort", "--demangle", "--radix=d", "shell"]).stdout;
    let lines: Vec<&str> = listing.lines().filter(|line| line.contains("::")).collect();
    assert_eq!(lines.len(), 100);
    for line in lines {
        let [len, kind, name] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let len: u64 = len.parse().unwrap();
        let found = named(&named(crates, &name[..2])["symbols"], name);
        assert_eq!(found["flash"], if kind == "b" { 0 } else { len }, "{line}");
        assert_eq!(found["ram"], if "bd".contains(kind) { len } else { 0 }, "{line}");
    }
}

#[test]
fn bytes_with_two_names_count_once_and_shared_crates_are_summed() {
    let sandbox = project();
    let alias = ".text\nalias:\n.size alias, 100\n".to_owned();
    link(&sandbox, "a", &[alias, symbol(".text", WRITE, 400)]);
    let report = size(&sandbox, "--json").json();
    assert_adds_up(&report["total"], &report["programs"]);
    let shared = json!([
        { "name": "core", "flash": 1000, "ram": 400, "change": null, "programs": ["shell", "a"] }
    ]);
    assert_eq!(report["shared_crates"], shared);
    size(&sandbox, "--top 30")
        .prints(&["Crates in several programs", "core::fmt::write", "[rest of .rodata]"])
        .says(&["`kernel` has no symbols"])
        .never_says("alias");
}

#[test]
fn bytes_without_a_symbol_are_named_for_their_section() {
    let sandbox = project();
    let tables = ".eh_frame_hdr a 20 4, .gcc_except_table a 300 4, .fonts a 64 4";
    link(&sandbox, "shell", &[sections(tables), symbol(".rodata", "TABLE", 500)]);
    let report = size(&sandbox, "--json").json();
    let crates = &named(&report["programs"], "shell")["crates"];
    // The assembler pads code, so GNU size says how much there is.
    let listing = sandbox.command(tools::gnu("size")).args(["-A", "shell"]).ran().ok().stdout;
    let mut words = listing.split_whitespace().skip_while(|&word| word != ".text");
    let text_len: u32 = words.nth(1).unwrap().parse().unwrap();
    for (group, flash, ram) in [
        ("[unwind tables]", 320, 0),
        ("[constants]", 100, 0),
        ("[unnamed code]", text_len, 0),
        ("[unnamed variables]", 12, 72),
        ("[other sections]", 64, 0),
    ] {
        let found = named(crates, group);
        assert_eq!((&found["flash"], &found["ram"]), (&flash.into(), &ram.into()), "{group}");
    }
    assert_eq!(report["shared_crates"], json!([]));
    size(&sandbox, "--top 1").prints(&["[unwind tables]", "[constants]", "[other sections]"]);
}

#[test]
fn changes_are_since_the_last_build_that_differed() {
    let sandbox = project();
    sandbox.build(&keys("")).ok();
    link_shell(&sandbox, 3000);
    sandbox.build(&keys("")).ok();
    link_shell(&sandbox, 2600);
    sandbox.build(&keys("")).ok();
    for _ in 0..2 {
        let report = size(&sandbox, "--json").json();
        assert_eq!(parse_function(&report)["change"], json!({ "flash": -400, "ram": 0 }));
        assert_adds_up(&report["total"], &report["programs"]);
    }
    size(&sandbox, "").prints(&["Largest changes", "-400"]);

    sandbox.edit("x.toml", "'shell'", "'d'");
    let report = size(&sandbox, "--json").json();
    assert_eq!(named(&report["programs"], "shell")["role"], "removed");
    assert_eq!(parse_function(&report)["change"]["flash"], -2600);
    assert_adds_up(&report["total"], &report["programs"]);
}

#[test]
fn a_file_overwritten_in_place_is_not_taken_for_the_earlier_one() {
    let sandbox = project();
    let overwrite = |len: usize| {
        link(&sandbox, "new", &[symbol(".text", PARSE, len)]);
        sandbox.write("shell", sandbox.read("new"));
    };
    overwrite(100);
    sandbox.build(&keys("")).ok();
    overwrite(300);
    let report = size(&sandbox, "--json").json();
    assert_eq!(report["total"]["change"]["flash"], 200);
    assert_eq!(parse_function(&report)["change"], Value::Null);
    overwrite(700);
    assert_eq!(parse_function(&size(&sandbox, "--json").json())["change"]["flash"], 400);
}

#[test]
fn a_build_over_its_budget_fails_and_is_still_measured() {
    let sandbox = project();
    let packed = size(&sandbox, "--json").json()["packed"].clone();
    let (flash, ram) = (packed["flash"].as_u64().unwrap(), packed["ram"].as_u64().unwrap());
    let budget = |flash, ram| keys(&format!("budget = {{ flash = {flash}, ram = {ram} }}"));
    sandbox.build(&budget(flash, ram)).ok();
    sandbox.build(&budget(flash, ram - 2)).fails(&["2 bytes over its RAM budget", "x.toml:"]);

    let earlier = (sandbox.read("out/x/xous.img"), sandbox.read("out/x/report.json"));
    link_shell(&sandbox, 12_000);
    sandbox.build(&budget(flash, ram)).fails(&["over its flash budget", "cargo xousimg size x"]);
    let report = size(&sandbox, "--json").says(&["warning: image `x` is"]).json();
    assert_eq!(report["fits"], false);
    assert_eq!(parse_function(&report)["change"]["flash"], 10_000);
    assert!(earlier == (sandbox.read("out/x/xous.img"), sandbox.read("out/x/report.json")));
}

#[test]
fn a_flat_kernel_has_a_budget_too() {
    let sandbox = Sandbox::new();
    let source = sections(".text ax 1000 2, .bss awz 3000 4");
    sandbox.link("kernel", &source, ". = 0x80000000; [.text] [.bss]");
    let keys = |ram| format!("format = 'binary'\nkernel.elf = 'kernel'\nbudget.ram = {ram}");
    sandbox.build(&keys(4000)).ok();
    sandbox.build(&keys(3990)).fails(&["10 bytes over its RAM budget"]);
}

#[test]
fn an_image_too_large_for_its_flash_is_measured_but_a_broken_one_is_not() {
    let sandbox = project();
    link_shell(&sandbox, 5 << 20);
    sandbox.build(&keys("")).fails(&["too large", "cargo xousimg size x"]);
    let report = size(&sandbox, "--json").says(&["too large"]).json();
    assert_eq!(parse_function(&report)["flash"], 5 << 20);
    assert!(report["packed"].is_null() && !sandbox.path("out/x/xous.img").exists());
    sandbox.write("shell", "text");
    sandbox.run("size --config-file x.toml").fails(&["is not an ELF file"]);
}

/// The page once its script has run, without the scripts.
fn browse(sandbox: &Sandbox, fragment: &str) -> String {
    let mut chromium = sandbox.command(tools::find("chromium"));
    chromium.args(chromium_flags(sandbox)).args(["--dump-dom", "--window-size=1200,800"]);
    chromium.arg(format!("--user-data-dir={}", sandbox.path("browser").display()));
    chromium.arg(format!("file://{}{fragment}", sandbox.path("size.html").display()));
    chromium.ran().ok().stdout.split("<script").next().unwrap().to_owned()
}

#[test]
fn the_treemap_drills_down_in_a_browser_and_names_stay_text() {
    let sandbox = project();
    link(&sandbox, "shell", &[symbol(".bss", "</script><b>&amp;{data}", 50_000)]);
    size(&sandbox, "--html size.html").says(&["Wrote"]);

    let top = browse(&sandbox, "");
    assert!(top.contains("<title>Size of x</title>") && top.contains("core · 400 B"), "{top}");
    assert!(top.contains("href=\"#flash/0\"") && top.contains("href=\"#ram\""), "{top}");
    let inside = browse(&sandbox, "#ram/0/0");
    let tile = ">&lt;/script&gt;&lt;b&gt;&amp;amp;{data} · 48.8 KiB</a>";
    assert!(inside.contains(tile) && inside.contains(">50,000 bytes<"), "{inside}");
    assert!(!inside.contains("kernel"), "{inside}");
}
