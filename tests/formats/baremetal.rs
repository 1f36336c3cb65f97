//! Programs with no kernel: Baochip's boot stages, and whatever runs in the loader's place.

use xousimg_model::generate::{Cpu, Generated};
use xousimg_model::manifest::{Manifest, TomlFile};

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Sandbox, word};

const PROGRAM: &str = "format = 'baremetal'\nkernel = { elf = 'loader' }";
const DEV: &str = "sign = { key = 'dev', min-version = 'v0.9.8-790' }";
const BAOCHIP_RAM: u32 = 0x6100_0000;

fn on_dabao(stage: &str) -> String {
    format!("{PROGRAM}\nboard = 'dabao'\nstage = '{stage}'")
}

#[test]
fn each_stage_is_the_incumbents() {
    let sandbox = Sandbox::like_xous_core();
    let counts = "{\n\"boot0\": \"1\", \"boot1\": \"1\", \"baremetal\": \"1\"\n}\n";
    sandbox.write("signing/anti-rollback.hjson", counts);
    for (stage, function, address) in [
        ("boot0", "boot0", 0x6000_0400),
        ("boot1", "boot1", 0x6002_0400),
        ("baremetal", "baremetal", 0x6006_0400),
        ("alt-boot1", "baremetal", 0x6006_0400),
    ] {
        sandbox.add_loader(address, BAOCHIP_RAM);
        sandbox.build(&format!("{}\ndata = 'table'\n{DEV}", on_dabao(stage))).ok();
        sandbox.incumbent("copy-object loader theirs_presign.img --bao1x").ok();
        let files = "--loader-image theirs_presign.img --loader-output theirs.img";
        let flags = format!("--sig-length 768 --with-jump --bao1x --function-code {function}");
        sandbox.incumbent(&format!("sign-image {files} {flags}")).ok();
        for ending in ["_presign.img", ".img", ".uf2"] {
            let ours = format!("out/x/{stage}{ending}");
            sandbox.assert_same(&ours, &format!("theirs{ending}"));
            let fits = format!("fits dabao's {function} area");
            sandbox.run(&format!("verify {ours} --elf loader")).ok().says(&[&fits]);
        }
        sandbox.run("verify theirs.uf2 --board baosec --key dev --elf loader").ok();
        assert_eq!(sandbox.inspect("theirs.uf2")["format"], "baremetal");
        sandbox.run(&format!("extract theirs.uf2 --out-dir {stage}")).ok();
        let extracted = sandbox.read(&format!("{stage}/{function}.elf"));
        assert_eq!(word(&extracted, 24), address, "the entry of {stage}");
    }
}

#[test]
fn a_stage_signed_later_is_the_one_signed_at_once() {
    let sandbox = Sandbox::new();
    sandbox.add_loader(0x6002_0400, BAOCHIP_RAM);
    let signed = format!("{}\nsign = {{ key = 'dev', version = 'v1.0.0' }}", on_dabao("boot1"));
    sandbox.build(&signed).ok();
    sandbox.write("wanted.uf2", sandbox.read("out/x/boot1.uf2"));
    sandbox.build(&on_dabao("boot1")).ok().says(&["unsigned"]);
    sandbox.write("alone.img", sandbox.read("out/x/boot1.img"));
    let sign = |words: &str| {
        sandbox.run(&format!("sign {words} --board dabao --key dev --version v1.0.0 -o later.img"))
    };
    for words in ["out/x/boot1.img", "alone.img --stage boot1", "wanted.uf2"] {
        sign(words).ok().never_says("as a loader");
        sandbox.assert_same("later.uf2", "wanted.uf2");
    }
    sign("alone.img").ok().says(&["as a loader", "--stage"]);
    sandbox.run("verify wanted.uf2 --stage boot0").fails(&["is signed as `boot1`"]);
    sandbox.run("verify alone.img --stage boot0 --elf loader").fails(&["linked at 0x60020400"]);
}

