//! The 8 MiB of serial RAM that swap lives in.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::transaction::{ADDRESSED, BEFORE_QUAD_READ, SpiTransaction};
use crate::address::PAGE;
use crate::devices::Context;
use crate::devices::baochip::udma::spim::SolderedChip;
use crate::memory::page_chunks;

const LEN: usize = 8 << 20;
const PAGE_LEN: usize = PAGE as usize;
/// ISSI's manufacturer ID, and the mark of a known good die.
const IDENTITY: [u8; 2] = [0x9d, 0x5d];

const QUAD_READ: u8 = 0xeb;
const QUAD_WRITE: u8 = 0x38;
const READ_IDENTITY: u8 = 0x9f;
const ENTER_QUAD_MODE: u8 = 0x35;
const LEAVE_QUAD_MODE: u8 = 0xf5;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Psram {
    /// Each page that has been written, by its number. The others hold zeros.
    pages: BTreeMap<usize, ByteBuf>,
    transaction: SpiTransaction,
}

impl Psram {
    fn read(&self, start: usize, bytes: &mut [u8]) {
        for (offset, len) in page_chunks(start as u32, bytes.len()) {
            let (address, piece) = ((start + offset) % LEN, &mut bytes[offset..][..len]);
            match self.pages.get(&(address / PAGE_LEN)) {
                Some(page) => piece.copy_from_slice(&page[address % PAGE_LEN..][..len]),
                None => piece.fill(0),
            }
        }
    }

    fn write(&mut self, start: usize, bytes: &[u8]) {
        for (offset, len) in page_chunks(start as u32, bytes.len()) {
            let address = (start + offset) % LEN;
            let blank = || ByteBuf::from(vec![0; PAGE_LEN]);
            let page = self.pages.entry(address / PAGE_LEN).or_insert_with(blank);
            page[address % PAGE_LEN..][..len].copy_from_slice(&bytes[offset..][..len]);
        }
    }
}

impl SolderedChip for Psram {
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        let mut data = self.transaction.take(bytes, |command| match command {
            QUAD_READ => BEFORE_QUAD_READ,
            QUAD_WRITE | READ_IDENTITY => ADDRESSED,
            _ => 1,
        });
        let start = self.transaction.address().unwrap_or(0) + data.offset % LEN;
        match self.transaction.command() {
            Some(QUAD_READ) => self.read(start, data.bytes),
            Some(QUAD_WRITE) => self.write(start, data.bytes),
            Some(READ_IDENTITY) => data.repeat(&IDENTITY),
            None | Some(ENTER_QUAD_MODE | LEAVE_QUAD_MODE) => {}
            Some(_) => context.effects.is_unemulated = true,
        }
    }

    fn release(&mut self, _: &mut Context<'_>) {
        self.transaction = SpiTransaction::default();
    }
}
