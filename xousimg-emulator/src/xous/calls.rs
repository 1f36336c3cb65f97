//! Follows one process's system calls: what each thread waits for, and what the kernel refuses.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::abi::{call, error, message, opcode, result, server};
use super::name_requests::NameRequest;
use super::threads::running_thread;
use crate::cpu::{A0, Cpu};
use crate::event::{Actor, Awaited, Event, Resource, Thread};

/// The kernel has 32 connections for a process, numbered from 2.
const CONNECTIONS: u32 = 34;
/// `std` tries this server in every panic, and does well without it.
const PANIC_SCREEN: &str = "panic-to-screen!";

pub type ServerAddress = [u8; 16];

/// A system call that the kernel has not yet answered.
#[derive(Clone, Serialize, Deserialize)]
struct Syscall {
    /// `a0` to `a7`.
    words: [u32; 8],
    pc: u32,
    /// The receiving server, if the process connected to it by address.
    server: Option<ServerAddress>,
    name: Option<NameRequest>,
}

#[derive(Clone, Serialize, Deserialize)]
struct ServerConnection {
    server: ServerAddress,
    /// How often the process has connected. The kernel reuses the number, and keeps no count.
    holders: u32,
}

/// A connection that one holder has closed, to a server that `std` uses.
#[derive(Clone, Serialize, Deserialize)]
struct ClosedConnection {
    connection: ServerConnection,
    by: Thread,
}

/// Why the kernel returns to a thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resumption {
    /// With the answer to the call that had these arguments.
    Answer([u32; 8]),
    /// Only to make the thread retry a connection.
    Reconnect,
    Other,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Syscalls {
    /// By thread.
    open: BTreeMap<u32, Syscall>,
    connections: BTreeMap<u32, ServerConnection>,
    /// The first closed connection to each server.
    closed: BTreeMap<u32, ClosedConnection>,
    heap_len: u32,
    /// The servers that the name server lacked when it was last asked for them.
    missing: BTreeSet<String>,
}

impl Syscalls {
    /// Thread `tid` is at an `ecall`. Returns whether the call only retries a connection.
    pub fn on_call(&mut self, cpu: &Cpu, tid: u32, events: &mut Vec<Event>) -> bool {
        let words = arguments(cpu.registers());
        let (mut server, mut name) = (None, None);
        match words {
            [call::DISCONNECT, number, ..] => self.on_disconnect(cpu, number),
            [call::SEND | call::TRY_SEND, number, ..] => {
                // The number may since have gone to another server, so the send might succeed.
                if self.closed.get(&number).is_some_and(ClosedConnection::was_used_by_std) {
                    self.report_closed(number, events);
                }
                server = self.connections.get(&number).map(|connection| connection.server);
                name = server
                    .filter(|it| it == server::NAMES)
                    .and_then(|_| NameRequest::read(cpu, words));
            }
            _ => {}
        }
        let earlier = self.open.insert(tid, Syscall { words, pc: cpu.pc(), server, name });
        earlier.is_some_and(|earlier| earlier.wanted_server().is_some())
    }

    /// The kernel returns to thread `tid`.
    pub fn on_return(&mut self, cpu: &Cpu, tid: u32, events: &mut Vec<Event>) -> Resumption {
        // The kernel makes a thread retry a call by returning to the `ecall`.
        if let Some(call) = self.open.get(&tid).filter(|call| call.pc == cpu.pc()) {
            return call.wanted_server().map_or(Resumption::Other, |_| Resumption::Reconnect);
        }
        let Some(call) = self.open.remove(&tid) else { return Resumption::Other };
        let [answer, value, ..] = arguments(cpu.registers());
        match (call.words, answer) {
            ([call::CONNECT | call::TRY_CONNECT, ..], result::CONNECTION) => {
                self.on_connect(value, address_in(&call.words[1..]));
            }
            ([call::INCREASE_HEAP, len, ..], result::MEMORY_RANGE) => {
                self.heap_len = self.heap_len.saturating_add(len);
            }
            ([call::SEND | call::TRY_SEND, number, ..], result::ERROR)
                if value == error::SERVER_NOT_FOUND =>
            {
                self.report_closed(number, events);
            }
            (_, result::ERROR) => {
                let refused = self.refused(&call, value);
                events.extend(refused.map(|what| Event::Refused(what, Box::new(caller(cpu)))));
            }
            ([_, _, message::SENT_BLOCKING_SCALAR, opcode::COPY_LOG_TO_USB, ..], _)
                if call.server == Some(*server::LOG) && (answer, value) != (result::SCALAR, 0) =>
            {
                events.push(Event::LogCopiedToUsb);
            }
            _ => events.extend(call.name.and_then(|request| self.on_name_answer(cpu, request))),
        }
        Resumption::Answer(call.words)
    }

    /// A program may ask again and again, so only a change is reported.
    fn on_name_answer(&mut self, cpu: &Cpu, request: NameRequest) -> Option<Event> {
        if !request.has_failed(cpu) {
            let pid = cpu.address_space().asid();
            return self.missing.take(&request.name).map(|name| Event::FoundServer { pid, name });
        }
        let is_new = request.name != PANIC_SCREEN
            && self.missing.len() < CONNECTIONS as usize
            && self.missing.insert(request.name.clone());
        is_new.then(|| Event::NoSuchServer(request.name, Box::new(caller(cpu))))
    }

