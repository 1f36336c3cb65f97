//! The boards that need no description. Memory maps are those of `utralib` 0.1.27.

use std::borrow::Cow;
use std::sync::LazyLock;

use super::{Apps, Area, Board, BootChain, LoaderStyle, Platform, Region, Scheme};

/// Every preset. Where two share a memory map, an image is taken to be for the first that fits.
pub static PRESETS: LazyLock<Vec<Board>> = LazyLock::new(|| {
    let precursor = Board {
        name: "precursor",
        regions: Cow::Borrowed(&PRECURSOR_REGIONS),
        flash: Some(Area { start: 0x2098_0000, size: 0x13f_f000 }),
        scheme: Some(Scheme::Precursor),
        platform: Some(Platform::Precursor),
        features: &["precursor", "utralib/precursor"],
        loader_area: Some(Area { start: 0x2050_0000, size: 0x47_0000 }),
        loader_style: LoaderStyle::WithoutData,
        swap_area: Some(Area::between(0x2120_0000, 0x21d7_f000)),
        fixed_addresses: true,
        emulated_as: Some("precursor"),
        ..Board::custom(region(0x4000_0000, 16 << 20, b"SrEx"))
    };
    let renode = Board {
        name: "renode",
        regions: Cow::Borrowed(&RENODE_REGIONS),
        features: &["renode", "utralib/renode"],
        is_virtual_only: true,
        ..precursor.clone()
    };
    let dabao = Board {
        name: "dabao",
        regions: Cow::Borrowed(&BAOCHIP_REGIONS),
        flash: Some(Area::between(BAOCHIP_KERNEL, DABAO_APPS)),
        scheme: Some(Scheme::Baochip),
        platform: Some(Platform::Bao1x),
        features: &["board-dabao", "bao1x", "utralib/bao1x"],
        loader_area: Some(Area::between(BAOCHIP_LOADER, BAOCHIP_KERNEL)),
        loader_style: LoaderStyle::DataTable,
        boot_chain: Some(BootChain {
            boot0: Area::between(BAOCHIP_BOOT0, BAOCHIP_BOOT1),
            boot1: Area::between(BAOCHIP_BOOT1, BAOCHIP_LOADER),
            baremetal: Area::between(BAOCHIP_LOADER, BAOCHIP_RRAM_END),
        }),
        swap_loader_stack_pages: 7,
        apps: Apps::Flash(Area::between(DABAO_APPS, BAOCHIP_RRAM_END)),
        keystore_pid: Some(3),
        fixed_addresses: true,
        merged_tags_len: Some(16 << 10),
        uf2: true,
        emulated_as: Some("dabao"),
        ..Board::custom(region(0x6100_0000, 2 << 20, b"SrIn"))
    };
    let baosec = Board {
        name: "baosec",
        flash: Some(Area::between(BAOCHIP_KERNEL, BAOCHIP_RRAM_END)),
        features: &["board-baosec", "bao1x", "utralib/bao1x"],
        apps: Apps::Swap,
        swap_ram: Some(Area { start: 0, size: 8 << 20 }),
        swap_area: Some(Area { start: 0x7000_0000, size: 4 << 20 }),
        emulated_as: Some("baosec"),
        ..dabao.clone()
    };
    let qemu_virt = Board {
        name: "qemu-virt",
        regions: Cow::Borrowed(&QEMU_VIRT_REGIONS),
        flash: Some(Area { start: 0x2000_0000, size: 32 << 20 }),
        loader_area: Some(Area { start: 0x8000_0000, size: 1 << 20 }),
        loader_ram: 64 << 10,
        is_virtual_only: true,
        qemu_machine: Some("virt"),
        ..Board::custom(region(0x8000_0000, 128 << 20, b"SrIn"))
    };
    vec![precursor, renode, dabao, baosec, qemu_virt]
});

const BAOCHIP_BOOT0: u32 = 0x6000_0000;
const BAOCHIP_BOOT1: u32 = 0x6002_0000;
const BAOCHIP_LOADER: u32 = 0x6006_0000;
const BAOCHIP_KERNEL: u32 = 0x6009_fd00;
const DABAO_APPS: u32 = 0x602f_fd00;
const BAOCHIP_RRAM_END: u32 = 0x603d_a000;

const fn region(start: u32, size: u32, name: &[u8; 4]) -> Region {
    Region { area: Area { start, size }, name: *name }
}

static PRECURSOR_REGIONS: [Region; 7] = [
    region(0x2000_0000, 0x800_0000, b"SpFl"),
    region(0x8000_0000, 0x1_0000, b"Boot"),
    region(0xb000_0000, 0x6000, b"Disp"),
    region(0xe000_0000, 0x1000, b"Audi"),
    region(0xe000_2000, 0x1000, b"sha5"),
    region(0xe002_0000, 0x3_0000, b"engi"),
    region(0xf000_0000, 0x2_6000, b"CSRs"),
];

static RENODE_REGIONS: [Region; 8] = {
    let [flash, rom, display, audio, sha, engine, _] = PRECURSOR_REGIONS;
    let debug = region(0xefff_0000, 0x1000, b"VexD");
    [flash, rom, display, audio, sha, engine, debug, region(0xf000_0000, 0x2_7000, b"CSRs")]
};

static BAOCHIP_REGIONS: [Region; 14] = [
    region(0x4000_0000, 0x1_4000, b"rrc "),
    region(0x4002_0000, 0x3300, b"seg_"),
    region(0x4002_8000, 0x8000, b"sce "),
    region(0x4004_0000, 0x2_6000, b"sysc"),
    region(0x5000_0000, 0x5_0000, b"ifra"),
    region(0x5010_0000, 0x2_3000, b"udma"),
    region(0x5012_4000, 0x9000, b"bio_"),
    region(0x5012_f000, 0x1000, b"iox "),
    region(0x5014_0000, 0x1_0000, b"sddc"),
    region(0x5020_0000, 0x1_0000, b"udc "),
    region(0x5030_0000, 0x4000, b"aora"),
    region(0x6000_0000, 0x40_0000, b"rera"),
    region(0x7000_0000, 0x400_0000, b"xip "),
    region(0xe000_0000, 0x1_d000, b"CSRs"),
];

static QEMU_VIRT_REGIONS: [Region; 3] = [
    region(0x0010_0000, 0x1000, b"test"),
    region(0x1000_0000, 0x1000, b"uart"),
    region(0x2000_0000, 32 << 20, b"SpFl"),
];
