//! `run` with a board's screen, keys, pins, camera, flash and serial port.

mod keys;
#[cfg(unix)]
mod live_screen;
mod pictures;
mod pins;
#[cfg(unix)]
mod serial;
mod snapshot;
mod state;
mod waveform;

use crate::support::baochip::{SIGN, bare_metal, menu};
use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Sandbox, utralib};

/// The size of a PNG file, and its white pixels. The others must be black.
fn read_png(sandbox: &Sandbox, name: &str) -> ([u32; 2], Vec<(u32, u32)>) {
    let ([width, height], grays) = sandbox.read_samples(name);
    assert!(grays.len() as u32 == width * height && grays.iter().all(|it| [0, 255].contains(it)));
    let white = (0..).zip(grays).filter(|&(_, gray)| gray == 255);
    ([width, height], white.map(|(index, _)| (index % width, index / width)).collect())
}

#[test]
fn a_swap_file_is_where_the_loader_looks_for_it() {
    let sandbox = Sandbox::with_programs();
    let check_swap = "spi MEMORIES, 0, 4, 0xeb, 0, 0, 0, 0, 0, 0
        get t0, RECEIVE_BUFFER; li t1, 0x01010000; bne t0, t1, refuse; li s1, 4";
    sandbox.add_stand_in_loader(check_swap, "");
    let swap = "swap.programs = [{ elf = 'b' }]";
    sandbox
        .build(&format!(
            "board = 'baosec'\nloader.elf = 'loader'\n{KERNEL_AND_INIT}\n{swap}\n{SIGN}"
        ))
        .ok();
    sandbox.run("verify out/x --boot").ok().says(&["an emulated baosec", "then 2 programs"]);
    for files in ["out/x", "out/x/loader.bin out/x/xous.img out/x/swap.img"] {
        let ran = sandbox.run(&format!("run {files}")).ok();
        assert_eq!(ran.stdout.matches("a program runs").count(), 2);
    }
    sandbox.run("run out/x/loader.uf2 out/x/xous.uf2").fails(&["the loader refused"]);

    // A device has a swap file of its own, of which nothing is known.
    let verify = sandbox.run("verify out/x/loader.uf2 --with out/x/xous.uf2 --boot");
    verify.fails(&["there is no swap file", "--system"]);
    let flash = sandbox.run("flash out/x/loader.uf2 out/x/xous.uf2 --to . --yes").ok();
    flash.says(&["not booted first, since the device's swap file"]).never_says("fail to boot");
}

#[test]
fn a_precursors_screen_is_saved_too() {
    let sandbox = Sandbox::new();
    let draw = "put MEMLCD_MEM+44*500+4, 1 << 3; put MEMLCD.COMMAND, 2; j .";
    sandbox.link_code("program", &(utralib::assembly("precursor_pvt") + draw), 0x2050_1000);
    let keys = format!("format = 'baremetal'\nboard = 'precursor'\nkernel.elf = 'program'\n{SIGN}");
    sandbox.build(&keys).ok();
    sandbox.run("run out/x --screenshot new/shot.png").ok().says(&["Wrote new/shot.png"]);
    assert_eq!(read_png(&sandbox, "new/shot.png"), ([336, 536], vec![(35, 500)]));
    sandbox.run("run out/x --press up").fails(&["has no key `up`", "type at its console"]);
    sandbox.run("run out/x --pins").fails(&["the emulated precursor has no pins"]);
}

#[test]
fn the_flags_are_refused_where_there_is_nothing_for_them() {
    let sandbox = bare_metal("dabao", "say \"it ran\"; j .");
    for (flags, texts) in [
        ("--screenshot shot.png", ["a dabao has no screen", "leave out"]),
        ("--press screenshot=shot.png", ["a dabao has no screen", "leave out"]),
        ("--hold select", ["no key `select`", "keys are `prog`"]),
        ("--screen", ["needs stdin and stderr to be a terminal", "--screenshot"]),
        ("--state out", ["cannot write `out`", "directory"]),
    ] {
        sandbox.run(&format!("run out/x {flags}")).fails(&texts).never_says("it ran");
    }
    for step in ["sideways", "wait=-1", "wait=soon", "until=", "down,,up"] {
        sandbox.run(&format!("run out/x --press {step}")).exits(2);
    }
    sandbox.edit("x.toml", "kernel", "runner = ['true']\nkernel");
    let ran = sandbox.run("run --config-file x.toml --state s");
    ran.fails(&["`--state` works only in the built-in emulator", "its `runner`"]);
}
