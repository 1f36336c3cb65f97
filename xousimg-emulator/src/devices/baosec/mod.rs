//! The parts that a Baosec, and the badge that is built like one, has around its Baochip.

pub mod avalanche;
pub mod gc2145;
pub mod key_matrix;
pub mod lis2dh12;
pub mod psram;
pub mod serial_memory;
pub mod sh1107;
pub mod spi_flash;
pub mod supply;
mod transaction;
