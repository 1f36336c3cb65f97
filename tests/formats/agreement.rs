//! Whatever `build` writes, `verify` passes, however much it is told of the board.

use crate::support::link::{KERNEL_AND_INIT, sections};
use crate::support::{Random, Sandbox};

const SIGN: &str = "sign = { key = 'dev', version = 'v1.0.0' }";

/// A way to name a board, and where its RAM, kernel image and bare-metal program usually are.
struct Hardware {
    preset: Option<&'static str>,
    keys: &'static str,
    ram: u32,
    flash: u32,
    program: u32,
}

const PRECURSOR: Hardware = Hardware {
    preset: Some("precursor"),
    keys: "",
    ram: 0x4000_0000,
    flash: 0x2098_0000,
    program: 0x2050_0000,
};
const DABAO: Hardware = Hardware {
    preset: Some("dabao"),
    keys: "",
    ram: 0x6100_0000,
    flash: 0x6009_fd00,
    program: 0x6006_0000,
};
const HARDWARE: [Hardware; 9] = [
    PRECURSOR,
    DABAO,
    Hardware { preset: Some("renode"), ..PRECURSOR },
    Hardware { preset: Some("baosec"), ..DABAO },
    Hardware {
        preset: Some("qemu-virt"),
        keys: "",
        ram: 0x8000_0000,
        flash: 0x2000_0000,
        program: 0x8000_0000,
    },
    Hardware { keys: "svd = 'renode.svd'", ..PRECURSOR },
    Hardware { preset: None, keys: "svd = 'renode.svd'", ..PRECURSOR },
    Hardware { preset: None, keys: "svd = ['core.svd', 'peri.svd']", ..DABAO },
    Hardware { preset: None, keys: "", ..PRECURSOR },
];

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len())]
}

fn manifest(sandbox: &Sandbox, hardware: &Hardware, random: &mut Random) -> String {
    let mut keys = Vec::new();
    keys.extend(hardware.preset.map(|name| format!("board = '{name}'")));
    let scheme = pick(random, &["", "", ", scheme = 'baochip'", ", scheme = 'precursor'"]);
    if random.below(3) > 0 {
        keys.push(format!("sign = {{ key = 'dev', version = 'v1.0.0'{scheme} }}"));
    }
    let is_baremetal = random.below(6) == 0;
    let usual = if is_baremetal { hardware.program } else { hardware.flash };
    let mut flash = usual;
    if hardware.preset.is_none() || random.below(2) == 0 {
        flash += pick(random, &[0, 0, 0x2_0000, 0x300]);
        let size = pick(random, &["1MiB", "3MiB", "40MiB"]);
        keys.push(format!("flash = {{ start = {flash:#x}, size = '{size}' }}"));
    }
    if is_baremetal {
        let code = flash + pick(random, &[0, 0x400, 0x1000]);
        sandbox.link("bare", &sections(".text ax 64 4"), &format!(". = {code:#x}; [.text]"));
        keys.push("format = 'baremetal'\nkernel = { elf = 'bare' }".to_owned());
        return keys.join("\n");
    }
    keys.push(format!("{KERNEL_AND_INIT}\n{}", hardware.keys));
    if (hardware.preset.is_none() && hardware.keys.is_empty()) || random.below(3) == 0 {
        let start = hardware.ram + pick(random, &[0, 0, 0, 0x10_0000]);
        let size = pick(random, &["1MiB", "2MiB", "20MiB", "132MiB"]);
        keys.push(format!("ram = {{ start = {start:#x}, size = '{size}' }}"));
    }
    if random.below(4) == 0 {
        let start = pick(random, &[0x2000_0000, 0x2002_0000, 0x3000_0000]);
        keys.push(format!("regions = [{{ start = {start:#x}, size = '16MiB', name = 'SpFl' }}]"));
    }
    if random.below(4) == 0 {
        let start = pick(random, &[0, hardware.ram + 0x10_0000, hardware.ram + 0xe0_0000]);
        let size = pick(random, &["1MiB", "4MiB", "16MiB"]);
        keys.push(format!(
            "swap = {{ start = {start:#x}, size = '{size}', programs = [{{ elf = 'c' }}] }}"
        ));
    }
    keys.push(pick(random, &["", "", "boot-flags = ['absolute']"]).to_owned());
    keys.push(pick(random, &["", "xip = [{ elf = 'b' }]"]).to_owned());
    keys.join("\n")
}

