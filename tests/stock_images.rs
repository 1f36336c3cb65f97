//! Images shaped like those that Dabao and Baosec ship with.

use xousimg::{Board, Elf, Program, XousImage};

use crate::support::Sandbox;

const FLASH_ONLY: &str = "kernel = { elf = 'kernel' }\nxip = [{ elf = 'a' }, { elf = 'b' }]";
const CREATE: &str = "create-image --svd core.svd --extra-svd peri.svd -k kernel -f a -f b";

#[test]
fn every_program_may_run_from_flash() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.build(&format!("board = 'dabao'\n{FLASH_ONLY}")).ok().never_says("IniE");
    sandbox.incumbent(&format!("{CREATE} theirs.img")).ok();
    sandbox.assert_same("out/x/xous.img", "theirs.img");
    sandbox.run("verify theirs.img --elf kernel a b").ok().never_says("IniE");
}

#[test]
fn a_parent_is_built_once_it_has_any_program() {
    let sandbox = Sandbox::with_programs();
    let manifest = "[images.bare]\nboard = 'dabao'\nkernel = { elf = 'kernel' }\n\
                    [images.flash]\ninherits = 'bare'\nxip = [{ elf = 'a' }]\n\
                    [images.both]\ninherits = 'flash'\ninit = [{ elf = 'b' }]";
    sandbox.write("x.toml", manifest);
    sandbox.run("build --all --config-file x.toml --out-dir out").ok();
    let built = ["bare", "flash", "both"].map(|name| sandbox.path("out").join(name).exists());
    assert_eq!(built, [false, true, true]);
}

#[test]
fn every_program_may_be_swapped() {
    let sandbox = Sandbox::with_programs();
    let keys = "board = 'baosec'\nkernel = { elf = 'kernel' }\nswap.programs = [{ elf = 'a' }]";
    sandbox.build(keys).ok();
    sandbox.run("verify out/x/xous.img").ok();
    sandbox.run("verify out/x/xous.img --with out/x/swap.img").ok().says(&["2 processes"]);
}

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
