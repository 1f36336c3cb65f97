//! The table that makes each address space one of four users, whose rights the RRAM checks.

use serde::{Deserialize, Serialize};

use crate::address::Window;
use crate::cpu::Requester;
use crate::devices::Write;
use crate::devices::registers::Registers;

pub const COREUSER: Window = Window::page(0xe000_2000);

const CONTROL: u32 = 0x00;
/// Two words, with an ASID in each byte.
const ASIDS: u32 = 0x08;
/// Two bits for each of those ASIDs, then two for all the others.
const USERS: u32 = 0x10;
const PROTECT: u32 = 0x14;
const ENTRIES: u32 = 8;
const IS_ENABLED: u32 = 1;
const INVERTS_PRIVILEGE: u32 = 2;

/// The code that writes, as the RRAM's controller sees it.
#[derive(Clone, Copy)]
pub struct RramUser {
    /// 0 to 3, which the chip calls boot0, boot1, fw0 and fw1.
    pub number: u32,
    pub is_privileged: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Coreuser(Registers);

impl Coreuser {
    pub fn read(&self, offset: u32) -> u32 {
        self.0.get(offset)
    }

    /// Once the table is protected, only a reset changes it.
    pub fn write(&mut self, write: Write) {
        if !self.0.has(PROTECT, 1) {
            self.0.write(write);
        }
    }

    pub fn user_of(&self, requester: Requester) -> RramUser {
        if !self.0.has(CONTROL, IS_ENABLED) {
            return RramUser { number: 0, is_privileged: true };
        }
        let asid_at = |entry: u32| self.0.get(ASIDS + entry / 4 * 4) >> (entry % 4 * 8) & 0xff;
        let entry = (0..ENTRIES).find(|&entry| asid_at(entry) == requester.asid).unwrap_or(ENTRIES);
        RramUser {
            number: self.0.get(USERS) >> (2 * entry) & 3,
            is_privileged: requester.is_in_user_mode == self.0.has(CONTROL, INVERTS_PRIVILEGE),
        }
    }
}
