//! The M-mode loader: turns the image in flash into address spaces, and starts the kernel.

#![no_std]
#![no_main]

mod paging;
mod tags;

use core::arch::{asm, global_asm};

use abi::{BootInfo, Devices, Program, address};
use paging::{EXECUTE, READ, Ram, Space, USER, WRITE};
use xousimg::{ARGS_START, PAGE_SIZE, boot, section, tag};

include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));

const DEVICES: Devices = Devices::PHYSICAL;

global_asm!(
    ".section .text.init, \"ax\"",
    ".global _start",
    "_start:",
    "   csrr t0, mhartid",
    "1: bnez t0, 1b", // any other core stays here
    "   la sp, _stack_top",
    "   j {main}",
    main = sym main,
);

extern "C" fn main() -> ! {
    let (_, xarg) = tags::read(ARGS_START).next().unwrap();
    let ram = &mut Ram {
        top: (xarg[2] + xarg[3]) as usize,
    };
    let (kernel, info_page) = (Space::new(ram), ram.take_page());
    kernel.map(ram, address::BOOT_INFO, info_page, READ);
    kernel.map(ram, Devices::MAPPED.uart, DEVICES.uart, READ | WRITE);
    kernel.map(ram, Devices::MAPPED.power, DEVICES.power, READ | WRITE);
    let info = unsafe { &mut *(info_page as *mut BootInfo) };

    let (mut base, mut kernel_entry) = (ARGS_START, None);
    for (name, data) in tags::read(ARGS_START) {
        match name {
            tag::BFLG if data[0] & boot::ABSOLUTE != 0 => base = 0,
            tag::INIE | tag::INIF => {
                info.programs[info.count] =
                    load_program(ram, kernel, base, data, name == tag::INIF);
                info.count += 1;
            }
            tag::XKRN => kernel_entry = Some(load_kernel(ram, kernel, base, data)),
            _ => {}
        }
    }
    writeln!(
        DEVICES,
        "loader: checksums ok, {} programs loaded",
        info.count
    );
    start_kernel(kernel, kernel_entry.expect("the image has no kernel"))
}

fn load_program(
    ram: &mut Ram,
    kernel: Space,
    base: usize,
    data: &[u32],
    in_flash: bool,
) -> Program {
    let space = Space::new(ram);
    space.share_kernel(kernel);
    let stack_size = xousimg::USER_STACK_PAGES * PAGE_SIZE;
    let stack = xousimg::USER_STACK_TOP - stack_size;
    space.fill(ram, stack, stack_size, None, USER | READ | WRITE);

    // Sections have no offsets of their own: each one's bytes follow the last one's.
    let mut cursor = base + data[0] as usize;
    for entry in data[2..].chunks(2) {
        let (start, size) = (entry[0] as usize, entry[1] as usize & 0xff_ffff);
        let has = |flag: u8| (entry[1] >> 24) as u8 & flag != 0;
        let allow = |flag: u8, bit: usize| if has(flag) { bit } else { 0 };
        let flags = USER | READ | allow(section::WRITE, WRITE) | allow(section::EXECUTE, EXECUTE);
        let source = (!has(section::NOCOPY)).then_some(cursor);
        if in_flash && !has(section::WRITE) {
            for (address, _) in paging::pages(start, size) {
                space.map(ram, address, cursor + (address - start), flags);
            }
        } else {
            space.fill(ram, start, size, source, flags);
        }
        cursor += source.map_or(0, |_| size);
    }
    Program {
        satp: space.satp(),
        entry: data[1] as usize,
        in_flash,
    }
}

/// Returns the entry point.
fn load_kernel(ram: &mut Ram, space: Space, base: usize, tag: &[u32]) -> usize {
    let [offset, text, text_size, data, data_size, bss_size, entry] =
        core::array::from_fn(|index| tag[index] as usize);
    let (text_source, data_source) = (base + offset, base + offset + text_size);
    space.fill(ram, text, text_size, Some(text_source), READ | EXECUTE);
    space.fill(ram, data, data_size, Some(data_source), READ | WRITE);
    space.fill(ram, data + data_size, bss_size, None, READ | WRITE);
    entry
}

fn start_kernel(space: Space, entry: usize) -> ! {
    unsafe {
        asm!(
            "csrw pmpaddr0, {all}", // lower modes may use all of memory,
            "csrwi pmpcfg0, 0x1f",
            "csrw medeleg, {all}", // and the kernel takes every exception
            "csrw satp, {satp}",
            "csrw mstatus, {supervisor}",
            "csrw mepc, {entry}",
            "sfence.vma",
            "fence.i",
            "mret",
            all = in(reg) usize::MAX,
            satp = in(reg) space.satp(),
            supervisor = in(reg) 1_usize << 11,
            entry = in(reg) entry,
            options(noreturn),
        )
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    writeln!(DEVICES, "loader: {info}");
    DEVICES.power_off(false)
}
