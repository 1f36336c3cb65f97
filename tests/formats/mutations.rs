//! A short, seeded run of the fuzz targets on damaged copies of real files.

#[path = "../../fuzz/src/lib.rs"]
mod targets;

use crate::support::link::{KERNEL_AND_INIT, Linker, RV32, sections};
use crate::support::record::{list_post_quantum_key, sign_post_quantum};
use crate::support::slh_dsa::PostQuantumKey;
use crate::support::{Random, Sandbox, repository, set_word, word};

/// Most changes go to the first and last bytes, where the headers are.
fn mutate(seed: &[u8], random: &mut Random) -> Vec<u8> {
    const EDGES: [u32; 10] =
        [0, 1, 3, 0xfff, 0x1000, 0xff_ffff, 0x7fff_ffff, 0x8000_0000, 0xffff_f000, u32::MAX];
    let mut bytes = seed.to_vec();
    for _ in 0..=random.below(3) {
        let (len, near) = (bytes.len(), random.below(bytes.len().min(420)));
        let at = [near, len - 1 - near, random.below(len)][random.below(3)];
        match random.below(8) {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, b"\"[{<\n,=.0\xff"[random.below(10)]),
            2..5 if (at | 3) < len => {
                set_word(&mut bytes, at & !3, EDGES[random.below(EDGES.len())])
            }
            _ => bytes[at] ^= 1 << random.below(8),
        }
    }
    bytes
}

/// Makes the tags' checksums right again, so that the damage gets past them.
fn repair_checksums(bytes: &mut [u8]) {
    let mut at = 0;
    while bytes.starts_with(b"XArg") && at + 8 <= bytes.len().min(1000) && word(bytes, at) != 0 {
        let end = at + 8 + 4 * (word(bytes, at + 4) >> 16) as usize;
        let Some(data) = bytes.get(at + 8..end) else { return };
        let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC).checksum(data);
        bytes[at + 4..at + 6].copy_from_slice(&checksum.to_le_bytes());
        at = end;
    }
}

#[track_caller]
fn survives(target: fn(&[u8]) -> bool, seed: &[u8], rounds: usize) {
    assert!(target(seed), "the undamaged input is refused");
    let mut random = Random(seed.len() as u64);
    let refused = (0..rounds).filter(|_| {
        let mut bytes = mutate(seed, &mut random);
        repair_checksums(&mut bytes);
        !target(&bytes)
    });
    assert!(refused.count() > 0, "no damage was noticed");
}

#[test]
fn elf_files() {
    let sandbox = Sandbox::with_programs();
    sandbox.link_with(
        "pie",
        &(sections(".text ax 40 2") + ".data\n.balign 4\n.word _start\n"),
        "",
        Linker::Lld,
        RV32,
        "-pie",
    );
    sandbox.drop_section_headers("a");
    for name in ["a", "d", "kernel", "pie"] {
        survives(targets::elf, &sandbox.read(name), 250);
    }
}

#[test]
fn images() {
    let sandbox = Sandbox::with_programs();
    let baosec = format!(
        "board = 'baosec'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'd' }}]\n\
         swap.programs = [{{ elf = 'd' }}]\nsign.key = 'dev'"
    );
    sandbox.link(
        "flat",
        &sections(".text ax 400 2, .bss awz 9 4"),
        ". = 0x80401000; [.text] [.bss]",
    );
    sandbox.add_loader(0x6002_0400, 0x6100_0000);
    let boot1 = "format = 'baremetal'\nboard = 'dabao'\nstage = 'boot1'\n\
                 kernel = { elf = 'loader' }\nsign.key = 'dev'";
    for (keys, names, rounds) in [
        (baosec.as_str(), &["xous_presign.img"][..], 1000),
        (&baosec, &["xous.img", "swap.img", "swap.uf2"], 100),
        (&format!("board = 'renode'\n{KERNEL_AND_INIT}\nsign.key = 'dev'"), &["xous.img"], 100),
        ("format = 'xous-app'\nboard = 'dabao'\nxip = [{ elf = 'a' }]", &["apps.img"], 400),
        (
            "format = 'riscv-linux'\nkernel = { elf = 'flat' }\nefi.entry = '_start'",
            &["Image"],
            1000,
        ),
        ("format = 'xrlinux'\nkernel = { elf = 'flat' }", &["kernel.img"], 1000),
        (boot1, &["boot1.img", "boot1_presign.img"], 100),
    ] {
        sandbox.build(keys).ok();
        names.iter().for_each(|name| {
            survives(targets::image, &sandbox.read(&format!("out/x/{name}")), rounds)
        });
    }
}

