//! The 8 MiB of serial RAM that swap lives in.

use super::transaction::{ADDRESSED, BEFORE_QUAD_READ, Transaction};
use crate::devices::Context;
use crate::devices::baochip::udma_spim::Chip;

const LEN: usize = 8 << 20;
/// ISSI's, and a die that has passed its tests.
const IDENTITY: [u8; 2] = [0x9d, 0x5d];

const QUAD_READ: u8 = 0xeb;
const QUAD_WRITE: u8 = 0x38;
const READ_IDENTITY: u8 = 0x9f;
const ENTER_QUAD_MODE: u8 = 0x35;
const LEAVE_QUAD_MODE: u8 = 0xf5;

pub struct Psram {
    cells: Vec<u8>,
    transaction: Transaction,
}

impl Psram {
    pub fn new() -> Psram {
        Psram { cells: vec![0; LEN], transaction: Transaction::default() }
    }
}

impl Chip for Psram {
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        let mut data = self.transaction.take(bytes, |command| match command {
            QUAD_READ => BEFORE_QUAD_READ,
            QUAD_WRITE | READ_IDENTITY => ADDRESSED,
            _ => 1,
        });
        let start = self.transaction.address().unwrap_or(0) + data.offset % LEN;
        match self.transaction.command() {
            Some(QUAD_READ) => {
                for (address, byte) in (start..).zip(data.bytes) {
                    *byte = self.cells[address % LEN];
                }
            }
            Some(QUAD_WRITE) => {
                for (address, byte) in (start..).zip(data.bytes) {
                    self.cells[address % LEN] = *byte;
                }
            }
            Some(READ_IDENTITY) => data.repeat(&IDENTITY),
            None | Some(ENTER_QUAD_MODE | LEAVE_QUAD_MODE) => {}
            Some(_) => context.effects.is_beyond_emulation = true,
        }
    }

    fn release(&mut self, _: &mut Context<'_>) {
        self.transaction = Transaction::default();
    }
}
