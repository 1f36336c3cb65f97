//! IFRAM, the only memory that DMA reaches. The chip keeps only the low 18 bits of a DMA address.

use crate::address::{Physical, Window};
use crate::memory::{Memory, page_chunks};

pub const IFRAM: Window = Window::new(0x5000_0000, 256 << 10);

/// Whether software must have meant another memory. A bare offset into IFRAM is no mistake.
pub fn is_elsewhere(address: Physical) -> bool {
    address.0 >= IFRAM.len && IFRAM.offset_of(address).is_none()
}

pub fn read(memory: &Memory, start: Physical, bytes: &mut [u8]) {
    for (offset, len) in page_chunks(start.0, bytes.len()) {
        memory.read(reached(start + offset as u32), &mut bytes[offset..][..len]);
    }
}

pub fn write(memory: &mut Memory, start: Physical, bytes: &[u8]) {
    for (offset, len) in page_chunks(start.0, bytes.len()) {
        memory.program(reached(start + offset as u32), &bytes[offset..][..len]).ok();
    }
}

fn reached(address: Physical) -> Physical {
    IFRAM.start + address.0 % IFRAM.len
}
