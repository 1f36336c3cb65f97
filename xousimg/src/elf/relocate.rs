//! Places a static position-independent executable at an address.

use std::collections::{BTreeMap, BTreeSet};

use object::elf;

use super::Elf;
use crate::bytes::slice;
use crate::{Diagnostics, Result};

/// A pointer that moves with the program.
pub(crate) struct Relocation {
    address: u64,
    /// `None` if the addend is stored at `address`.
    addend: Option<u64>,
}

impl Elf {
    /// Moves a position-independent executable up by `base` and applies its relocations.
    pub fn relocate(mut self, base: u64) -> Result<Elf> {
        if !self.is_position_independent() {
            let error =
                self.error("elf-base", "is not position-independent, so `base` cannot move it");
            return Err(error.help("remove `base`, or link with `-pie`").into());
        }
        let alignment = self.alignment();
        let limit = if self.is_64 { u64::MAX } else { 1 << 32 };
        let end = self
            .sections
            .iter()
            .map(|section| section.address.max(section.load_address) + section.size)
            .max();
        if !base.is_multiple_of(alignment)
            || base.checked_add(end.unwrap_or(0)).is_none_or(|end| end > limit)
        {
            return Err(self
                .error("elf-base", format!("cannot be placed at {base:#x}"))
                .help(format!(
                    "choose a `base` that is a multiple of {alignment:#x} and leaves {:#x} bytes \
                     of address space above it",
                    end.unwrap_or(0)
                ))
                .into());
        }

        let width = self.pointer_len();
        for Relocation { address, addend } in self.relocations()? {
            let addend = addend.or_else(|| self.pointer_at(address));
            let pointer = self.pointer_mut(address);
            let (Some(pointer), Some(addend)) = (pointer, addend) else {
                return Err(self.damaged_relocations(&format!(
                    "a relocation applies to {address:#x}, where the file stores no data"
                )));
            };
            pointer.copy_from_slice(&base.wrapping_add(addend).to_le_bytes()[..width as usize]);
        }
        for section in &mut self.sections {
            section.address += base;
            section.load_address += base;
        }
        for symbol in &mut self.symbols {
            symbol.address = symbol.address.wrapping_add(base);
        }
        self.entry = self.entry.wrapping_add(base);
        self.file_type = elf::ET_EXEC;
        self.dynamic = None;
        Ok(self)
    }

    /// The relative relocations. Any other need for a dynamic linker is an error.
    pub(crate) fn relocations(&self) -> Result<Vec<Relocation>> {
        let Some(dynamic) = self.dynamic else { return Ok(Vec::new()) };
        let entries = self.pointers(dynamic)?;
        let (pairs, _) = entries.as_chunks();
        let mut table = BTreeMap::new();
        for &[tag, value] in pairs {
            if tag == 0 {
                break;
            }
            table.insert(tag, value);
        }
        let value = |tag: elf::DynamicTag| table.get(&(tag.0 as u64)).copied();
        let list =
            |start, size| self.pointers((value(start).unwrap_or(0), value(size).unwrap_or(0)));
        if value(elf::DT_NEEDED).is_some() {
            let error = self.error(
                "elf-dynamic",
                "needs a shared library, but there is no dynamic linker at boot",
            );
            return Err(error.help("link it statically").into());
        }

        let mut relocations = Vec::new();
        let mut unsupported = BTreeSet::new();
        for (fields, stride) in [
            (list(elf::DT_RELA, elf::DT_RELASZ)?, 3),
            (list(elf::DT_JMPREL, elf::DT_PLTRELSZ)?, 3),
            (list(elf::DT_REL, elf::DT_RELSZ)?, 2),
        ] {
            for entry in fields.chunks_exact(stride) {
                match entry[1] & if self.is_64 { 0xffff_ffff } else { 0xff } {
                    0 => {}
                    3 if self.machine == elf::EM_RISCV => {
                        let addend = entry.get(2).copied();
                        relocations.push(Relocation { address: entry[0], addend });
                    }
                    other => drop(unsupported.insert(other)),
                }
            }
        }
        if !unsupported.is_empty() {
            let names: Vec<String> =
                unsupported.into_iter().take(8).map(|kind| self.relocation_name(kind)).collect();
            return Err(self
                .error(
                    "elf-relocation",
                    format!("has dynamic relocations that cannot be applied: {}", names.join(", ")),
                )
                .note("only R_RISCV_RELATIVE can be applied without a dynamic linker")
                .help(
                    "define every symbol and link with `-static -pie`, or link at a fixed address",
                )
                .into());
        }
        self.unpack_relr(&list(elf::DT_RELR, elf::DT_RELRSZ)?, &mut relocations)?;
        Ok(relocations)
    }

