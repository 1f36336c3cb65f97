//! Images that are started, in the emulator or in QEMU.

mod against_qemu;
mod baosec;
mod chain;
mod devices;
mod exec;
mod firmware;
mod flat_boot;
mod header_macro;
mod no_loader;
mod qemu_bios;
mod templates;
mod test_command;
mod usb;
mod vexriscv;
