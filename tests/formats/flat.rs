//! Flat kernels from prebuilt ELF files: headers written, completed and checked.

use object::read::pe::{ImageNtHeaders, ImageOptionalHeader, PeFile};
use object::{LittleEndian as LE, Object, ObjectSection, pe};

use crate::support::link::{Linker, RV32, RV64, sections};
use crate::support::{Ran, Sandbox, set_word, word};

const KERNEL: &str = ".text ax 200 4, .data aw 16 4, .bss awz 20000 4";
const LINUX: &str = "format = 'riscv-linux'\nkernel = { elf = 'k' }";
const XRLINUX: &str = "format = 'xrlinux'\nkernel = { elf = 'k' }";

fn at(address: u32) -> String {
    format!(". = {address:#x}; [.head] [.text] . = ALIGN(4096); [.data] [.bss] _end = .;")
}

/// A header as people write them, then code that takes the address of the end of BSS.
fn hand_written(code: &str, image_size: &str) -> String {
    let fields = format!(
        ".dword 0\n.word {image_size}, 0\n.dword 0\n.word 0, 0\n.dword 0\n\
         .ascii \"RISCV\\0\\0\\0RSC\\5\"\n.word 0"
    );
    let rest = sections(".data aw 16 4, .bss awz 20000 4");
    format!(
        ".option norelax\n.option norvc\n.section .head,\"ax\"\n.global _start\n_start:\n{code}\n\
         {fields}\n.text\nmain: lla t0, _end\nj main\n{rest}"
    )
}

#[test]
fn a_linux_header_is_written_in_the_room_below_the_kernel() {
    let sandbox = Sandbox::new();
    let big_endian = format!("{RV64} -mbig-endian");
    for (flags, start, text_offset, order) in [
        (RV32, 0x8040_0040, 0x40_0000, 0),
        (RV64, 0x8020_1000, 0x20_0000, 0),
        (&big_endian, 0x8020_0040, 0x20_0000, 1),
    ] {
        sandbox.link_with("k", &sections(KERNEL), &at(start), Linker::Gnu, flags, "");
        sandbox.build(LINUX).ok().never_says("warning");
        let (image, room) = (sandbox.read("out/x/Image"), start & 0xf_ffff);
        let file_len = (room + 200).next_multiple_of(4096) + 16;
        let jump = if room == 0x40 { 0x0400_006f } else { 0x0000_106f };
        let header = [
            jump,
            0x13,
            text_offset,
            0,
            file_len + 20000,
            0,
            order,
            0,
            2,
            0,
            0,
            0,
            0x4353_4952,
            0x56,
            0x0543_5352,
            0,
        ];
        assert_eq!(
            (image.len() as u32, std::array::from_fn(|index| word(&image, 4 * index))),
            (file_len, header)
        );
        sandbox.run("verify out/x/Image --elf k").ok();
    }
}

#[test]
fn without_room_only_a_position_independent_kernel_gets_a_header() {
    let sandbox = Sandbox::new();
    sandbox.link("k", &sections(KERNEL), &at(0x8040_0000));
    for keys in [LINUX, XRLINUX] {
        sandbox.build(keys).fails(&["no room", "change 0x80400000 to 0x80401000"]);
    }
    sandbox.link_with("k", &sections(KERNEL), &at(0), Linker::Lld, RV32, "-pie");
    let code = &sandbox.memory_of("k")[0].1;
    for (keys, name) in [(LINUX, "out/x/Image"), (XRLINUX, "out/x/kernel.img")] {
        sandbox.build(keys).ok();
        assert!(sandbox.read(name)[4096..].starts_with(code));
        sandbox.run(&format!("verify {name} --elf k")).ok();
    }
}

