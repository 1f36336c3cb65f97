//! The key ROM, which the loader takes its public keys from.

use serde::{Deserialize, Serialize};

use crate::devices::{Context, Device, Register, Write};
use crate::start::{Key, Start};

const INDEX: u32 = 0x0;
const DATA: u32 = 0x4;
const LOCK: u32 = 0x8;
const IS_LOCKED: u32 = 0xc;
const OWNER_KEY: usize = 0x10;
const DEVELOPER_KEY: usize = 0x18;

#[derive(Clone, Serialize, Deserialize)]
pub struct KeyRom {
    words: Vec<u32>,
    is_locked: Vec<bool>,
    index: u8,
}

impl KeyRom {
    pub fn new(start: &Start) -> KeyRom {
        let mut words = vec![0; 256];
        let mut put = |first: usize, key: Key| {
            for (word, bytes) in words[first..].iter_mut().zip(key.as_chunks().0) {
                *word = u32::from_be_bytes(*bytes);
            }
        };
        let [.., (developer_key, _)] = start.reference_keys;
        put(DEVELOPER_KEY, developer_key);
        put(OWNER_KEY, start.owner_key.unwrap_or_default());
        KeyRom { words, is_locked: vec![false; 256], index: 0 }
    }
}

impl Device for KeyRom {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        let index = usize::from(self.index);
        match register.offset {
            INDEX => self.index.into(),
            DATA if !self.is_locked[index] => self.words[index],
            IS_LOCKED => self.is_locked[index].into(),
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, _: &mut Context<'_>) {
        match write.register.offset {
            INDEX => self.index = write.value as u8,
            LOCK => self.is_locked[usize::from(write.value as u8)] = true,
            _ => {}
        }
    }
}
