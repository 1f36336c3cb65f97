//! Has QEMU load a flat kernel where it belongs, and start it there.

use std::path::Path;
use std::process::Command;

use xousimg::Result;
use xousimg::raw::{far_jump, wrap_code_in_elf};
use xousimg_model::layout::linux::Xlen;

use super::bios::Bios;
use super::{VIRT_RAM_START, load_at};
use crate::os::files::{self, io_error};

pub struct FlatKernel<'a> {
    pub file: &'a Path,
    pub xlen: Xlen,
    /// The load address, which is also the entry point.
    pub address: u64,
    pub bios: Bios,
}

impl FlatKernel<'_> {
    /// Adds to the arguments of `qemu`. Temporary files go in `dir`.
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

        // QEMU loads an ELF file at its own address, and names that to the BIOS as the next stage.
        let bytes = std::fs::read(self.file).map_err(io_error("read", self.file))?;
        let elf = dir.join("kernel.elf");
        files::write(&elf, &wrap_code_in_elf(bytes, self.address, self.xlen == Xlen::Rv64))?;
        qemu.arg("-kernel").arg(elf);
        if matches!(self.bios, Bios::None) {
            // Every hart leaves QEMU's ROM for the start of RAM, with its ID and the device tree.
            let jump = dir.join("jump.bin");
            files::write(&jump, far_jump(offset as i64).map(u32::to_le_bytes).as_flattened())?;
            qemu.arg("-device").arg(load_at(&jump, VIRT_RAM_START));
        }
        Ok(())
    }
}
