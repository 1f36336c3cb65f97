//! Knows each server's process and name, and where each connection leads.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::abi::{call, result, server};
use super::calls::{ServerAddress, address_in, name_of};
use super::name_requests;
use crate::cpu::Cpu;

/// More servers than the kernel has room for, and more connections than it has for all processes.
const MAX_ENTRIES: usize = 4096;

/// A server that a process has created.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Server {
    /// The process that owns the server.
    pub pid: u32,
    /// The name that is registered with the name server, or else the server's address.
    pub name: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Servers {
    by_address: BTreeMap<ServerAddress, Server>,
    /// By PID and number.
    connections: BTreeMap<(u32, u32), ServerAddress>,
    /// By PID and thread: the name that the thread's next server gets.
    registered: BTreeMap<(u32, u32), String>,
}

impl Servers {
    pub fn behind(&self, pid: u32, connection: u32) -> Option<(ServerAddress, &Server)> {
        let address = *self.connections.get(&(pid, connection))?;
        Some((address, self.by_address.get(&address)?))
    }

    /// Thread `tid` of `pid` is at an `ecall`, with the arguments `words`.
    pub fn on_call(&mut self, cpu: &Cpu, pid: u32, tid: u32, words: [u32; 8]) {
        if name_requests::may_register(words)
            && self.connections.get(&(pid, words[1])) == Some(server::NAMES)
            && let Some(name) = name_requests::registered_name(cpu, words)
        {
            insert(&mut self.registered, (pid, tid), name);
        }
    }

    /// The kernel has answered the call `words` with `answer`.
    pub fn on_answer(&mut self, pid: u32, tid: u32, words: [u32; 8], answer: [u32; 8]) {
        match (words[0], answer[0]) {
            (call::CREATE_SERVER | call::CREATE_SERVER_AT, result::NEW_SERVER) => {
                let address = address_in(&answer[1..]);
                let name = self.registered.remove(&(pid, tid)).unwrap_or_else(|| name_of(address));
                insert(&mut self.by_address, address, Server { pid, name });
                insert(&mut self.connections, (pid, answer[5]), address);
            }
            (call::CONNECT | call::TRY_CONNECT, result::CONNECTION) => {
                insert(&mut self.connections, (pid, answer[1]), address_in(&words[1..]));
            }
            (call::CONNECT_FOR_PROCESS, result::CONNECTION) => {
                insert(&mut self.connections, (words[1], answer[1]), address_in(&words[2..]));
            }
            (call::DESTROY_SERVER, result::OK) => {
                self.by_address.remove(&address_in(&words[1..]));
            }
            _ => {}
        }
    }
}

/// A kernel that is not Xous's could answer anything.
fn insert<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: V) {
    if map.len() < MAX_ENTRIES {
        map.insert(key, value);
    }
}
