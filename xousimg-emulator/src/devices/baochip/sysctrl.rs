//! The clock and reset unit. Its settings change the speed of the BIO cores, PWM, the watchdog and
//! the serial controllers, and never the CPU's.

use serde::{Deserialize, Serialize};

use crate::devices::registers::Registers;
use crate::devices::{Context, Device, PowerRequest, Register, Write};

const USES_PLL: u32 = 0x10;
// The low byte of each is the 256ths of the top clock that get through, less one.
const BIO_DIVIDER: u32 = 0x14;
const BUS_DIVIDER: u32 = 0x24;
const SERIAL_DIVIDER: u32 = 0x3c;
const USES_CRYSTAL: u32 = 0x30;
const RESET_SYSTEM: u32 = 0x80;
/// The core's reset reaches every device that is emulated, as the system's does.
const RESET_CORE: u32 = 0x84;
const PLL_RATIO: u32 = 0xa0;
const PLL_FRACTION: u32 = 0xa4;
const PLL_DIVIDERS: u32 = 0xa8;

const RESET_KEY: u32 = 0x55aa;
const HAS_FRACTION: u32 = 1 << 24;
const CRYSTAL_HERTZ: u64 = 48_000_000;
const INTERNAL_HERTZ: u64 = 32_000_000;
// No PLL locks outside this range.
const MIN_PLL_HERTZ: u64 = 1_000_000;
const MAX_PLL_HERTZ: u64 = 1_600_000_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sysctrl(Registers);

impl Sysctrl {
    fn top_hertz(&self) -> u64 {
        if !self.0.has(USES_PLL, 1) {
            return if self.0.has(USES_CRYSTAL, 1) { CRYSTAL_HERTZ } else { INTERNAL_HERTZ };
        }
        let field = |offset, shift: u32, mask: u32| u64::from(self.0.get(offset) >> shift & mask);
        let has_fraction = self.0.has(PLL_FRACTION, HAS_FRACTION);
        let fraction = field(PLL_FRACTION, 0, HAS_FRACTION - 1) * u64::from(has_fraction);
        let hertz = CRYSTAL_HERTZ * field(PLL_RATIO, 0, 0xfff) + ((CRYSTAL_HERTZ * fraction) >> 24);
        let dividers = (field(PLL_DIVIDERS, 0, 7) + 1) * (field(PLL_DIVIDERS, 4, 7) + 1);
        (hertz / field(PLL_RATIO, 12, 0x1f).max(1) / dividers).clamp(MIN_PLL_HERTZ, MAX_PLL_HERTZ)
    }

    /// `unset` is the share of a divider that software has not written.
    fn divided(&self, divider: u32, unset: u32) -> u64 {
        let share =
            Some(self.0.get(divider)).filter(|&it| it != 0).map_or(unset, |it| it % 256 + 1);
        self.top_hertz() * u64::from(share) / 256
    }
}

impl Device for Sysctrl {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.0.get(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if let (RESET_SYSTEM | RESET_CORE, RESET_KEY) = (write.register.offset, write.value) {
            return context.effects.request = Some(PowerRequest::Reset);
        }
        self.0.write(write);
        context.clock_tree.bio_hertz = self.divided(BIO_DIVIDER, 256);
        context.clock_tree.bus_hertz = self.divided(BUS_DIVIDER, 16);
        context.clock_tree.serial_hertz = self.divided(SERIAL_DIVIDER, 256) / 2;
        context.effects.needs_update = true;
    }
}
