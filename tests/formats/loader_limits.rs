//! Images whose tags are sound, but that Xous's loader or kernel cannot use.

use crate::support::Sandbox;
use crate::support::link::{KERNEL_AND_INIT, sections};

const KERNEL: &str = "kernel = { elf = 'kernel' }";
const APPS: &str = "board = 'dabao'\nformat = 'xous-app'\nxip = [{ elf = 'b' }]";

fn build_apps(sandbox: &Sandbox, keys: &str) {
    sandbox.build(keys).ok();
    sandbox.write("apps.img", sandbox.read("out/x/apps.img"));
}

/// Links a program whose tag takes 16 bytes, and 8 for each of `count` sections.
fn link_sections(sandbox: &Sandbox, name: &str, count: usize) {
    let mut source = sections(".text ax 4 4");
    for index in 1..count {
        source += &format!(".section .s{index},\"ax\"\n.word {index}\n");
    }
    sandbox.link(name, &source, "");
}

#[test]
fn absolute_offsets_rule_out_detached_apps() {
    let sandbox = Sandbox::with_programs();
    build_apps(&sandbox, APPS);
    let relative = format!("board = 'dabao'\n{KERNEL_AND_INIT}");
    let absolute = format!("{relative}\nboot-flags = ['absolute']");
    let verify = "verify out/x/xous.img --with apps.img";
    sandbox.build(&absolute).ok().says(&["cannot load detached (separately flashed) apps"]);
    sandbox.run(verify).fails(&["`absolute` boot flag"]);
    sandbox.build(&relative).ok();
    sandbox.run(verify).ok();

    let build_all = |kernel: &str| {
        sandbox.write("x.toml", format!("[images.x]\n{kernel}\n[images.y]\n{APPS}"));
        sandbox.run("build --all --config-file x.toml --out-dir out")
    };
    build_all(&absolute).fails(&["cannot load the separately flashed apps of `y`", "x.toml:5"]);
    build_all(&relative).ok();
}

#[test]
fn merged_tags_must_fit_16_kib() {
    let sandbox = Sandbox::with_programs();
    link_sections(&sandbox, "many", 1700);
    link_sections(&sandbox, "more", 400);
    let kernel = format!("{KERNEL}\ninit = [{{ elf = 'many' }}]");
    let swapping = |program: &str| {
        let swap = format!("swap.programs = [{{ elf = '{program}' }}]");
        sandbox.build(&format!("board = 'baosec'\n{kernel}\n{swap}"))
    };
    swapping("more").fails(&["do not fit in the 16 KiB"]);
    swapping("b").ok();

    build_apps(&sandbox, &APPS.replace("'b'", "'more'"));
    sandbox.build(&format!("board = 'dabao'\n{kernel}")).ok().never_says("do not fit in the");
    sandbox.run("verify out/x/xous.img --with apps.img").fails(&["do not fit in the 16 KiB"]);
}

#[test]
fn a_program_in_the_kernels_way_draws_a_warning() {
    let sandbox = Sandbox::with_programs();
    for (address, purpose) in [
        (0x1fff_f000_u32, None),
        (0x2000_0000, Some("its heap")),
        (0x20bf_f000, Some("its heap")),
        (0x20c0_0000, None),
        (0x403f_f000, Some("the messages")),
        (0x4040_0000, None),
        (0x6fff_f000, Some("the memory that it maps")),
        (0x7ffd_f000, None),
        (0x7ffe_0000, Some("its stack")),
        (0xe100_0000, Some("the swapper's tables")),
    ] {
        sandbox.link("a", &sections(".text ax 64 4"), &format!(". = {address:#x}; [.text]"));
        let built = sandbox.build(&format!("board = 'baosec'\n{KERNEL_AND_INIT}"));
        for ran in [built, sandbox.run("verify out/x/xous.img")] {
            match purpose {
                Some(purpose) => ran.ok().says(&[&format!("lies where Xous puts {purpose}")]),
                None => ran.ok().never_says("lies where"),
            };
        }
    }
}

#[test]
fn one_program_must_be_outside_swap() {
    let sandbox = Sandbox::with_programs();
    let keys = format!("board = 'baosec'\n{KERNEL}\nswap.programs = [{{ elf = 'b' }}]");
    sandbox.build(&keys).fails(&["no program outside swap"]);
    sandbox.build(&format!("{keys}\nxip = [{{ elf = 'a' }}]")).ok();
}

#[test]
fn xrlinux_1_0_draws_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.link("kernel", &sections(".text ax 64 4, .bss awz 64 4"), ". = 0x80000040; [.text]");
    let build = |protocol: &str| {
        sandbox.build(&format!("format = 'xrlinux'\n{KERNEL}\nprotocol = '{protocol}'")).ok()
    };
    build("2.0").never_says("no current boot loader");
    build("1.0").says(&["no current boot loader"]);
    sandbox.run("verify out/x/kernel.img").ok().says(&["no current boot loader"]);
}
