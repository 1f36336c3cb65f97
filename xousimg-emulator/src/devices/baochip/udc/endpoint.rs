//! A bulk or interrupt endpoint. The controller treats the two alike, since the host sets the pace.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::dma::{Dma, DmaRecord};
use super::event_ring::{Completion, EventRing, UdcEvent};
use super::transfer_ring::{RingPosition, RingWalk};
use crate::host_ports::Handshake;

const MAX_PACKET_LEN: usize = 1024;
/// Each endpoint that sends has a buffer of its own in the controller, of this many blocks.
const BLOCK_COUNT: usize = 32;
const BLOCK_LEN: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum EndpointState {
    Running,
    Stopped,
    Halted,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Endpoint {
    /// The physical endpoint's index. An even index sends to the host.
    index: u32,
    /// The number by which the host knows the endpoint.
    pub number: u8,
    max_packet_len: usize,
    pub state: EndpointState,
    position: RingPosition,
    /// Whether the doorbell has rung since the ring was last found empty.
    has_doorbell: bool,
    /// The packets that have been copied to the controller before the host asks, each with the walk
    /// that has read it.
    fetched: VecDeque<(Vec<u8>, RingWalk)>,
}

impl Endpoint {
    pub fn new(index: u32, context: DmaRecord) -> Endpoint {
        Endpoint {
            index,
            number: (context[0] >> 3 & 0xf) as u8,
            max_packet_len: ((context[1] >> 16) as usize).clamp(1, MAX_PACKET_LEN),
            state: EndpointState::Running,
            position: RingPosition::at(context[2]),
            has_doorbell: false,
            fetched: VecDeque::new(),
        }
    }

    pub fn sends(&self) -> bool {
        self.index.is_multiple_of(2)
    }

    pub fn ring_doorbell(&mut self, dma: &mut Dma<'_>) {
        if self.state != EndpointState::Halted {
            (self.state, self.has_doorbell) = (EndpointState::Running, true);
            self.look_ahead(dma);
        }
    }

    pub fn move_to(&mut self, context: DmaRecord) {
        (self.position, self.has_doorbell) = (RingPosition::at(context[2]), false);
        self.fetched.clear();
    }

    /// Leaves the ring where it is, until the next doorbell. Reports `if_busy` if a TRB was
    /// waiting, and otherwise `if_empty`.
    pub fn interrupt(
        &mut self,
        if_busy: Option<Completion>,
        if_empty: Option<Completion>,
        events: &mut EventRing,
        dma: &mut Dma<'_>,
    ) {
        let mut walk = RingWalk::from(self.position);
        let head = walk.head(dma);
        if let Some(completion) = if head.is_some() { if_busy } else { if_empty } {
            events.post(UdcEvent::Transfer {
                index: self.index,
                outcome: walk.outcome(head, completion),
            });
        }
        self.has_doorbell = false;
        self.fetched.clear();
    }

    pub fn send(&mut self, events: &mut EventRing, dma: &mut Dma<'_>) -> Handshake {
        let Some((packet, walk)) = self.fetched.pop_front() else { return self.refusal() };
        self.commit(walk, events, dma);
        Handshake::Ack(packet)
    }

    pub fn receive(
        &mut self,
        packet: &[u8],
        events: &mut EventRing,
        dma: &mut Dma<'_>,
    ) -> Handshake {
        let mut walk = RingWalk::from(self.position);
        let stored = self.has_doorbell.then(|| walk.write_packet(packet, self.max_packet_len, dma));
        let Some(has_fitted) = stored.flatten() else { return self.refusal() };
        // This passes over what is left of a TD that a short packet has ended.
        walk.head(dma);
        self.commit(walk, events, dma);
        if has_fitted { Handshake::Ack(Vec::new()) } else { Handshake::Overrun }
    }

    fn refusal(&self) -> Handshake {
        if self.state == EndpointState::Halted { Handshake::Stall } else { Handshake::Nak }
    }

    fn commit(&mut self, walk: RingWalk, events: &mut EventRing, dma: &mut Dma<'_>) {
        self.position = walk.position;
        for outcome in walk.outcomes {
            events.post(UdcEvent::Transfer { index: self.index, outcome });
        }
        self.look_ahead(dma);
    }

    /// Fetches the packets that there is room for, or else looks for a buffer to receive into.
    fn look_ahead(&mut self, dma: &mut Dma<'_>) {
        if !self.sends() {
            self.has_doorbell = RingWalk::from(self.position).head(dma).is_some();
            return;
        }
        let blocks = |len: usize| len.div_ceil(BLOCK_LEN).max(1);
        let mut used: usize = self.fetched.iter().map(|(packet, _)| blocks(packet.len())).sum();
        while self.has_doorbell && used + blocks(self.max_packet_len) <= BLOCK_COUNT {
            let position = self.fetched.back().map_or(self.position, |(_, walk)| walk.position);
            let mut walk = RingWalk::from(position);
            match walk.read_packet(self.max_packet_len, dma) {
                Some(packet) => {
                    used += blocks(packet.len());
                    self.fetched.push_back((packet, walk));
                }
                None => self.has_doorbell = false,
            }
        }
    }
}
