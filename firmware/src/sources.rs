//! This crate as a project of its own, for `cargo build --release --target` [`TARGET`].

/// What to compile it for.
pub const TARGET: &str = "riscv32imac-unknown-none-elf";
/// The name of its binary, which QEMU takes as `-bios`.
pub const BINARY: &str = "firmware";

macro_rules! sources {
    ($($path:literal,)*) => { &[$(($path, include_str!(concat!("../", $path))),)*] };
}

/// The path and text of each file. `Cargo.toml.in` is to be written as `Cargo.toml`.
pub const FILES: &[(&str, &str)] = sources!["src/lib.rs", "src/protocol.rs",];
