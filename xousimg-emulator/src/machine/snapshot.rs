//! Serialises a machine: everything except blank pages, caches and breakpoints.
//!
//! Only the same build can read the result back, and the caller must check that it is undamaged.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::meters::Meters;
use super::polling::PollDetector;
use super::{Machine, MachineFault, Reported, RunState};
use crate::address::Physical;
use crate::boards::Board;
use crate::bus::{Bus, SavedBus};
use crate::clock::{Clock, Cycles, Nanos};
use crate::cpu::{Cpu, SavedCpu};
use crate::devices::parts::PartSpec;
use crate::event::Event;
use crate::host_ports::PinSet;
use crate::memory::Memory;
use crate::start::Start;
use crate::xous::{Launch, Watcher};

#[derive(Serialize, Deserialize)]
struct Snapshot<'a> {
    board: String,
    instructions_per_second: u64,
    ram_len: u32,
    start: Start,
    launch: Option<(Physical, Launch)>,
    parts: Vec<PartSpec>,
    cpu: SavedCpu,
    #[serde(borrow)]
    pages: Vec<SavedPage<'a>>,
    bus: SavedBus,
    state: RunState,
    watcher: Option<Watcher>,
    meters: Option<Box<Meters>>,
    machine_fault: Option<MachineFault>,
    polls: PollDetector,
    reported: Reported,
    pins_read: Vec<(PinSet, Nanos)>,
    events: Vec<Event>,
    text_len: usize,
    must_return: bool,
    waited: Cycles,
    delayed: Cycles,
}

#[derive(Serialize, Deserialize)]
struct SavedPage<'a> {
    address: Physical,
    #[serde(borrow, with = "serde_bytes")]
    bytes: Cow<'a, [u8]>,
}

impl Serialize for Machine {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let pages = self.cpu.memory().used_pages();
        let snapshot = Snapshot {
            board: self.board.name.to_owned(),
            instructions_per_second: self.bus.clock.cycles_per_second,
            ram_len: self.board.banks[0].window.len,
            start: self.start.clone(),
            launch: self.launch.clone(),
            parts: self.parts.clone(),
            cpu: self.cpu.save(),
            pages: pages
                .map(|(address, bytes)| SavedPage { address, bytes: bytes.into() })
                .collect(),
            bus: self.bus.save().map_err(ser::Error::custom)?,
            state: self.state,
            watcher: self.watcher.clone(),
            meters: self.meters.clone(),
            machine_fault: self.machine_fault.clone(),
            polls: self.polls.clone(),
            reported: self.reported.clone(),
            pins_read: self.pins_read.clone(),
            events: self.events.clone(),
            text_len: self.text_len,
            must_return: self.must_return,
            waited: self.waited,
            delayed: self.delayed,
        };
        snapshot.serialize(to)
    }
}

impl<'a> Deserialize<'a> for Machine {
    fn deserialize<D: Deserializer<'a>>(from: D) -> Result<Machine, D::Error> {
        let saved = Snapshot::deserialize(from)?;
        let mut board = Board::named(&saved.board).ok_or(de::Error::custom("unknown board"))?;
        board.instructions_per_second = saved.instructions_per_second;
        board.banks[0].window.len = saved.ram_len;
        let mut memory = Memory::new(&board.banks);
        for SavedPage { address, bytes } in saved.pages {
            memory.program(address, &bytes).map_err(de::Error::custom)?;
        }
        let clock = Clock { cycles_per_second: saved.instructions_per_second };
        let mut parts = (board.parts)(&saved.start);
        for spec in &saved.parts {
            parts.push(spec.make().map_err(de::Error::custom)?);
        }
        let mut bus =
            Bus::new(board.peripherals.clone(), parts, board.unmapped, clock, &saved.start);
        bus.restore(saved.bus).map_err(de::Error::custom)?;
        Ok(Machine {
            cpu: Cpu::restored(board.cpu, memory, saved.cpu),
            board,
            start: saved.start,
            launch: saved.launch,
            parts: saved.parts,
            bus,
            state: saved.state,
            watcher: saved.watcher,
            meters: saved.meters,
            machine_fault: saved.machine_fault,
            polls: saved.polls,
            reported: saved.reported,
            pins_read: saved.pins_read,
            events: saved.events,
            text_len: saved.text_len,
            must_return: saved.must_return,
            waited: saved.waited,
            delayed: saved.delayed,
        })
    }
}
