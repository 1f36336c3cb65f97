//! This crate as a project of its own, for `cargo build --release --target` [`TARGET`].

/// What to compile it for.
pub const TARGET: &str = "riscv32imac-unknown-none-elf";
/// The name of its binary, which QEMU takes as `-bios`.
pub const BINARY: &str = "firmware";

macro_rules! sources {
    ($($path:literal,)*) => { &[$(($path, include_str!(concat!("../", $path))),)*] };
}

/// The path and text of each file. `Cargo.toml.in` is to be written as `Cargo.toml`.
pub const FILES: &[(&str, &str)] = sources![
    "Cargo.toml.in",
    "build.rs",
    "machine/link.x",
    "machine/main.rs",
    "machine/switch.rs",
    "machine/virt.rs",
    "src/cpu.rs",
    "src/devices/input.rs",
    "src/devices/mod.rs",
    "src/devices/timers.rs",
    "src/hardware.rs",
    "src/instruction.rs",
    "src/lib.rs",
    "src/link.rs",
    "src/loader/mod.rs",
    "src/loader/pages.rs",
    "src/monitor.rs",
    "src/paging.rs",
    "src/processes.rs",
    "src/protocol.rs",
    "src/tags.rs",
    "src/threads.rs",
];
