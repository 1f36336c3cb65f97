//! `inspect`, `verify`, `diff` and `extract`.

use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Run, Sandbox, set_word, tools, word};

fn built(more: &str) -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.build(&format!("{KERNEL_AND_INIT}\n{more}")).ok();
    sandbox
}

fn append_tag(image: &mut [u8], name: &[u8; 4], data: &[u8]) {
    let checksum =
        |data: &[u8]| crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC).checksum(data).to_le_bytes();
    let end = 4 * word(image, 8) as usize;
    let tag = [&name[..], &checksum(data), &(data.len() as u16 / 4).to_le_bytes(), data].concat();
    image[end..end + tag.len()].copy_from_slice(&tag);
    set_word(image, 8, (end + tag.len()) as u32 / 4);
    let xarg = checksum(&image[8..28]);
    image[4..6].copy_from_slice(&xarg);
}

#[test]
fn inspect_shows_tags_programs_and_space() {
    let sandbox = built("board = 'renode'\nxip = [{ elf = 'b' }]");
    sandbox.run("inspect out/x/xous.img").ok().prints(&[
        "IniF",
        ".rodata",
        "RAM at boot  [#",
        "(padding)",
    ]);
    let summary = sandbox.inspect("out/x/xous.img");
    let programs = summary["programs"].as_array().unwrap();
    let listed: Vec<String> = programs
        .iter()
        .map(|program| format!("{} {} {}", program["pid"], program["tag"], program["name"]))
        .collect();
    assert_eq!(listed, [r#"2 "IniE" "a""#, r#"3 "IniF" "b""#, r#"1 "XKrn" "kernel""#]);
    assert_eq!(programs[1]["sections"][3]["name"], ".bss");
    // The real loader's code takes 41 pages for this image.
    assert_eq!(
        summary["usage"][1],
        serde_json::json!({ "what": "RAM at boot", "used": 41 * 4096, "available": 16 << 20 })
    );

    sandbox.patch("out/x/xous.img", "alone.img", |_| ());
    let section = &sandbox.inspect("alone.img")["programs"][1]["sections"][3];
    assert!(section["name"].is_null() && section["kind"] == "bss");
}

#[test]
fn unknown_tags_are_skipped_and_the_first_names_win() {
    let sandbox = built("board = 'renode'");
    sandbox.patch("out/x/xous.img", "more.img", |image| {
        append_tag(image, b"Z\x1b[m", b"12345678");
        append_tag(image, b"PNam", b"\x02\0\0\0\x04\0\0\0late");
    });
    sandbox
        .run("inspect more.img")
        .ok()
        .prints(&["Z\\x1b[m", "unknown, skipped", "the first PNam wins"])
        .never_says("late");
    sandbox.run("verify more.img").ok();
}

#[test]
fn verify_finds_damage() {
    let sandbox = built("board = 'renode'");
    sandbox.patch("out/x/xous.img", "crc.img", |image| image[40] ^= 1);
    sandbox.run("verify crc.img").fails(&["tag `MREx`", "checksum"]);
    sandbox.run("inspect crc.img").ok().prints(&["bad checksum"]);
    sandbox.patch("out/x/xous.img", "short.img", |image| image.truncate(0x2100));
    sandbox.run("verify short.img").fails(&["`kernel` outside"]);
    sandbox.patch("out/x/xous.img", "byte.img", |image| image[0x1010] ^= 1);
    sandbox.run("verify byte.img").ok();
    sandbox.run("verify byte.img --elf a").fails(&["`.rodata` would hold a wrong byte"]);
    sandbox.run("verify out/x/xous.img --key dev").fails(&["is unsigned"]);
    sandbox.run("verify a").fails(&["it is an ELF file"]);
}

#[test]
fn hostile_names_reach_neither_the_terminal_nor_the_file_system() {
    let sandbox = built(
        "board = 'renode'\nxip = [{ elf = 'b', name = \"../\\u001b[2J\\u009b\\u202e\" }, { elf = 'c', name = 'A' }]",
    );
    sandbox.run("compat create-image --ram 0x40000000:0x100000 -k kernel -i a plain.img").ok();
    for words in [
        "inspect out/x/xous.img",
        "inspect --json out/x/xous.img",
        "diff plain.img out/x/xous.img",
        "extract out/x/xous.img --out-dir elf",
    ] {
        sandbox
            .run(&format!("{words} --color always"))
            .ok()
            .never_says("\x1b[2J")
            .never_says("\u{9b}")
            .never_says("\u{202e}");
    }
    assert_eq!(std::fs::read_dir(sandbox.path("elf")).unwrap().count(), 4);
}

#[test]
fn extracted_programs_are_read_by_objdump_and_pack_again() {
    let sandbox = built("board = 'dabao'\nxip = [{ elf = 'b' }]\nsign.key = 'dev'");
    sandbox.run("extract out/x/xous.uf2 --out-dir elf").ok();
    sandbox
        .command(tools::gnu("objdump"))
        .args(["-d", "-h", "elf/b.elf"])
        .ran()
        .ok()
        .prints(&["elf32-littleriscv", "Disassembly of section .text"]);
    assert_eq!(
        sandbox.command(tools::gnu("readelf")).args(["-a", "elf/kernel.elf"]).ran().ok().stderr,
        ""
    );
    sandbox.patch("out/x/xous_presign.img", "first.img", |_| ());
    sandbox.build("board = 'dabao'\nkernel = { elf = 'elf/kernel.elf' }\ninit = [{ elf = 'elf/a.elf' }]\nxip = [{ elf = 'elf/b.elf' }]").ok();
    sandbox.assert_same("out/x/xous.img", "first.img");
}

#[test]
fn diff_names_what_grew_through_any_wrapping() {
    let sandbox =
        built("board = 'dabao'\nxip = [{ elf = 'b' }]\nsign = { key = 'dev', version = 'v1.0.0' }");
    sandbox.run("diff out/x/xous.img out/x/xous.img").ok().prints(&["identical"]);
    std::fs::rename(sandbox.path("out/x"), sandbox.path("old")).unwrap();
    sandbox.link(
        "a",
        &sections(".rodata a 1001 8, .text ax 2002 4, .data aw 37 8, .bss awz 900 8"),
        "",
    );
    sandbox.build(&format!("{KERNEL_AND_INIT}\nboard = 'dabao'\nxip = [{{ elf = 'c' }}]\nsign = {{ key = 'dev', version = 'v1.1.0' }}")).ok();
    sandbox
        .run("diff old/xous.uf2 out/x/xous.uf2")
        .ok()
        .prints(&["v1.0.0", "v1.1.0", ".bss", "+300"]);
    let changes = sandbox.run("diff --json old/xous.img out/x/xous.img").ok().json();
    let statuses: Vec<String> = changes["programs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|program| format!("{} {}", program["name"], program["status"]))
        .collect();
    assert_eq!(statuses, [r#""a" "changed""#, r#""c" "added""#, r#""b" "removed""#]);
    assert_eq!(changes["programs"][0]["sections"][0]["delta"], 300);
}

#[test]
fn diff_shows_a_changed_key_slot_in_narrow_lines() {
    let sandbox = Sandbox::with_keys();
    let build = |slots: &str| {
        let sign = format!("sign = {{ key = 'dev', version = 'v1.0.0', public-keys = [{slots}] }}");
        sandbox.build(&format!("{KERNEL_AND_INIT}\nboard = 'dabao'\n{sign}")).ok();
    };
    build("'bao1', 'bao2', 'beta', 'dev'");
    std::fs::rename(sandbox.path("out/x"), sandbox.path("old")).unwrap();
    build("'bao1', 'one.pub', 'beta', 'dev'");
    let key = |file: &str| sandbox.inspect(file)["signature"]["slots"][1]["key"].clone();
    let (old, new) = (key("old/xous.img"), key("out/x/xous.img"));
    let ran = sandbox.run("diff old/xous.img out/x/xous.img").ok().never_says("slots[0]");
    let ran = ran.prints(&["slots[1].key", old.as_str().unwrap(), new.as_str().unwrap()]);
    assert!(ran.stdout.lines().all(|line| line.len() <= 100), "{}", ran.stdout);
}
