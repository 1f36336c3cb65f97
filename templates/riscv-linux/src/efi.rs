//! The EFI entry point. Firmware loads the image anywhere and relocates nothing, so this code
//! must use no stored address (no formatting, no trait objects) until it has moved the kernel.

use core::arch::asm;

use crate::xousimg::{LINK_ADDRESS, PAGE_SIZE};

type Status = usize;

#[repr(C)]
struct SystemTable {
    header: [u64; 3],
    skipped: [usize; 9],
    boot: &'static BootServices,
}

#[repr(C)]
struct BootServices {
    header: [u64; 3],
    task_priority: [usize; 2],
    allocate_pages: extern "C" fn(u32, u32, usize, &mut u64) -> Status,
    free_pages: usize,
    get_memory_map: extern "C" fn(&mut usize, *mut u64, &mut usize, &mut usize, &mut u32) -> Status,
    skipped: [usize; 21],
    exit_boot_services: extern "C" fn(usize, usize) -> Status,
}

/// Returns only on failure.
#[unsafe(no_mangle)]
extern "C" fn efi_main(image: usize, system: &SystemTable) -> Status {
    const AT_ADDRESS: u32 = 2;
    const LOADER_CODE: u32 = 1;
    let (start, end): (usize, usize);
    unsafe { asm!("lla {}, _stext", "lla {}, _end", out(reg) start, out(reg) end) };

    let boot = system.boot;
    if start != LINK_ADDRESS {
        let (pages, mut address) = ((end - start).div_ceil(PAGE_SIZE), LINK_ADDRESS as u64);
        let status = (boot.allocate_pages)(AT_ADDRESS, LOADER_CODE, pages, &mut address);
        if status != 0 {
            return status;
        }
        unsafe { (start as *const u8).copy_to(LINK_ADDRESS as *mut u8, end - start) };
    }

    // The firmware lets go only for a caller that has seen the latest memory map.
    let mut map = [0_u64; 2048];
    let (mut size, mut key) = (size_of_val(&map), 0);
    (boot.get_memory_map)(&mut size, map.as_mut_ptr(), &mut key, &mut 0, &mut 0);
    let status = (boot.exit_boot_services)(image, key);
    if status != 0 {
        return status;
    }
    unsafe {
        asm!(
            "fence.i",
            "mv t0, {}",
            "li a0, 0",
            "li a1, 0",
            "jr t0",
            in(reg) LINK_ADDRESS,
            options(noreturn),
        )
    }
}
