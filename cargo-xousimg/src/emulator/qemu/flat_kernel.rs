//! Has QEMU load a flat kernel where it belongs, and start it there.

use std::path::Path;
use std::process::Command;

use xousimg::Result;
use xousimg_model::layout::linux::Xlen;

use super::bios::Bios;
use super::{VIRT_RAM_START, load_at};
use crate::os::files::{self, io_error};

pub struct FlatKernel<'a> {
    pub file: &'a Path,
    pub xlen: Xlen,
    /// Where its first byte belongs, which is where it starts.
    pub address: u64,
    pub bios: Bios,
}

impl FlatKernel<'_> {
    /// Adds to the arguments of `qemu`. Any file that they name is put in `dir`.
    pub fn start(&self, qemu: &mut Command, dir: &Path) -> Result<()> {
        let offset = self.address.wrapping_sub(VIRT_RAM_START);
        // `-kernel` ignores the header, and loads a flat file on the first free megapage.
        let lands_in_place = match &self.bios {
            Bios::None => {
                qemu.args(["-bios", "none"]);
                offset == 0
            }
            Bios::OpenSbi => offset == self.xlen.default_text_offset(),
            Bios::File(path) => {
                qemu.arg("-bios").arg(path);
                false
            }
        };
        if lands_in_place {
            qemu.arg("-kernel").arg(self.file);
            return Ok(());
        }

        let bytes = std::fs::read(self.file).map_err(io_error("read", self.file))?;
        let elf = dir.join("kernel.elf");
        files::write(&elf, &as_elf(&bytes, self.address, self.xlen))?;
        qemu.arg("-kernel").arg(elf);
        if matches!(self.bios, Bios::None) {
            // Every hart leaves QEMU's ROM for the start of RAM, with its ID and the device tree.
            let jump = dir.join("jump.bin");
            files::write(&jump, &jump_by(offset as u32))?;
            qemu.arg("-device").arg(load_at(&jump, VIRT_RAM_START));
        }
        Ok(())
    }
}

/// `auipc t0` and `jr t0`.
fn jump_by(distance: u32) -> Vec<u8> {
    let upper = distance.wrapping_add(0x800) & 0xffff_f000;
    [upper | 0x297, distance << 20 | 0x2_8067].map(u32::to_le_bytes).concat()
}

/// One segment, which QEMU loads at `address` and names to the firmware as the next stage.
fn as_elf(bytes: &[u8], address: u64, xlen: Xlen) -> Vec<u8> {
    const EXECUTABLE: u16 = 2;
    const RISCV: u16 = 243;
    const LOAD: u32 = 1;
    const READ_WRITE_EXECUTE: u32 = 7;

    let is_64 = xlen == Xlen::Rv64;
    let (class, header_len, segment_len): (u8, u16, u16) =
        if is_64 { (2, 64, 56) } else { (1, 52, 32) };
    let word = |value: u64| value.to_le_bytes()[..xlen.bits() as usize / 8].to_vec();
    let len = bytes.len() as u64;

    let mut elf = vec![0x7f, b'E', b'L', b'F', class, 1, 1];
    elf.resize(16, 0);
    elf.extend([EXECUTABLE, RISCV].map(u16::to_le_bytes).concat());
    elf.extend(1_u32.to_le_bytes()); // version
    elf.extend([address, header_len.into(), 0].map(word).concat()); // entry; the two tables
    elf.extend(0_u32.to_le_bytes()); // flags
    elf.extend([header_len, segment_len, 1, 0, 0, 0].map(u16::to_le_bytes).concat());

    elf.extend(LOAD.to_le_bytes());
    if is_64 {
        elf.extend(READ_WRITE_EXECUTE.to_le_bytes());
    }
    elf.extend([(header_len + segment_len).into(), address, address, len, len].map(word).concat());
    if !is_64 {
        elf.extend(READ_WRITE_EXECUTE.to_le_bytes());
    }
    elf.extend(word(1)); // alignment
    elf.extend(bytes);
    elf
}