#[test]
fn text_files() {
    let region = "<memoryRegion><name>SRAM</name><baseAddress>0x1000</baseAddress><size>\
         0x2000</size></memoryRegion>";
    survives(
        targets::memory_map,
        format!("<d><peripheral><baseAddress>0xf000</baseAddress></peripheral>{region}</d>")
            .as_bytes(),
        2000,
    );
    survives(
        targets::memory_map,
        b"csr_base,uart,0xf0001000\nmemory_region,sram,0x1000,8192\n\
         memory_region,csr,0xf0000000,65536\n",
        2000,
    );
    survives(
        targets::key,
        b"-----BEGIN PRIVATE KEY-----\n\
         MC4CAQAwBQYDK2VwBCIEIKindlyNoteThisIsADevKeyDontUseForProduction\n\
         -----END PRIVATE KEY-----",
        300,
    );
    survives(targets::key, b"v0.10.1-19-g0d934e1", 500);
    for template in ["xous", "riscv-linux"] {
        survives(
            targets::manifest,
            &std::fs::read(repository().join("templates").join(template).join("Cargo.toml.in"))
                .unwrap(),
            1000,
        );
    }
}

#[test]
fn joined_uf2_files_and_appendices() {
    let sandbox = Sandbox::with_keys();
    let loader = "loader.elf = 'loader'\nsign = { key = 'dev', public-keys = ['one.pub', 'dev'] }";
    sandbox.build(&format!("board = 'dabao'\n{KERNEL_AND_INIT}\n{loader}")).ok();
    let joined = [sandbox.read("out/x/loader.uf2"), sandbox.read("out/x/xous.uf2")].concat();
    survives(targets::image, &joined, 60);
    let key = PostQuantumKey::new(1);
    sandbox.rewrite("out/x/loader.bin", "appendix.bin", |file| {
        list_post_quantum_key(file, 0, &key, b"acme");
        sign_post_quantum(file, &key);
    });
    survives(targets::image, &sandbox.read("appendix.bin"), 60);

    // A device takes no notice of a block's flags and number, and must of its address and family.
    let mut random = Random(2);
    for (field, matters) in [(8, false), (20, false), (12, true), (28, true)].repeat(10) {
        let mut bytes = joined.clone();
        let at = 512 * random.below(joined.len() / 512) + field;
        set_word(&mut bytes, at, word(&joined, at) ^ (1 << random.below(32)));
        assert_eq!(targets::image(&bytes), !matters, "the word at {at}");
    }
}

#[test]
fn code_and_kernels_in_the_emulator() {
    let mut random = Random(3);
    for _ in 0..20 {
        assert!(targets::guest(&random.bytes(6000)));
    }
    let sandbox = Sandbox::with_programs();
    sandbox.build(&format!("board = 'precursor'\n{KERNEL_AND_INIT}\nxip = [{{ elf = 'd' }}]")).ok();
    survives(targets::kernel, &sandbox.read("out/x/xous.img"), 300);
}

#[test]
fn rings_in_the_usb_controller() {
    let mut random = Random(4);
    let with_data = (0..400).filter(|_| targets::usb(&random.bytes(8000))).count();
    assert!(with_data > 200, "data moved in only {with_data} rounds");
}

#[test]
fn registers_and_bio_code_behind_the_pins() {
    let mut random = Random(5);
    let with_changes = (0..150).filter(|_| targets::pins(&random.bytes(6000))).count();
    assert!(with_changes > 100, "a pin changed in only {with_changes} rounds");
}
