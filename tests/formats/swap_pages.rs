//! A swap file has a page for every byte that the loader decrypts, zero-filled sections included.

use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Sandbox, word};

const PAGE: u64 = 4096;
const PAGES_LEN_AT: usize = 12;
const CREATE: &str = "create-image --svd core.svd --extra-svd peri.svd -k kernel -i a \
                      --swap 0:0x800000 --swap-name swap.img k.img";

/// Links `name`, with 256 stored bytes and then `zeros` zero-filled ones.
fn link_with_bss(sandbox: &Sandbox, name: &str, zeros: u64) {
    let source = sections(&format!(".text ax 192 2, .data aw 64 4, .bss awz {zeros} 1"));
    sandbox.link(name, &source, ". = 0x10000; [.text] . = 0x11000; [.data] [.bss]");
}

fn page_count(sandbox: &Sandbox, file: &str) -> u64 {
    u64::from(word(&sandbox.read(file), PAGES_LEN_AT)) / PAGE
}

#[test]
fn the_file_reaches_the_end_of_the_farthest_zero_filled_section() {
    let sandbox = Sandbox::with_programs();
    link_with_bss(&sandbox, "small", 4);
    let fits = PAGE - 256;
    for (zeros, names, pages) in [
        (fits, "big", 2),
        (fits + 1, "big", 3),
        (fits + 5 * PAGE, "big", 7),
        (fits + 5 * PAGE, "small big", 8),
        (fits + PAGE, "big small", 3),
        (fits + 5 * PAGE, "big small", 7),
    ] {
        link_with_bss(&sandbox, "big", zeros);
        let list: String = names.split(' ').map(|name| format!("{{ elf = '{name}' }},")).collect();
        for keys in [
            format!("{KERNEL_AND_INIT}\nswap.programs = [{list}]"),
            format!("format = 'xous-app'\nxip = [{list}]"),
        ] {
            sandbox.build(&format!("board = 'baosec'\n{keys}")).ok();
            assert_eq!(page_count(&sandbox, "out/x/swap.img"), pages, "{zeros} {keys}");
            sandbox.run(&format!("verify out/x/swap.img --elf {names}")).ok();
        }
    }
}

#[test]
fn the_incumbents_short_file_is_refused_and_compat_pads_it() {
    let sandbox = Sandbox::like_xous_core();
    link_with_bss(&sandbox, "big", PAGE - 256 + 616);
    sandbox.incumbent(&format!("{CREATE} --inis big")).ok();
    let fault = "is 616 bytes too short for the zero-filled sections of";
    sandbox.run("verify swap.uf2").fails(&[fault]);
    sandbox.run("verify k.img --with swap.img").fails(&[fault, "`big`"]);
    sandbox.run("sign swap.img --board baosec --key dev -o again.img").fails(&[fault]);
    sandbox.run("inspect swap.img").ok().prints(&[fault]);

    sandbox.run("extract swap.img --out-dir elf").ok();
    sandbox.run(&format!("compat {CREATE} --inis elf/program-1.elf")).ok();
    assert_eq!(page_count(&sandbox, "swap.img"), 3);
    sandbox.run("verify swap.uf2 --elf big").ok();

    sandbox.incumbent("app-uf2 --swap --elf big").ok();
    sandbox.run("verify swap.uf2").fails(&[fault]);
    sandbox.run("compat app-uf2 --swap --elf big").ok();
    sandbox.run("verify swap.uf2").ok();
}

#[test]
fn pages_that_outgrow_the_swap_flash_name_their_program() {
    let sandbox = Sandbox::with_programs();
    link_with_bss(&sandbox, "big", 5 << 20);
    let programs = "swap.programs = [{ elf = 'big' }, { elf = 'c' }]";
    sandbox
        .build(&format!("board = 'baosec'\n{KERNEL_AND_INIT}\n{programs}"))
        .fails(&["too large for baosec's swap area", "are big (5"]);
}