#[test]
fn flattening_follows_load_addresses_and_refuses_a_huge_gap() {
    let sandbox = Sandbox::new();
    let source = sections(".text ax 192 2, .data aw 16 4");
    sandbox.link("k", &source, ". = 0x80400040; [.text] . = 0xc0000000; [.data]");
    sandbox.build(LINUX).fails(&["a gap of 1020 MiB between `.text` and `.data`"]);
    sandbox.link(
        "k",
        &source,
        ". = 0x80400040; [.text] \
         . = 0xc0000000; .data : AT(0x80400100) { *(.data) } /DISCARD/ : { *(.bss) }",
    );
    sandbox.build(LINUX).ok();
    assert_eq!(sandbox.read("out/x/Image")[0x100..], sandbox.memory_of("k")[1].1);
}

#[test]
fn a_hand_written_header_is_completed_and_its_mistakes_are_caught() {
    let sandbox = Sandbox::new();
    let build = |code: &str, image_size: &str| {
        sandbox.link_with(
            "k",
            &hand_written(code, image_size),
            &at(0x8040_0000),
            Linker::Gnu,
            RV32,
            "",
        );
        let objcopy = crate::support::tools::gnu("objcopy");
        crate::support::Run::ran(sandbox.command(objcopy).args(["-O", "binary", "k", "theirs"]))
            .ok();
        sandbox.build(LINUX)
    };
    for code in ["j main\nnop", "tail main"] {
        build(code, "0").ok();
        let header = &sandbox.inspect("out/x/Image")["header"];
        assert_eq!(
            ["image_size", "text_offset", "version", "entry_offset"]
                .map(|name| header[name].as_u64().unwrap()),
            [4096 + 16 + 20000, 0x40_0000, 2, 64]
        );
    }
    build("j main\nnop", "30000").ok();
    sandbox.run("verify theirs").ok().never_says("warning");

    build("la t0, main\njr t0", "30000").fails(&["magic at offset 60, not 56", "12 bytes long"]);
    sandbox.run("verify theirs").fails(&["magic at offset 60"]);
    sandbox.run("inspect theirs").ok().prints(&["magic at offset 60"]);
    build("j main\nnop", "4112")
        .fails(&["`image_size` is 4,112 bytes", "24,112 to reach the end of `.bss`"]);
    sandbox.run("verify theirs").fails(&["leaves out BSS"]);
    sandbox.run("inspect theirs").ok().prints(&["leaves out BSS"]);
    sandbox.run("verify theirs --elf k").fails(&["must cover BSS"]);
    build("nop\nnop", "0").fails(&["hold no jump"]);
}

fn assert_efi_application<Headers: ImageNtHeaders>(image: &[u8], machine: u16) {
    let file = PeFile::<Headers>::parse(image).unwrap();
    let (header, optional) = (file.nt_headers().file_header(), file.nt_headers().optional_header());
    assert_eq!(
        (header.machine.get(LE).0, header.characteristics.get(LE).0 & 1, optional.subsystem().0),
        (machine, 0, 10)
    );
    assert_eq!(
        (optional.image_base(), optional.section_alignment(), optional.file_alignment()),
        (0, 0x1000, 0x200)
    );
    assert_eq!(
        (
            optional.number_of_rva_and_sizes(),
            optional.address_of_entry_point(),
            optional.size_of_image()
        ),
        (6, 0x10c8, 0x7000)
    );
    let found: Vec<_> = file
        .sections()
        .map(|section| {
            (section.name().unwrap().to_owned(), section.address(), section.data().unwrap().len())
        })
        .collect();
    assert_eq!(found, [(".text".to_owned(), 0x1000, 0x1000), (".data".to_owned(), 0x2000, 0x200)]);
}

#[test]
fn object_reads_both_forms_of_pe_header() {
    let sandbox = Sandbox::new();
    let source = sections(KERNEL) + ".text\n.global efi\nefi: ret\n";
    let image = |flags: &str, start: u32| {
        sandbox.link_with("k", &source, &at(start), Linker::Gnu, flags, "");
        sandbox.build(&format!("{LINUX}\nefi.entry = 'efi'")).ok();
        sandbox.read("out/x/Image")
    };
    assert_efi_application::<pe::ImageNtHeaders32>(&image(RV32, 0x8040_1000), 0x5032);
    assert_efi_application::<pe::ImageNtHeaders64>(&image(RV64, 0x8020_1000), 0x5064);
    sandbox.build(&format!("{LINUX}\nefi.entry = 'absent'")).fails(&["no symbol `absent`"]);
}

