//! Follows a system's servers as they come up, and finds who gets the console's input.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::abi::{call, server};
use super::calls::address_in;

/// A Baochip's log server passes each typed byte on to this server.
const KEYBOARD_RELAY: &[u8; 16] = b"keyboard_bouncer";

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Services {
    /// The PID of the log server.
    pub log_server: Option<u32>,
    /// How many servers have been created, and how many connections made by name.
    pub set_up_count: u64,
    has_keyboard_relay: bool,
    /// The PID that has first claimed each interrupt line.
    interrupt_owners: BTreeMap<u32, u32>,
}

impl Services {
    /// `words` are the arguments of a system call by `pid`.
    pub fn on_call(&mut self, pid: u32, words: [u32; 8]) {
        match words {
            [call::CREATE_SERVER | call::CONNECT_FOR_PROCESS, ..] => self.set_up_count += 1,
            [call::CREATE_SERVER_AT, ..] => {
                self.set_up_count += 1;
                let address = address_in(&words[1..]);
                self.log_server = self.log_server.or((address == *server::LOG).then_some(pid));
                self.has_keyboard_relay |= address == *KEYBOARD_RELAY;
            }
            [call::CLAIM_INTERRUPT, line @ ..u32::BITS, ..] => {
                self.interrupt_owners.entry(line).or_insert(pid);
            }
            _ => {}
        }
    }

    /// Whether the console's interrupt `line` goes to the log server, which has no server to pass
    /// input to.
    pub fn input_ends_at_log_server(&self, line: u32) -> bool {
        let owner = self.interrupt_owners.get(&line).copied();
        owner.is_some() && owner == self.log_server && !self.has_keyboard_relay
    }
}
