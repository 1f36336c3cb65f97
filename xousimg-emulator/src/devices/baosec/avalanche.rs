//! The avalanche noise source, as software meets it: in the first FIFO of the BIO cores.
//!
//! Those cores do not run here. This stands for the program with which one of them samples the
//! noise, so it gives words only while the source has power.

use serde::{Deserialize, Serialize};

use crate::devices::random::Random;
use crate::devices::{Context, Device, Register, Write};
use crate::pins::Pin;

const LEVELS: u32 = 0x0c;
const SEND: u32 = 0x10;
const RECEIVE: u32 = 0x20;
const POWER_PIN: Pin = Pin::new('C', 5);

#[derive(Clone, Serialize, Deserialize)]
pub struct Avalanche(Random);

impl Avalanche {
    pub fn new(seed: u64) -> Avalanche {
        // The TRNG starts from `seed` itself.
        Avalanche(Random(!seed))
    }
}

fn has_power(context: &Context<'_>) -> bool {
    context.pins.is_driven_high(POWER_PIN)
}

impl Device for Avalanche {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match register.offset {
            LEVELS if has_power(context) => 1,
            RECEIVE if has_power(context) => self.0.next(),
            _ => {
                context.effects.is_beyond_emulation = true;
                0
            }
        }
    }

    /// The driver sends the program the number of the pin to sample.
    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        context.effects.is_beyond_emulation = write.register.offset != SEND || !has_power(context);
    }
}