/// The checks that the xrlinux boot loader makes before it maps a protocol 2.0 kernel.
pub fn xrlinux_accepts(image: &[u8]) -> bool {
    let [magic, version, start, size, entry, flags, dtb, dtb_end] =
        std::array::from_fn(|index| u64::from(word(image, 4 * index)));
    let dtb = dtb.next_multiple_of(4096);
    let dtb_fits = flags & 1 == 0 || (dtb_end > dtb && (dtb_end < start || dtb >= start + size));
    magic == 0x584c_5258
        && version >> 16 == 2
        && (start..start + size).contains(&entry)
        && image.len() as u64 <= size
        && dtb_fits
}

fn xrlinux_kernel(sandbox: &Sandbox, head: &str, start: u32) {
    sandbox.link("k", &format!(".section .head,\"a\"\n{head}\n{}", sections(KERNEL)), &at(start));
    sandbox.patch("k", "k", |bytes| bytes[18..20].copy_from_slice(&[0xf0, 0xb5]));
}

#[test]
fn xrlinux_headers_of_each_protocol() {
    let sandbox = Sandbox::new();
    let build = |more: &str| -> Ran { sandbox.build(&format!("{XRLINUX}\n{more}")) };
    let (magic, base, size) = (0x584c_5258, 0x8000_0000, 4096 + 16 + 20000);
    let dtb = "dtb = { start = 0xc0000000, end = 0xc00fffff }";
    for (head, start) in [("", base + 32), (".space 32", base)] {
        xrlinux_kernel(&sandbox, head, start);
        for (more, header) in [
            ("protocol = '0.0'", &[magic, 0, 32, size][..]),
            ("protocol = '1.0'", &[magic, 1 << 16, base, base + 32, size]),
            ("", &[magic, 2 << 16, base, size, base + 32, 0, 0, 0]),
            (dtb, &[magic, 2 << 16, base, size, base + 32, 1, 0xc000_0000, 0xc00f_ffff]),
        ] {
            assert_eq!(build(more).ok().stderr.contains("warning"), more.contains("protocol"));
            let image = sandbox.read("out/x/kernel.img");
            assert_eq!(
                (0..header.len()).map(|index| word(&image, 4 * index)).collect::<Vec<_>>(),
                header
            );
            assert_eq!(xrlinux_accepts(&image), header.len() == 8);
        }
    }
    for (field, value) in
        [(1, 3 << 16), (3, 100), (4, base + size), (4, base - 4), (6, base + 8), (7, 0xc000_0000)]
    {
        sandbox.patch("out/x/kernel.img", "bad.img", |image| set_word(image, 4 * field, value));
        assert!(!xrlinux_accepts(&sandbox.read("bad.img")));
        sandbox.run("verify bad.img").exits(1);
    }
    build("dtb = { start = 0x80001000, end = 0x80100000 }").fails(&["overlaps the kernel"]);

    xrlinux_kernel(&sandbox, ".word 0x584c5258, 0x20000, 0, 0, _start, 0, 0, 0", base);
    build("").ok();
    assert!(xrlinux_accepts(&sandbox.read("out/x/kernel.img")));
    build("protocol = '1.0'").fails(&["header for protocol 2.0"]);
    xrlinux_kernel(&sandbox, ".word 0x584c5258, 0x20000, 0, 4112, _start, 0, 0, 0", base);
    build("").fails(&["`MSize` is 4,112 bytes"]);
    sandbox.link("k", &sections(KERNEL), &at(base + 32));
    build("").ok().says(&["not XR/17032"]);
    sandbox.link_with("k", &sections(KERNEL), &at(base + 32), Linker::Gnu, RV64, "");
    build("").fails(&["64-bit"]);
}
