//! What a file puts in flash, and the shape of its record.

use crate::support::link::KERNEL_AND_INIT;
use crate::support::{Random, Sandbox, set_word, word};

const BAOCHIP: u32 = 0xa7d7_6373;
const RP2040: u32 = 0xe48b_ff56;
const LOADER_AT: u32 = 0x6006_0000;
const KERNEL_AT: u32 = 0x6009_fd00;
const HAS_FAMILY: u32 = 0x2000;

/// The last block is as short as the data leaves it.
fn uf2(data: &[u8], address: u32, flags: u32, family: u32) -> Vec<u8> {
    let count = data.len().div_ceil(256) as u32;
    let mut file = Vec::new();
    for (number, chunk) in (0..).zip(data.chunks(256)) {
        let (target, len) = (address + 256 * number, chunk.len() as u32);
        let header = [0x0a32_4655, 0x9e5d_5157, flags, target, len, number, count, family];
        let mut block: Vec<u8> = header.into_iter().flat_map(u32::to_le_bytes).collect();
        block.extend(chunk);
        block.resize(512, 0);
        set_word(&mut block, 508, 0x0ab1_6f30);
        file.extend(block);
    }
    file
}

fn built(keys: &str) -> Sandbox {
    let sandbox = Sandbox::with_programs();
    sandbox.add_loader(0x6006_0400, 0x6100_0000);
    sandbox.build(&format!("{keys}\n{KERNEL_AND_INIT}\nsign.key = 'dev'")).ok();
    sandbox
}

fn dabao() -> Sandbox {
    built("board = 'dabao'\nloader = { elf = 'loader' }")
}

#[test]
fn every_block_of_the_family_counts_whatever_its_flags() {
    let sandbox = dabao();
    for flags in [HAS_FAMILY, HAS_FAMILY | 1, 0x1000, 0] {
        sandbox.write("a.uf2", uf2(&sandbox.read("out/x/xous.img"), KERNEL_AT, flags, BAOCHIP));
        sandbox.run("verify a.uf2").ok();
        for (byte, address, text) in [
            (0x55, LOADER_AT, "512 unsigned bytes at 0x60060000, outside its area"),
            (0, LOADER_AT, "outside its area"),
            (0x55, 0x6020_0000, "512 unsigned bytes at 0x60200000"),
            (0x55, KERNEL_AT + 0x400, "write different bytes"),
        ] {
            let more = uf2(&[byte; 512], address, flags, BAOCHIP);
            sandbox.patch("out/x/xous.uf2", "more.uf2", |bytes| bytes.extend(more));
            sandbox.run("verify more.uf2").fails(&[text]);
        }
    }
}

#[test]
fn joined_files_open_in_any_order_of_blocks() {
    let sandbox = dabao();
    let kernel = sandbox.read("out/x/xous.uf2");
    let other = uf2(&[0x55; 512], KERNEL_AT, HAS_FAMILY, RP2040);
    let joined = [other, sandbox.read("out/x/loader.uf2"), kernel.clone(), kernel].concat();
    let mut blocks: Vec<&[u8]> = joined.chunks(512).collect();
    let mut random = Random(11);
    for _ in 0..3 {
        sandbox.write("all.uf2", blocks.concat());
        let texts = ["2 UF2 blocks for another chip family", "of `all.uf2 at 0x60060000` accepts"];
        sandbox.run("verify all.uf2").ok().says(&texts);
        assert_eq!(sandbox.inspect("all.uf2")["format"], "xous");
        for index in 1..blocks.len() {
            blocks.swap(index, random.below(index + 1));
        }
    }
    sandbox.run("sign all.uf2 --board dabao --key dev -o o.img").fails(&["more than one"]);
    sandbox.patch("out/x/loader.uf2", "bad.uf2", |bytes| {
        bytes[512 * 2 + 40] ^= 1;
        bytes.extend(sandbox.read("out/x/xous.uf2"));
    });
    sandbox.run("verify bad.uf2").fails(&["`bad.uf2 at 0x60060000`"]);
}

#[test]
fn only_padding_may_follow_the_signed_bytes_and_only_inside_the_area() {
    let sandbox = dabao();
    let room = (KERNEL_AT - LOADER_AT) as usize;
    let signed = sandbox.read("out/x/loader.bin").len();
    for (byte, len, fault) in [
        (0, room, None),
        (0xff, room, None),
        (0, room + 1, Some("1 bytes too large")),
        (0x55, signed + 1, Some("1 unsigned bytes")),
        (0x55, signed + 5000, Some("unsigned bytes")),
    ] {
        sandbox.patch("out/x/loader.bin", "more.bin", |bytes| bytes.resize(len, byte));
        sandbox.write("more.uf2", uf2(&sandbox.read("more.bin"), LOADER_AT, HAS_FAMILY, BAOCHIP));
        for name in ["more.bin", "more.uf2"] {
            let ran = sandbox.run(&format!("verify {name} --board dabao"));
            match fault {
                Some(text) => ran.fails(&[text]),
                None => ran.ok(),
            };
        }
    }
    sandbox.patch("out/x/loader.bin", "token.bin", |bytes| bytes[100] = 1);
    sandbox.run("verify token.bin").fails(&["unsigned bytes in the field for a token's data"]);
}

#[test]
fn a_swap_file_needs_whole_blocks_and_a_clean_header() {
    let sandbox = built("board = 'baosec'\nswap.programs = [{ elf = 'b' }]");
    let swap = sandbox.read("out/x/swap.img");
    assert_ne!(swap.len() % 256, 0);
    sandbox.write("short.uf2", uf2(&swap, 0x7000_0000, HAS_FAMILY, BAOCHIP));
    sandbox.run("verify short.uf2").fails(&["not a whole page of 256 bytes"]);
    sandbox.run("sign short.uf2 --board baosec --key dev -o whole.uf2").ok();
    sandbox.assert_same("whole.uf2", "out/x/swap.uf2");
    sandbox.patch("out/x/swap.img", "header.img", |bytes| bytes[2000] = 1);
    sandbox.run("verify header.img").fails(&["unsigned bytes in its swap header"]);
}

#[test]
fn a_precursor_takes_one_shape_of_record() {
    let sandbox = built("board = 'precursor'");
    let sign = "compat sign-image --kernel-image out/x/xous_presign.img --kernel-key dev";
    for (flags, text) in [("--with-jump", "starts with a jump"), ("--sig-length 768", "4096 bytes")]
    {
        sandbox.run(&format!("{sign} --kernel-output odd.img {flags}")).ok();
        sandbox.run("verify odd.img --board precursor").fails(&[text]);
        sandbox.run("sign odd.img --board precursor --key dev -o right.img").ok();
        sandbox.run("verify right.img --board precursor").ok();
        assert_eq!(word(&sandbox.read("right.img"), 0), 2);
    }
    sandbox.patch("out/x/xous.img", "padding.img", |bytes| bytes[4095] = 1);
    sandbox.run("verify padding.img").fails(&["unsigned bytes in its padding"]);
    sandbox.patch("out/x/xous.img", "more.img", |bytes| bytes.extend(Random(1).bytes(3856)));
    sandbox.run("verify more.img").fails(&["3,856 unsigned bytes"]);
}
