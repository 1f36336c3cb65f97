//! What a Precursor has at each address. The facts are those of `utralib` 0.1.27.

const REGISTERS: u32 = 0xf000_0000;
const PAGE: u32 = 4096;

/// The peripheral on each page from [`REGISTERS`] up.
const PERIPHERALS: &str = "reboot timer0 crg gpio - uart - console - app_uart info sram_ext \
    memlcd com i2c btevents messible messible2 ticktimer susres power spinor_soft_int spinor \
    keyboard keyinject seed keyrom audio trng_kernel trng_server trng sha512 engine jtag wdt \
    usbdev d11ctime wfi identifier_mem";

const MEMORIES: [(&str, std::ops::Range<u32>); 8] = [
    ("spiflash", 0x2000_0000..0x2800_0000),
    ("rom", 0x8000_0000..0x8001_0000),
    ("memlcd", 0xb000_0000..0xb000_6000),
    ("audio", 0xe000_0000..0xe000_1000),
    ("sha512", 0xe000_2000..0xe000_3000),
    ("engine", 0xe002_0000..0xe004_0000),
    ("usbdev", 0xe004_0000..0xe005_0000),
    ("vexriscv_debug", 0xefff_0000..0xefff_1000),
];

pub fn describe(address: u32) -> String {
    let page = address.checked_sub(REGISTERS).map(|offset| (offset / PAGE) as usize);
    let peripheral = page.and_then(|page| PERIPHERALS.split(' ').nth(page));
    if let Some(name) = peripheral.filter(|&name| name != "-") {
        return format!("the peripheral `{name}`");
    }
    match MEMORIES.iter().find(|(_, range)| range.contains(&address)) {
        Some((name, _)) => format!("the memory region `{name}`"),
        None => "an unknown device".to_owned(),
    }
}
