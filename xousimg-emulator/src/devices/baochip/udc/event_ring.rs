//! The ring in which the controller reports to software, and the interrupt that says so.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::dma::{Dma, DmaRecord, RECORD_LEN};
use crate::address::Physical;
use crate::clock::Cycles;

const MAX_SEGMENTS: u32 = 2;
/// No packet moves while any event waits, so only a storm of commands or resets can fill this.
const MAX_WAITING: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Completion {
    Success = 1,
    TransactionError = 4,
    ShortPacket = 13,
    Stopped = 26,
    StoppedWhileEmpty = 27,
    ProtocolStall = 192,
    SetupTagMismatch = 193,
    Halted = 194,
    HaltedWhileEmpty = 195,
    Disabled = 196,
}

/// How one TRB of a transfer ring has ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct TrbOutcome {
    pub trb: Physical,
    pub completion: Completion,
    /// How many of the TRB's bytes have not moved.
    pub residue: u32,
    pub interrupts: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum UdcEvent {
    /// `index` is the physical endpoint's.
    Transfer {
        index: u32,
        outcome: TrbOutcome,
    },
    CommandDone,
    PortChange,
    Setup {
        packet: [u8; 8],
        tag: u32,
    },
}

impl UdcEvent {
    /// Without the cycle bit.
    fn record(self) -> DmaRecord {
        let (kind, success) = (|number: u32| number << 10, (Completion::Success as u32) << 24);
        match self {
            UdcEvent::Transfer { index, outcome } => {
                let status = (outcome.completion as u32) << 24 | outcome.residue;
                [outcome.trb.0, 0, status, kind(32) | index << 16]
            }
            UdcEvent::CommandDone => [0, 0, success, kind(33)],
            UdcEvent::PortChange => [0, 0, success, kind(34)],
            UdcEvent::Setup { packet, tag } => {
                let packet = u64::from_le_bytes(packet);
                [packet as u32, (packet >> 32) as u32, success, kind(40) | tag << 21]
            }
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct RingSegment {
    start: Physical,
    /// In TRBs. Never 0.
    len: u32,
}

/// Where the next event goes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct EnqueuePointer {
    segment: usize,
    index: u32,
    cycle: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EventRing {
    segments: Vec<RingSegment>,
    enqueue: EnqueuePointer,
    /// The first event that software has not handled.
    pub dequeue: Physical,
    /// The events that the ring has no room for.
    waiting: VecDeque<UdcEvent>,
    /// Whether the ring holds an event that asks for an interrupt.
    has_urgent: bool,
    /// EHB: software has been interrupted, and has not yet moved `dequeue`.
    pub is_handler_busy: bool,
    /// Moderation holds the next interrupt back until then.
    pub quiet_until: Cycles,
}

impl EventRing {
    /// Reads the table of `count` segments, and starts at the first.
    pub fn start(&mut self, table: Physical, count: u32, dma: &mut Dma<'_>) {
        self.segments.clear();
        for number in 0..count.min(MAX_SEGMENTS) {
            let [start, _, len, _] = dma.read_record(table + number * RECORD_LEN);
            let segment = RingSegment { start: Physical(start & !0xf), len: len & 0xffff };
            self.segments.extend((segment.len > 0).then_some(segment));
        }
        self.enqueue = EnqueuePointer { segment: 0, index: 0, cycle: true };
    }

    pub fn post(&mut self, event: UdcEvent) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push_back(event);
        }
    }

    /// Whether events wait for room in the ring.
    pub fn is_congested(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Writes the events that there is room for. One slot stays free, or a full ring would seem
    /// empty.
    pub fn flush(&mut self, dma: &mut Dma<'_>) {
        while let (Some(&event), false) = (self.waiting.front(), self.segments.is_empty()) {
            let next = self.after(self.enqueue);
            if self.is_dequeue(next) {
                return;
            }
            let mut record = event.record();
            record[3] |= u32::from(self.enqueue.cycle);
            dma.write_record(self.address_of(self.enqueue), record);
            self.has_urgent |=
                !matches!(event, UdcEvent::Transfer { outcome, .. } if !outcome.interrupts);
            self.enqueue = next;
            self.waiting.pop_front();
        }
    }

    /// Whether an interrupt is due, ignoring moderation.
    pub fn wants_interrupt(&mut self) -> bool {
        self.has_urgent =
            self.has_urgent && !self.segments.is_empty() && !self.is_dequeue(self.enqueue);
        self.has_urgent && !self.is_handler_busy
    }

    fn is_dequeue(&self, pointer: EnqueuePointer) -> bool {
        self.address_of(pointer) == self.dequeue
    }

    fn address_of(&self, pointer: EnqueuePointer) -> Physical {
        self.segments[pointer.segment].start + pointer.index * RECORD_LEN
    }

    fn after(&self, EnqueuePointer { segment, index, cycle }: EnqueuePointer) -> EnqueuePointer {
        if index + 1 < self.segments[segment].len {
            EnqueuePointer { segment, index: index + 1, cycle }
        } else if segment + 1 < self.segments.len() {
            EnqueuePointer { segment: segment + 1, index: 0, cycle }
        } else {
            EnqueuePointer { segment: 0, index: 0, cycle: !cycle }
        }
    }
}
