//! The controller's DMA, which also records the driver's mistakes.

use crate::address::Physical;
use crate::devices::Misuse;
use crate::devices::baochip::ifram;
use crate::memory::Memory;

/// The size of a TRB, of an endpoint's context, and of an entry in the event ring's table.
pub const RECORD_LEN: u32 = 16;

pub type DmaRecord = [u32; 4];

pub struct Dma<'a> {
    memory: &'a mut Memory,
    pub misuse: Option<Misuse>,
}

impl<'a> Dma<'a> {
    pub fn new(memory: &'a mut Memory) -> Dma<'a> {
        Dma { memory, misuse: None }
    }

    pub fn read(&mut self, address: Physical, bytes: &mut [u8]) {
        self.check(address, bytes.len());
        ifram::read(self.memory, address, bytes);
    }

    pub fn write(&mut self, address: Physical, bytes: &[u8]) {
        self.check(address, bytes.len());
        ifram::write(self.memory, address, bytes);
    }

    pub fn read_record(&mut self, address: Physical) -> DmaRecord {
        let mut words = [[0; 4]; 4];
        self.read(address, words.as_flattened_mut());
        words.map(u32::from_le_bytes)
    }

    pub fn write_record(&mut self, address: Physical, record: DmaRecord) {
        self.write(address, record.map(u32::to_le_bytes).as_flattened());
    }

    fn check(&mut self, address: Physical, len: usize) {
        if len > 0 && ifram::is_elsewhere(address) {
            self.misuse = Some(Misuse::DmaOutsideIfram(address));
        }
    }
}
