//! The peripherals that only a Baochip has.

pub mod combohash;
pub mod d11ctime;
pub mod duart;
pub mod irq_arrays;
pub mod rram;
pub mod sysctrl;
pub mod trng;
pub mod udma_uart;
