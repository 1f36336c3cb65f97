//! The DEF CON 34 badge's release v0.10.2.

use super::assert_in_order;
use crate::support::{Run, Sandbox};

const READY: &str = "FIDO.READY";

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn it_boots_from_swap_and_formats_its_database_once() {
    let sandbox = Sandbox::with_firmware();
    let boot = || sandbox.boot_until("badge --state state", "", READY).ran().ok();
    let swap = "Swap signature check by key @ 2/2(beta)";
    let formatting = "Cryptographic 'erase'";
    assert_in_order(&boot().stdout, &[swap, "xous_swapper", formatting, "PDDB.MOUNTED", READY]);
    boot().prints(&["PDDB.MOUNTED"]).never_says(formatting);

    let without_swap = sandbox.boot_until("badge/loader.uf2 badge/xous.uf2", "", READY).ran();
    without_swap.fails(&["the loader"]).never_says("xous_swapper");
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn its_menu_follows_the_keys() {
    let sandbox = Sandbox::with_firmware();
    let steps = "screenshot=idle,select,screenshot=menu,down,screenshot=moved,up,screenshot=back";
    sandbox.run(&format!("run badge --timeout 120 --press until={READY},{steps}")).ok();
    let [idle, menu, moved, back] = ["idle", "menu", "moved", "back"].map(|it| sandbox.read(it));
    assert!(idle != menu && menu != moved && moved != idle && menu == back);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn it_answers_each_typed_line_whether_or_not_it_formats_first() {
    let sandbox = Sandbox::with_firmware();
    for _ in 0..2 {
        let mut run = sandbox.boot_until("badge --state state", "echo a\necho b\n", "] echo b");
        run.ran().ok().prints(&["[console] echo a\n"]);
    }
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_boot_in_parts_prints_what_the_whole_does_from_snapshots_under_10_mb() {
    let sandbox = Sandbox::with_firmware();
    let whole = sandbox.boot_until("badge", "echo a\n", "] echo a").ran().ok().stdout;
    let first = sandbox.boot_until("badge --snapshot saved", "echo a\n", "Swap signature").ran();
    let mut parts = first.ok().stdout;
    for text in ["xous_swapper", "Initial orientation", "page alloc", READY, "] echo a"] {
        parts += &sandbox.boot_until("--resume saved --snapshot saved", "", text).ran().ok().stdout;
        assert!(sandbox.read("saved").len() < 10_000_000);
    }
    assert!(parts == whole, "{parts}");
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn it_is_measured_with_no_symbols_and_boots_the_same() {
    let sandbox = Sandbox::with_firmware();
    let words = "badge --memory=m.json --flamegraph f.svg --trace t.json";
    let measured = sandbox.boot_until(words, "", READY).ran().ok().never_says("warning");
    assert_eq!(measured.stdout, sandbox.boot_until("badge", "", READY).ran().ok().stdout);
    let report = sandbox.json("m.json");
    let processes = report["processes"].as_array().unwrap();
    let sum = |field: &str| processes.iter().map(|it| it[field].as_u64().unwrap()).sum::<u64>();
    assert_eq!(sum("ram") + report["free_ram"].as_u64().unwrap(), 2 << 20);
    assert!(sum("swap_faults") > 100 && processes[1]["swap_faults"] == 0, "{report}");
    assert!(sandbox.holds_text("t.json", "pddb: _Plausibly Deniable Database_ #"));
}
