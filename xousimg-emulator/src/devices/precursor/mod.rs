//! The peripherals that only a Precursor has.

pub mod engine;
pub mod key_rom;
pub mod keyboard;
pub mod memlcd;
pub mod power;
pub mod sha512;
pub mod trng;
pub mod uart;
pub mod wfi;
