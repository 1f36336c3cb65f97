//! Images shaped like those that Dabao and Baosec ship with.

use xousimg::{Board, Elf, Program, XousImage};

use crate::support::Sandbox;

const FLASH_ONLY: &str = "kernel = { elf = 'kernel' }\nxip = [{ elf = 'a' }, { elf = 'b' }]";
const CREATE: &str = "create-image --svd core.svd --extra-svd peri.svd -k kernel -f a -f b";

#[test]
fn baosec_with_nothing_swapped_is_the_incumbents() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.incumbent(&format!("{CREATE} --swap 0:0x800000 --swap-name swap.img theirs.img")).ok();
    let keys = format!("board = 'baosec'\n{FLASH_ONLY}\nsign.key = 'dev'");
    sandbox.build(&keys).ok();
    sandbox.assert_same("out/x/xous_presign.img", "theirs.img");
    sandbox.run("verify out/x/swap.uf2").ok();
    sandbox.run("verify out/x/xous.uf2 --with out/x/swap.uf2").ok();

    let nonce = sandbox.inspect("swap.img")["swap_nonce"].clone();
    sandbox.build(&format!("{keys}\nswap.nonce = {nonce}")).ok();
    sandbox.assert_same("out/x/swap.uf2", "swap.uf2");

    sandbox.incumbent(&format!("{CREATE} untagged.img")).ok();
    sandbox.run("verify untagged.img --board baosec").fails(&["no Swap tag"]);
    sandbox.run("verify untagged.img").ok().says(&["for dabao"]);
}

#[test]
fn the_library_gives_baosec_its_swap_and_wants_a_program() {
    let sandbox = Sandbox::with_programs();
    let elf = |name: &str| Elf::parse(name, &sandbox.read(name)).unwrap();
    let mut image = XousImage::new("x", Board::preset("baosec").unwrap(), elf("kernel"));
    assert!(image.build().unwrap_err().iter().any(|problem| problem.code == "program-count"));
    image.xip.push(Program::new("a", elf("a")));
    let built = image.build().unwrap();
    assert_eq!(&built.files[0].bytes()[28..32], b"Swap");
    assert_eq!(built.files[1].name(), "swap.img");
}

#[test]
fn a_misplaced_swapper_or_keystore_draws_a_warning_whose_fix_works() {
    let sandbox = Sandbox::with_programs();
    // `lists` is the names in `init`, `xip` and `swap.programs`, with `|` between the lists.
    let build = |board: &str, lists: &str| {
        let mut keys = format!("board = '{board}'\nkernel = {{ elf = 'kernel' }}");
        for (key, names) in ["init", "xip", "swap.programs"].iter().zip(lists.split('|')) {
            let entry = |name| format!("{{ elf = 'a', name = '{name}' }},");
            let entries: String = names.split_whitespace().map(entry).collect();
            keys += &format!("\n{key} = [{entries}]");
        }
        sandbox.build(&keys).ok()
    };
    for (board, wrong, line, texts, fixed) in [
        ("baosec", "| log xous-swapper", 5, ["is PID 3", "entry 1 of `xip`"], "| xous-swapper log"),
        ("baosec", "log | swapper", 5, ["be PID 2", "entry 1 of `init`, or"], "swapper log |"),
        ("baosec", "| swapper log | keystore", 6, ["is PID 4", "2 of `xip`"], "| swapper keystore"),
        ("dabao", "log | names keystore", 5, ["be PID 3", "1 of `xip`"], "log | keystore names"),
        ("dabao", "keystore log |", 4, ["is PID 2", "entry 2 of `init`"], "log keystore |"),
    ] {
        build(board, wrong).says(&texts).says(&[&format!("x.toml:{line}:")]);
        sandbox.run("verify out/x/xous.img").ok().says(&texts);
        build(board, fixed).never_says("must be PID");
    }
    for (board, lists) in [
        ("baosec", "| log names test-swapper keystore-api"),
        ("dabao", "| log swapper"),
        ("precursor", "keystore |"),
    ] {
        build(board, lists).never_says("must be PID");
    }
}
