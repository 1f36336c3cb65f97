//! Images that are started, in QEMU or the emulator.

mod emulator_run;
mod exec;
mod flat_boot;
mod header_macro;
mod qemu_bios;
mod templates;
mod test_command;
