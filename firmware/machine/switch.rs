//! Runs the guest until it traps, as if it were a function.

use core::arch::{asm, global_asm};

use xousimg_firmware::cpu::Cpu;

macro_rules! read_csr {
    ($name:literal) => {{
        let value: u32;
        // SAFETY: reading these registers has no effect.
        unsafe { asm!(concat!("csrr {}, ", $name), out(reg) value) };
        value
    }};
}

macro_rules! write_csr {
    ($name:literal, $value:expr) => {{
        let value: u32 = $value;
        // SAFETY: none of those written here changes how M-mode sees memory.
        unsafe { asm!(concat!("csrw ", $name, ", {}"), in(reg) value) };
    }};
}

// `enter_guest` keeps our registers on our stack, and our `sp` in the slot of the guest's `x0`.
// While the guest runs, `mscratch` points at its registers. While we run it is 0.
global_asm!(
    r"
    .section .text
    .global enter_guest
enter_guest:
    addi sp, sp, -128
    .irp n, 1,8,9,18,19,20,21,22,23,24,25,26,27
    sw x\n, 4*\n(sp)
    .endr
    sw sp, 0(a0)
    csrw mscratch, a0
    .irp n, 1,2,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31,10
    lw x\n, 4*\n(a0)
    .endr
    mret

    .balign 4
    .global leave_guest
leave_guest:
    csrrw a0, mscratch, a0
    bnez a0, 1f
    j {own_fault}
1:
    .irp n, 1,2,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    sw x\n, 4*\n(a0)
    .endr
    csrrw t0, mscratch, zero
    sw t0, 40(a0)
    lw sp, 0(a0)
    sw zero, 0(a0)
    .irp n, 1,8,9,18,19,20,21,22,23,24,25,26,27
    lw x\n, 4*\n(sp)
    .endr
    addi sp, sp, 128
    ret
    ",
    own_fault = sym own_fault,
);

unsafe extern "C" {
    fn enter_guest(registers: *mut u32);
    fn leave_guest();
}

extern "C" fn own_fault() -> ! {
    panic!("exception {} at address {:#x}", read_csr!("mcause"), read_csr!("mtval"))
}

/// Makes every trap come here but the kernel's own calls and interrupts, and makes the guest fault
/// on a write to flash and on all from 0x8000_0000 up: this firmware, and the Precursor's devices.
pub fn take_traps() {
    const CALL_FROM_SUPERVISOR: u32 = 1 << 9;
    const SUPERVISOR_INTERRUPTS: u32 = 0x222;
    const MACHINE_TIMER: u32 = 1 << 7;
    const NO_ACCESS: u32 = 0x18;
    const READ_EXECUTE: u32 = NO_ACCESS | 0b101;
    const ANY_ACCESS: u32 = NO_ACCESS | 0b111;
    let region = |start: u32, size: u32| (start | (size / 2 - 1)) >> 2;

    write_csr!("mscratch", 0);
    write_csr!("mtvec", leave_guest as *const () as u32);
    write_csr!("medeleg", CALL_FROM_SUPERVISOR);
    write_csr!("mideleg", SUPERVISOR_INTERRUPTS);
    write_csr!("mie", MACHINE_TIMER);
    write_csr!("pmpaddr0", region(0x8000_0000, 0x8000_0000));
    write_csr!("pmpaddr1", region(0x2000_0000, 0x0800_0000));
    write_csr!("pmpaddr2", region(0, 0x8000_0000));
    write_csr!("pmpcfg0", NO_ACCESS | READ_EXECUTE << 8 | ANY_ACCESS << 16);
}

/// Loads `cpu` into the real one, and stores it again at the next trap.
pub fn run(cpu: &mut Cpu) {
    const EXTERNAL_INTERRUPT: u32 = 1 << 9;
    // QEMU empties its TLB at a write to `satp`, even of the same value.
    if read_csr!("satp") != cpu.satp {
        write_csr!("satp", cpu.satp);
    }
    if (read_csr!("mip") & EXTERNAL_INTERRUPT != 0) != cpu.is_interrupted {
        write_csr!("mip", if cpu.is_interrupted { EXTERNAL_INTERRUPT } else { 0 });
    }
    write_csr!("mstatus", cpu.status);
    write_csr!("mepc", cpu.pc);
    write_csr!("sepc", cpu.supervisor.pc);
    write_csr!("scause", cpu.supervisor.cause);
    write_csr!("stval", cpu.supervisor.value);

    // SAFETY: it returns with our registers as the calling convention requires. The guest has
    // written only to the array, since it cannot reach our memory.
    unsafe { enter_guest(cpu.registers.as_mut_ptr()) };

    cpu.pc = read_csr!("mepc");
    cpu.status = read_csr!("mstatus");
    cpu.cause = read_csr!("mcause");
    cpu.value = read_csr!("mtval");
    cpu.satp = read_csr!("satp");
    cpu.supervisor.vector = read_csr!("stvec");
    cpu.supervisor.pc = read_csr!("sepc");
    cpu.supervisor.cause = read_csr!("scause");
    cpu.supervisor.value = read_csr!("stval");
}
