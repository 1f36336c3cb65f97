//! The Macronix flash chip that holds the swap file and the database. It is never busy.

use serde::{Deserialize, Serialize};

use super::transaction::{ADDRESSED, BEFORE_QUAD_READ, DataPhase, SpiTransaction};
use crate::address::{Physical, Window};
use crate::clock::Cycles;
use crate::devices::Context;
use crate::devices::baochip::udma::spim::SolderedChip;

/// The chip's addresses in UF2 files.
pub const FLASH: Window = Window::new(0x7000_0000, 8 << 20);
const LEN: usize = FLASH.len as usize;
const PAGE_LEN: usize = 256;
const IDENTITY: [u8; 3] = [0xc2, 0x20, 0x18];

const WRITE_STATUS: u8 = 0x01;
const PROGRAM_PAGE: u8 = 0x02;
const READ: u8 = 0x03;
const DISABLE_WRITING: u8 = 0x04;
const READ_STATUS: u8 = 0x05;
const ENABLE_WRITING: u8 = 0x06;
const ERASE_SECTOR: u8 = 0x20;
const READ_FAILURES: u8 = 0x2b;
const ENTER_QUAD_MODE: u8 = 0x35;
const READ_IDENTITY: u8 = 0x9f;
const QUAD_READ_IDENTITY: u8 = 0xaf;
const ERASE_BLOCK: u8 = 0xd8;
const QUAD_READ: u8 = 0xeb;
const LEAVE_QUAD_MODE: u8 = 0xf5;

// In the status.
const MAY_WRITE: u8 = 1 << 1;
const HAS_QUAD_MODE: u8 = 1 << 6;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SpiFlash {
    transaction: SpiTransaction,
    may_write: bool,
    /// The bits that the page being sent will clear.
    cleared_bits: Option<Vec<u8>>,
}

fn in_chip(address: usize) -> Physical {
    FLASH.start + (address % LEN) as u32
}

fn read(address: usize, data: DataPhase<'_>, context: &Context<'_>) {
    let start = (address + data.offset % LEN) % LEN;
    let (before_end, wrapped) = data.bytes.split_at_mut(data.bytes.len().min(LEN - start));
    context.memory.read_in_chip(in_chip(start), before_end);
    context.memory.read_in_chip(FLASH.start, wrapped);
}

/// Changes the aligned `len` bytes around `address`.
fn rewrite(address: usize, len: usize, context: &mut Context<'_>, change: impl FnOnce(&mut [u8])) {
    let (start, mut cells) = (in_chip(address - address % len), vec![0; len]);
    context.memory.read_in_chip(start, &mut cells);
    change(&mut cells);
    context.memory.write_flash(start, &cells);
    context.effects.stall = context.effects.stall + Cycles(len as u64);
}

impl SolderedChip for SpiFlash {
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        let mut data = self.transaction.take(bytes, |command| match command {
            QUAD_READ => BEFORE_QUAD_READ,
            READ | PROGRAM_PAGE | ERASE_SECTOR | ERASE_BLOCK => ADDRESSED,
            _ => 1,
        });
        let Some(command) = self.transaction.command() else { return };
        let address = self.transaction.address().unwrap_or(0);
        match command {
            READ | QUAD_READ => read(address, data, context),
            READ_IDENTITY | QUAD_READ_IDENTITY => data.repeat(&IDENTITY),
            READ_STATUS if self.may_write => data.repeat(&[HAS_QUAD_MODE | MAY_WRITE]),
            READ_STATUS => data.repeat(&[HAS_QUAD_MODE]),
            READ_FAILURES => data.repeat(&[0]),
            PROGRAM_PAGE => {
                let cleared_bits = self.cleared_bits.get_or_insert_with(|| vec![0; PAGE_LEN]);
                for (address, byte) in (address + data.offset % PAGE_LEN..).zip(data.bytes) {
                    cleared_bits[address % PAGE_LEN] = !*byte;
                }
            }
            ENABLE_WRITING | DISABLE_WRITING | WRITE_STATUS | ERASE_SECTOR | ERASE_BLOCK => {}
            ENTER_QUAD_MODE | LEAVE_QUAD_MODE => {}
            _ => context.effects.is_unemulated = true,
        }
    }

    fn release(&mut self, context: &mut Context<'_>) {
        let SpiFlash { transaction, may_write, cleared_bits } = std::mem::take(self);
        let Some(command) = transaction.command() else { return self.may_write = may_write };
        self.may_write = match command {
            ENABLE_WRITING => true,
            DISABLE_WRITING | WRITE_STATUS | PROGRAM_PAGE | ERASE_SECTOR | ERASE_BLOCK => false,
            _ => may_write,
        };
        let Some(address) = transaction.address().filter(|_| may_write) else { return };
        match (command, cleared_bits) {
            (ERASE_SECTOR, _) => rewrite(address, 4 << 10, context, |cells| cells.fill(0xff)),
            (ERASE_BLOCK, _) => rewrite(address, 64 << 10, context, |cells| cells.fill(0xff)),
            (_, Some(cleared_bits)) => rewrite(address, PAGE_LEN, context, |cells| {
                cells.iter_mut().zip(cleared_bits).for_each(|(cell, bits)| *cell &= !bits);
            }),
            _ => {}
        }
    }
}
