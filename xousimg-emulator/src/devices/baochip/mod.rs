//! The peripherals that only a Baochip has.

pub mod always_on;
pub mod bio;
pub mod combohash;
pub mod coreuser;
pub mod d11ctime;
pub mod duart;
mod ifram;
pub mod iox;
pub mod irq_arrays;
pub mod pwm;
pub mod rram;
pub mod sysctrl;
pub mod trng;
pub mod udc;
pub mod udma;