    /// An even word is an address; an odd word is a bitmap of the pointers that follow.
    fn unpack_relr(&self, packed: &[u64], relocations: &mut Vec<Relocation>) -> Result<()> {
        let width = self.pointer_len();
        let stored: u64 = self
            .loaded()
            .filter(|section| section.data.is_some())
            .map(|section| section.size)
            .sum();
        let mut next: u64 = 0;
        for &word in packed {
            if word & 1 == 0 {
                relocations.push(Relocation { address: word, addend: None });
                next = word.wrapping_add(width);
            } else {
                for bit in 1..8 * width {
                    if word >> bit & 1 == 1 {
                        let address = next.wrapping_add((bit - 1) * width);
                        relocations.push(Relocation { address, addend: None });
                    }
                }
                next = next.wrapping_add((8 * width - 1) * width);
            }
            if relocations.len() as u64 > stored / width {
                return Err(self.damaged_relocations(
                    "there are more relocations than the file has room for pointers",
                ));
            }
        }
        Ok(())
    }

    fn relocation_name(&self, kind: u64) -> String {
        let name = match kind {
            _ if self.machine != elf::EM_RISCV => return format!("type {kind}"),
            1 => "32",
            2 => "64",
            4 => "COPY",
            5 => "JUMP_SLOT",
            6 => "TLS_DTPMOD32",
            7 => "TLS_DTPMOD64",
            8 => "TLS_DTPREL32",
            9 => "TLS_DTPREL64",
            10 => "TLS_TPREL32",
            11 => "TLS_TPREL64",
            12 => "TLSDESC",
            58 => "IRELATIVE",
            _ => return format!("type {kind}"),
        };
        format!("R_RISCV_{name}")
    }

    fn damaged_relocations(&self, cause: &str) -> Diagnostics {
        self.error("elf-damaged", format!("has damaged relocations: {cause}"))
            .help("link it again")
            .into()
    }

    fn pointer_len(&self) -> u64 {
        if self.is_64 { 8 } else { 4 }
    }

    fn index_at(&self, address: u64) -> Option<usize> {
        let after = self.sections.partition_point(|section| section.address <= address);
        self.sections[..after]
            .iter()
            .rposition(|section| section.size > 0)
            .filter(|&index| self.sections[index].contains(address))
    }

    fn pointer_at(&self, address: u64) -> Option<u64> {
        let section = &self.sections[self.index_at(address)?];
        let bytes = slice(section.data.as_deref()?, address - section.address, self.pointer_len())?;
        let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        Some(if self.big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rev().fold(0, push)
        })
    }

    fn pointer_mut(&mut self, address: u64) -> Option<&mut [u8]> {
        let width = self.pointer_len() as usize;
        let index = self.index_at(address)?;
        let section = &mut self.sections[index];
        let offset = (address - section.address) as usize;
        section.data.as_mut()?.get_mut(offset..)?.get_mut(..width)
    }

    /// A table may run on from one section into the next, so each word is looked up.
    fn pointers(&self, (address, size): (u64, u64)) -> Result<Vec<u64>> {
        let addresses = (0..size / self.pointer_len())
            .map(|index| address.wrapping_add(index * self.pointer_len()));
        let words: Option<Vec<u64>> = addresses.map(|at| self.pointer_at(at)).collect();
        words.ok_or_else(|| {
            self.damaged_relocations(&format!("the table at {address:#x} is not in the file"))
        })
    }
}