/// Verifies each file of the last build, with and without `--board` and the report.
fn assert_verifies(sandbox: &Sandbox, preset: Option<&str>) {
    let report = sandbox.json("out/x/report.json");
    let outputs = report["outputs"].as_array().unwrap();
    let names: Vec<&str> = outputs.iter().map(|file| file["name"].as_str().unwrap()).collect();
    let mut calls = Vec::new();
    for name in names.iter().filter(|name| !name.contains("presign")) {
        let is_code = name.starts_with("baremetal");
        calls.push(format!("{name} {}", if is_code { "--elf bare --stage baremetal" } else { "" }));
    }
    if names.contains(&"swap.img") {
        calls.push("xous.img --with out/x/swap.img".to_owned());
    }
    for has_report in [true, false] {
        if !has_report {
            std::fs::remove_file(sandbox.path("out/x/report.json")).unwrap();
        }
        for call in &calls {
            sandbox.run(&format!("verify out/x/{call}")).ok();
            if let Some(board) = preset {
                sandbox.run(&format!("verify out/x/{call} --board {board}")).ok();
            }
        }
    }
}

#[test]
fn whatever_is_built_verifies() {
    let sandbox = Sandbox::with_programs();
    sandbox.add_svd_files();
    let mut random = Random(0x5eed);
    for hardware in &HARDWARE {
        let mut built = 0;
        for _ in 0..24 {
            let keys = manifest(&sandbox, hardware, &mut random);
            println!("--- the last of these is at fault\n{keys}");
            let ran = sandbox.build(&keys);
            if ran.code == Some(0) {
                assert_verifies(&sandbox, hardware.preset);
                built += 1;
            } else {
                ran.fails(&["help:"]);
            }
        }
        assert!(built > 0, "nothing was built for {:?} {}", hardware.preset, hardware.keys);
    }
}

#[test]
fn fixed_addresses_cannot_be_changed() {
    let sandbox = Sandbox::with_programs();
    for (board, change, message) in [
        ("dabao", "flash.start = 0x600bfd00", "at 0x6009fd00, not 0x600bfd00"),
        ("dabao", "ram.size = '4MiB'", "RAM that dabao does not have"),
        ("dabao", "ram.size = '252KiB'", "less than the 256 KiB"),
        ("precursor", "ram.size = '32MiB'", "RAM that precursor does not have"),
        ("precursor", "flash.start = 0x20a00000\nboot-flags = ['absolute']", "remove `flash`"),
        ("precursor", "swap = { start = 0x40400000, size = '16MiB' }", "swap RAM that precursor"),
        ("baosec", "swap.size = '16MiB'", "swap RAM that baosec does not have"),
    ] {
        let keys = format!("board = '{board}'\n{KERNEL_AND_INIT}\n{SIGN}");
        sandbox.build(&format!("{keys}\n{change}")).fails(&[message]);
        sandbox.build(&keys).ok();
    }
    sandbox.add_loader(0x6008_0400, 0x6100_0000);
    let moved = "format = 'baremetal'\nkernel = { elf = 'loader' }\nflash.start = 0x60080000";
    sandbox.build(&format!("board = 'dabao'\n{moved}")).fails(&["at 0x60060000, not 0x60080000"]);
}

#[test]
fn changes_that_boot_are_built_and_verified() {
    let sandbox = Sandbox::with_programs();
    sandbox.link("large", &sections(".text ax 2600000 4"), "");
    let large = format!("flash.size = '3MiB'\nxip = [{{ elf = 'large' }}]\n{SIGN}");
    for (board, change, message) in [
        ("dabao", large.as_str(), "reaches into dabao's app area"),
        ("dabao", "flash.size = '1MiB'\nram.size = '1MiB'", "xous.img"),
        ("precursor", "flash.start = 0x20a00000", "a loader of your own"),
        ("qemu-virt", "ram.size = '132MiB'", "xous.img"),
    ] {
        let keys = format!("board = '{board}'\n{KERNEL_AND_INIT}\n{change}");
        sandbox.build(&keys).ok().says(&[message]);
        assert_verifies(&sandbox, Some(board));
    }
}