#[test]
fn a_stage_that_would_not_start_is_refused() {
    let sandbox = Sandbox::with_programs();
    sandbox.add_loader(0x6002_0400, BAOCHIP_RAM);
    sandbox.build(&on_dabao("alt-boot1")).fails(&["code at 0x60060400", "stage = \"boot1\""]);
    sandbox.build(&on_dabao("boot1").replace("dabao", "precursor")).fails(&["no `boot1` stage"]);
    sandbox.build("format = 'baremetal'").fails(&["has no program", "kernel ="]);
    sandbox.build(&format!("{PROGRAM}\nxip = []")).fails(&["one program as `kernel`"]);

    let with_code = |len: usize| {
        let code = format!(".text\n.globl _start\n_start: .space {len}, 1\n");
        sandbox.link("loader", &code, ". = 0x60000400; [.text]");
        sandbox.build(&on_dabao("boot0"))
    };
    with_code(127 << 10).ok();
    with_code((127 << 10) + 4).fails(&["4 bytes too large for dabao's boot0 area"]);

    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}")).ok();
    sandbox.run("verify out/x/xous.img --stage boot1").fails(&["not a bare-metal program"]);
}

#[test]
fn on_precursor_it_is_a_loader() {
    let sandbox = Sandbox::like_xous_core();
    sandbox.add_loader(0x2050_1000, 0x4000_0000);
    sandbox.build(&format!("{PROGRAM}\nboard = 'precursor'\n{DEV}")).ok();
    sandbox.incumbent("copy-object loader presign.bin").ok();
    sandbox.incumbent("sign-image --loader-image presign.bin --loader-output theirs.bin").ok();
    sandbox.assert_same("out/x/baremetal.img", "theirs.bin");
    sandbox.run("verify out/x/baremetal.img --elf loader").ok().says(&["for precursor"]);
    let sign = "sign out/x/baremetal_presign.img --board precursor --key dev -o later.bin";
    sandbox.run(&format!("{sign} --min-version v0.9.8-790")).ok();
    sandbox.assert_same("later.bin", "theirs.bin");
    sandbox.run(&format!("{sign} --stage boot1")).fails(&["no `boot1` stage"]);
}

#[test]
fn a_board_of_ones_own_states_the_place_and_the_scheme() {
    let sandbox = Sandbox::new();
    sandbox.link("loader", ".text\n.globl _start\n_start: j _start\n", ". = 0x40000300; [.text]");
    let keys = format!("{PROGRAM}\nflash = {{ start = 0x40000000, size = '64KiB' }}");
    sandbox.build(&keys).fails(&["code at 0x40000000"]);
    sandbox.build(&format!("{keys}\nsign = {{ key = 'dev', scheme = 'baochip' }}")).ok();
    assert_eq!(sandbox.inspect("out/x/baremetal.img")["signature"]["role"], "baremetal");
    sandbox.run("verify out/x/baremetal.img --elf loader").ok();
}

#[test]
fn qemu_starts_it_where_flash_says() {
    let sandbox = Sandbox::new();
    // Exits with status 7, which it reads from its link address.
    let source = ".text\n.globl _start\n_start: lui a0, %hi(status)\nlw a0, %lo(status)(a0)\n\
                  li a1, 0x100000\nsw a0, (a1)\n1: j 1b\n.data\nstatus: .word 0x73333\n";
    for (address, flash) in [("0x80000000", ""), ("0x80200000", "flash.start = 0x80200000")] {
        sandbox.link("loader", source, &format!(". = {address}; [.text] [.data]"));
        sandbox.write("x.toml", format!("[images.x]\n{PROGRAM}\nboard = 'qemu-virt'\n{flash}"));
        sandbox.run("run --config-file x.toml --out-dir out --timeout 60").exits(7);
        sandbox.run("verify out/x/baremetal.img").ok();
    }
}

#[test]
fn the_helper_gives_the_link_address_and_no_script() {
    let text = format!("[images.x]\n{}", on_dabao("boot1"));
    let manifest =
        Manifest::from_config(&TomlFile::new("x.toml".as_ref(), text.as_bytes())).unwrap();
    let cpu = Cpu::of_builtin_target("riscv32imac-unknown-none-elf");
    let generated = Generated::new(&manifest.images[0].outline(), cpu);
    for constant in [
        "LINK_ADDRESS: usize = 0x60020400;",
        "FLASH_START: usize = 0x60020000;",
        "FLASH_SIZE: usize = 0x40000;",
        "STAGE: &str = \"boot1\";",
    ] {
        assert!(generated.constants.contains(constant), "{constant}");
    }
    assert_eq!(generated.script, None);
}
