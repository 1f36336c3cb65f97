//! The RRAM's controller. Its second window takes every store to the RRAM, and its third is
//! `coreuser`.
//!
//! The rights to write are checked as the chip's RTL does. The CPU reads the RRAM without this
//! controller, so the rights to read are not.

use serde::{Deserialize, Serialize};

use super::coreuser::{Coreuser, RramUser};
use crate::address::{Physical, Window};
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Misuse, Register, Write};
use crate::memory::Memory;

pub const RRAM: Window = Window::new(0x6000_0000, 4 << 20);
pub const LINE: u32 = 32;
/// The factory lets only the user boot0 write here. It leaves boot1's area open.
const BOOT0_AREA: Window = Window::new(0x6000_0000, 128 << 10);
/// 256 one-way counters, each the first word of a line.
pub const COUNTERS: Window = Window::new(0x603d_a000, 256 * LINE);
/// A word for each slot.
pub const ACCESS_LISTS: Window = Window::new(0x603d_c000, 16 << 10);
/// 2,048 lines of data, then as many of keys.
pub const SLOTS: Window = Window::new(0x603e_0000, 128 << 10);
const DATA_SLOTS: Window = Window::new(SLOTS.start.0, SLOTS.len / 2);

// In a slot's access list.
const IS_READ_ONLY: u32 = 1 << 1;
/// The first of a bit for each user. With none of these set, the slot is open to all.
const FIRST_USER_BIT: u32 = 20;
const ONLY_SETS_BITS: u32 = 1 << 24;
const LAST_BOOT_USER: u32 = 1;

const RRAM_WINDOW: usize = 1;
const COREUSER_WINDOW: usize = 2;
const CONTROL: u32 = 0;
/// While this is set, a store is a command and not data.
const COMMAND_MODE: u32 = 1 << 1;
const LOAD_LINE: u32 = 0x5200;
const WRITE_LINE: u32 = 0x9528;

type RramLine = [u32; LINE as usize / 4];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RramController {
    registers: Registers,
    coreuser: Coreuser,
    /// The words that software has stored.
    buffer: RramLine,
    /// The address and the words that `LOAD_LINE` has taken from the buffer.
    loaded: Option<(Physical, RramLine)>,
}

impl RramController {
    fn store(&mut self, write: Write, memory: &mut Memory) -> Result<(), Misuse> {
        let address = RRAM.start + write.register.offset;
        let line = Physical(address.0 - address.0 % LINE);
        if COUNTERS.offset_of(line).is_some() {
            let count = memory.word(line).unwrap_or(0).saturating_add(1);
            memory.program(line, &count.to_le_bytes()).ok();
        } else if write.lanes != u32::MAX {
            return Err(Misuse::NarrowRramStore(address + write.lanes.trailing_zeros() / 8));
        } else if !self.registers.has(CONTROL, COMMAND_MODE) {
            self.buffer[(address.0 % LINE / 4) as usize] = write.value;
        } else if !may_write(self.coreuser.user_of(write.by), line, memory) {
            return Err(Misuse::RramProtected(line));
        } else if DATA_SLOTS.offset_of(line).is_some()
            && access_list(line, memory) & ONLY_SETS_BITS != 0
        {
            // Any command does this at once.
            let old = |index: usize| memory.word(line + 4 * index as u32).unwrap_or(0);
            let words = std::array::from_fn(|index| old(index) | self.buffer[index]);
            program(line, words, memory);
        } else if write.value == LOAD_LINE {
            self.loaded = Some((line, self.buffer));
        } else if write.value == WRITE_LINE {
            let loaded = self.loaded.take().filter(|&(loaded_line, _)| loaded_line == line);
            let (_, words) = loaded.ok_or(Misuse::RramNotLoaded(line))?;
            program(line, words, memory);
        }
        Ok(())
    }
}

fn program(line: Physical, words: RramLine, memory: &mut Memory) {
    memory.write_flash(line, words.map(u32::to_le_bytes).as_flattened());
}

/// 0 for a line that is not a slot.
fn access_list(line: Physical, memory: &Memory) -> u32 {
    let slot = SLOTS.offset_of(line).map(|offset| offset / LINE);
    slot.and_then(|slot| memory.word(ACCESS_LISTS.start + 4 * slot)).unwrap_or(0)
}

fn may_write(user: RramUser, line: Physical, memory: &Memory) -> bool {
    if BOOT0_AREA.offset_of(line).is_some() {
        return user.number == 0;
    }
    if ACCESS_LISTS.offset_of(line).is_some() {
        return user.number <= LAST_BOOT_USER && user.is_privileged;
    }
    let list = access_list(line, memory);
    let users = list >> FIRST_USER_BIT & 0xf;
    users == 0 || users >> user.number & 1 != 0 && user.is_privileged && list & IS_READ_ONLY == 0
}

impl Device for RramController {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.window {
            COREUSER_WINDOW => self.coreuser.read(register.offset),
            _ => self.registers.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.window {
            RRAM_WINDOW => context.effects.misuse = self.store(write, context.memory).err(),
            COREUSER_WINDOW => self.coreuser.write(write),
            _ => self.registers.write(write),
        }
    }
}
