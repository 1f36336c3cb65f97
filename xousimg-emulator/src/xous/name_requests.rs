//! Reads what a process asks of the name server, and what it is told.

use serde::{Deserialize, Serialize};

use super::abi::{call, message, opcode};
use crate::cpu::Cpu;

const MAX_NAME_LEN: u32 = 64;
/// The field of a string that rkyv has archived. A short string is stored inline, padded with 0xff.
const STRING_FIELD_LEN: u32 = 8;
/// The field of the limit on connections, which follows the name that a server registers.
const LIMIT_FIELD_LEN: u32 = 8;
/// Starts the answer to either request that does not wait.
const FAILURE: u8 = 1;

/// A request to connect to a server.
#[derive(Clone, Serialize, Deserialize)]
pub struct NameRequest {
    pub name: String,
    /// Whether the answer comes only once there is such a server.
    pub waits: bool,
    page: u32,
}

impl NameRequest {
    /// `words` send a message to the name server. The message's page cannot be read once it is
    /// lent.
    pub fn read(cpu: &Cpu, words: [u32; 8]) -> Option<NameRequest> {
        let [_, _, message::SENT_LEND_MUTABLY, opcode, page, _, end, len] = words else {
            return None;
        };
        let bytes = |len: u32| read(cpu, page, len);
        let name = match opcode {
            opcode::CONNECT_BY_NAME | opcode::TRY_CONNECT_BY_NAME => bytes(len.min(MAX_NAME_LEN)),
            opcode::LOOK_UP_NAME => {
                archived_string(bytes(end.min(MAX_NAME_LEN + STRING_FIELD_LEN)))?
            }
            _ => return None,
        };
        let name = String::from_utf8_lossy(&name).into_owned();
        Some(NameRequest { name, waits: opcode == opcode::CONNECT_BY_NAME, page })
    }

    /// Call this as the answer arrives.
    pub fn has_failed(&self, cpu: &Cpu) -> bool {
        let mut first = [0];
        cpu.address_space().read(cpu.memory(), self.page, &mut first);
        !self.waits && first == [FAILURE]
    }
}

/// Whether `words` would register a name, if they went to the name server.
pub fn may_register(words: [u32; 8]) -> bool {
    matches!(words, [call::SEND, _, message::SENT_LEND_MUTABLY, opcode::REGISTER_NAME, ..])
}

pub fn registered_name(cpu: &Cpu, [_, _, _, _, page, _, end, _]: [u32; 8]) -> Option<String> {
    let len = end.checked_sub(LIMIT_FIELD_LEN)?.min(MAX_NAME_LEN + STRING_FIELD_LEN);
    let name = String::from_utf8(archived_string(read(cpu, page, len))?).ok()?;
    (!name.is_empty() && !name.contains(char::is_control)).then_some(name)
}

fn read(cpu: &Cpu, address: u32, len: u32) -> Vec<u8> {
    let mut bytes = vec![0; len as usize];
    cpu.address_space().read(cpu.memory(), address, &mut bytes);
    bytes
}

/// `bytes` end in the string's field. The text of a long string is in front of that.
fn archived_string(mut bytes: Vec<u8>) -> Option<Vec<u8>> {
    let field = bytes.split_off(bytes.len().checked_sub(STRING_FIELD_LEN as usize)?);
    // No UTF-8 text starts with these two bits, so they mark a length.
    if field[0] & 0xc0 != 0x80 {
        return field.split(|&byte| byte == 0xff).next().map(Vec::from);
    }
    bytes.get(..usize::from(field[0] & 0x3f) | usize::from(field[1]) << 6).map(Vec::from)
}
