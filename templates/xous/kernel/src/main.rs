//! The S-mode kernel: runs each program in turn until it exits, then powers off.

#![no_std]
#![no_main]

use core::arch::{asm, global_asm};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use abi::{BootInfo, Devices, address, call};
use xousimg::{FLASH_SIZE, FLASH_START, PAGE_SIZE, PROCESSES, USER_END, USER_STACK_TOP};

include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));

const DEVICES: Devices = Devices::MAPPED;

/// How many programs have started. `PROCESSES` lists the kernel first, so this indexes the latest.
static STARTED: AtomicUsize = AtomicUsize::new(0);

// A system call may change what a function call may, so the trap saves only the stack pointer.
global_asm!(
    ".section .bss.stack, \"aw\", @nobits",
    ".balign 16",
    ".space 16384",
    ".global stack_top",
    "stack_top:",
    ".section .text.init, \"ax\"",
    ".global _start",
    "_start:",
    "   la sp, stack_top",
    "   la t0, 1f",
    "   csrw stvec, t0",
    "   j {main}",
    ".balign 4",
    "1: csrw sscratch, sp",
    "   la sp, stack_top",
    "   call {trap}",
    "   csrr sp, sscratch",
    "   sret",
    main = sym main,
    trap = sym trap,
);

extern "C" fn main() -> ! {
    writeln!(
        DEVICES,
        "kernel: running at {:#x}",
        xousimg::KERNEL_TEXT_START
    );
    run_next_program()
}

fn run_next_program() -> ! {
    let info = unsafe { &*(address::BOOT_INFO as *const BootInfo) };
    let index = STARTED.fetch_add(1, Relaxed);
    let Some(program) = info.programs[..info.count].get(index) else {
        writeln!(DEVICES, "kernel: all {} programs passed", info.count);
        DEVICES.power_off(true)
    };
    unsafe { asm!("csrw satp, {}", "sfence.vma", in(reg) program.satp) };

    let entries = address::PAGE_TABLES as *const usize;
    let page = unsafe { entries.add(program.entry / PAGE_SIZE).read_volatile() } >> 10 << 12;
    let in_flash = (FLASH_START..FLASH_START + FLASH_SIZE).contains(&page);
    let (pid, name) = PROCESSES[index + 1];
    let place = if in_flash { "flash" } else { "RAM" };
    writeln!(
        DEVICES,
        "kernel: PID {pid} is {name}; its code is at physical page {page:#x}, in {place}"
    );
    assert!(in_flash == program.in_flash, "that is the wrong place");
    unsafe {
        asm!(
            "csrw sstatus, {status}",
            "csrw sepc, {entry}",
            "mv sp, {stack}",
            "sret",
            status = in(reg) 1_usize << 18, // return to U-mode; let the kernel read user pages
            entry = in(reg) program.entry,
            stack = in(reg) USER_STACK_TOP,
            options(noreturn),
        )
    }
}

extern "C" fn trap(number: usize, first: usize, second: usize) {
    const SYSTEM_CALL: usize = 8;
    let (cause, at): (usize, usize);
    unsafe { asm!("csrr {}, scause", "csrr {}, sepc", out(reg) cause, out(reg) at) };
    let (_, name) = PROCESSES[STARTED.load(Relaxed)];
    match (cause, number) {
        (SYSTEM_CALL, call::PRINT) if first.saturating_add(second) <= USER_END => {
            for address in first..first + second {
                DEVICES.print_byte(unsafe { (address as *const u8).read_volatile() });
            }
        }
        (SYSTEM_CALL, call::EXIT) if first == 0 => run_next_program(),
        (SYSTEM_CALL, call::EXIT) => panic!("{name} failed with status {first}"),
        _ => panic!("{name} caused exception {cause} at {at:#x}"),
    }
    unsafe { asm!("csrw sepc, {}", in(reg) at + 4) };
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    writeln!(DEVICES, "kernel: {}", info.message());
    DEVICES.power_off(false)
}