    /// Whether a thread keeps retrying a connection.
    pub fn is_connecting(&self) -> bool {
        self.open.values().any(|call| call.wanted_server().is_some())
    }

    /// `None` if `thread` has its answer, or has asked nothing that takes time.
    pub fn awaited_by(&self, thread: &Thread) -> Option<Awaited> {
        let call = self.open.get(&thread.tid?)?;
        if arguments(&thread.registers) != call.words {
            return None;
        }
        let by_name = call.name.as_ref().filter(|request| request.waits).map(|it| it.name.clone());
        if let Some(name) = call.wanted_server().map(name_of).or(by_name) {
            return Some(Awaited::Server(name));
        }
        match call.words {
            [call::RECEIVE | call::REPLY_AND_RECEIVE, ..] => Some(Awaited::Message),
            [call::JOIN_THREAD, tid, ..] => Some(Awaited::Thread(tid)),
            [call::SEND | call::TRY_SEND, _, _, opcode, _, timeout, ..] => {
                Some(match (call.server.as_ref(), opcode) {
                    (Some(server::TICKTIMER), opcode::SLEEP) => Awaited::Time,
                    (Some(server::TICKTIMER), opcode::LOCK_MUTEX) => Awaited::Mutex,
                    (Some(server::TICKTIMER), opcode::WAIT_FOR_CONDITION) => {
                        Awaited::Notification { has_timeout: timeout != 0 }
                    }
                    (server, _) => Awaited::Reply(server.copied().map(name_of)),
                })
            }
            _ => None,
        }
    }

    fn on_connect(&mut self, number: u32, server: ServerAddress) {
        if number >= CONNECTIONS {
            return;
        }
        let holders = if self.closed.get(&number).is_some_and(|it| it.connection.server == server) {
            // The remaining holders get the connection back.
            self.closed.remove(&number).map_or(0, |closed| closed.connection.holders - 1)
        } else {
            let same = self.connections.get(&number).filter(|it| it.server == server);
            same.map_or(0, |connection| connection.holders)
        };
        self.connections
            .insert(number, ServerConnection { server, holders: holders.saturating_add(1) });
    }

    fn on_disconnect(&mut self, cpu: &Cpu, number: u32) {
        let servers = [server::TICKTIMER, server::LOG, server::NAMES, server::TIME_OF_DAY];
        let Some(connection) = self.connections.remove(&number) else { return };
        let is_known = self.closed.values().any(|it| it.connection.server == connection.server);
        if servers.contains(&&connection.server) && !is_known {
            self.closed.insert(number, ClosedConnection { connection, by: caller(cpu) });
        }
    }

    fn report_closed(&mut self, number: u32, events: &mut Vec<Event>) {
        if let Some(ClosedConnection { connection, by }) = self.closed.remove(&number) {
            events.push(Event::Disconnected(name_of(connection.server), Box::new(by)));
        }
    }

    fn refused(&self, call: &Syscall, error: u32) -> Option<Resource> {
        match (call.words, error) {
            ([call::CREATE_THREAD, ..], error::THREAD_NOT_AVAILABLE) => Some(Resource::Thread),
            ([call::INCREASE_HEAP, wanted, ..], error::OUT_OF_MEMORY) => {
                Some(Resource::Heap { had: self.heap_len, wanted })
            }
            (
                [
                    call::CONNECT
                    | call::TRY_CONNECT
                    | call::CREATE_SERVER
                    | call::CREATE_SERVER_AT,
                    ..,
                ],
                error::OUT_OF_MEMORY,
            ) => Some(Resource::Connection),
            _ => None,
        }
    }
}

impl Syscall {
    /// The server that a blocking connect names. The kernel retries the call until that server
    /// exists.
    fn wanted_server(&self) -> Option<ServerAddress> {
        match self.words[0] {
            call::CONNECT => Some(address_in(&self.words[1..])),
            call::CONNECT_FOR_PROCESS => Some(address_in(&self.words[2..])),
            _ => None,
        }
    }
}

impl ClosedConnection {
    /// Most programs connect to the name server many times, and `std` seldom does.
    fn was_used_by_std(&self) -> bool {
        self.connection.holders > 1 && self.connection.server != *server::NAMES
    }
}

fn caller(cpu: &Cpu) -> Thread {
    running_thread(cpu, Actor::Program(cpu.address_space().asid())).with_stack(cpu.memory())
}

pub fn arguments(registers: &[u32; 32]) -> [u32; 8] {
    std::array::from_fn(|index| registers[A0 + index])
}

pub fn address_in(words: &[u32]) -> ServerAddress {
    std::array::from_fn(|index| words[index / 4].to_le_bytes()[index % 4])
}

/// A well-known address is text, and any other is random.
pub fn name_of(address: ServerAddress) -> String {
    let text = String::from_utf8_lossy(&address);
    let text = text.trim_end_matches([' ', '\0']);
    if !text.is_empty() && text.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
        return text.to_owned();
    }
    format!("{:032x}", u128::from_be_bytes(address))
}
