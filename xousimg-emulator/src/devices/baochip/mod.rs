//! The peripherals that only a Baochip has.

pub mod ao_sysctrl;
pub mod combohash;
pub mod coreuser;
pub mod d11ctime;
pub mod dkpc;
pub mod duart;
mod ifram;
pub mod iox;
pub mod irq_arrays;
pub mod rram;
pub mod sysctrl;
pub mod trng;
pub mod udc;
pub mod udma;
