//! A kernel flattened with no header.

use super::output::{Built, OutputFile};
use crate::flash::FlashDestination;
use crate::formats::flat::kernel::FlatKernel;
use crate::formats::flat::ram::{self, USUAL_RAM_START};
use crate::{Area, Board, Diagnostics, Elf, Region, Result, Role};

/// A kernel as `objcopy -O binary` lays it out. Fill in the fields, then call
/// [`BinaryImage::build`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BinaryImage {
    /// The image's name in messages.
    pub name: String,
    /// An RV32 or RV64 kernel.
    pub kernel: Elf,
    /// The load offset from the start of RAM. By default the ELF's own load address is used.
    pub text_offset: Option<u64>,
    /// The address of the kernel's first byte, to check the ELF against.
    pub link_address: Option<u64>,
    /// RAM, to check the size against.
    pub ram: Option<Area>,
    /// The file's flash area, to check the size against.
    pub flash: Option<Area>,
    /// The CPU's extensions, to check the kernel against.
    pub isa: Option<String>,
}

impl BinaryImage {
    /// An image of `kernel` with every default.
    pub fn new(name: impl Into<String>, kernel: Elf) -> BinaryImage {
        BinaryImage {
            name: name.into(),
            kernel,
            text_offset: None,
            link_address: None,
            ram: None,
            flash: None,
            isa: None,
        }
    }

    /// Makes `kernel.bin`. [`Built::load_address`] and [`Built::entry_address`] say how to start
    /// it.
    pub fn build(&self) -> Result<Built> {
        let elf = &self.kernel;
        elf.check_riscv("build it for a RISC-V target, such as riscv64gc-unknown-none-elf")?;
        let mut problems = Diagnostics::default();
        if let Some(isa) = &self.isa {
            elf.check_isa(isa, "the board", &mut problems);
        }
        let kernel = FlatKernel::headerless(elf, &mut problems);
        let kernel = problems.require(kernel)?;
        let load_address = self.load_address(&kernel, &mut problems);
        self.warn_of_addresses(&kernel, &mut problems);

        let mut board = Board::custom(Region::new(0, 0, ""));
        board.flash = self.flash;
        let destination = FlashDestination::new(&self.name, Role::Kernel, &board);
        problems.record(
            destination.check(kernel.flat.bytes.len() as u64, "the file holds only the kernel"),
        );
        problems.check()?;

        let mut built = Built {
            warnings: problems,
            load_address: Some(load_address),
            entry_address: Some(load_address.wrapping_add(kernel.entry)),
            ..Built::default()
        };
        let flash_address = self.flash.map(|area| area.start);
        let file =
            OutputFile::new("kernel.bin", destination.role, flash_address, kernel.flat.bytes);
        built.add(file, &destination);
        Ok(built)
    }

    /// The physical address of the first byte.
    fn load_address(&self, kernel: &FlatKernel<'_>, problems: &mut Diagnostics) -> u64 {
        let ram_start = self.ram.map_or(USUAL_RAM_START, |ram| ram.start.into());
        let start = kernel.flat.start;
        let is_in_ram = self.ram.is_some_and(|ram| start.wrapping_sub(ram_start) < ram.size.into());
        let is_fixed = is_in_ram || ram::has_physical_address(kernel);
        if self.text_offset.is_none() && is_fixed {
            if is_in_ram {
                ram::check_fit(kernel, start - ram_start, self.ram, problems);
            }
            return start;
        }
        let text_offset = self.text_offset.unwrap_or(kernel.xlen().default_text_offset());
        ram::check_offset(kernel, text_offset, self.ram, problems);
        ram::check_fit(kernel, text_offset, self.ram, problems);
        if self.ram.is_none() && is_fixed && ram::offset_agrees(start, text_offset, None) {
            return start;
        }
        ram_start.wrapping_add(text_offset)
    }

    fn warn_of_addresses(&self, kernel: &FlatKernel<'_>, problems: &mut Diagnostics) {
        let elf = &self.kernel;
        if kernel.entry != 0 {
            let fault = format!(
                "has its entry point {:#x} bytes in, but firmware jumps to the first byte",
                kernel.entry
            );
            let help = "put the start-up code first in the linker script";
            problems.push(elf.warning("binary-entry", fault).help(help));
        }
        if let Some(stated) = self.link_address
            && ![kernel.address, kernel.flat.start].contains(&stated)
            && !elf.is_position_independent()
        {
            let fault =
                format!("starts at {:#x}, but `link-address` is {stated:#x}", kernel.address);
            let help =
                "set `link-address` to the address in the linker script, or remove `link-address`";
            problems.push(elf.warning("link-address", fault).help(help));
        }
    }
}
