//! Endpoint 0: a request's setup, data and status stages, on one ring for both directions.

use serde::{Deserialize, Serialize};

use super::dma::Dma;
use super::event_ring::{Completion, EventRing, UdcEvent};
use super::transfer_ring::{RECEIVES, RingPosition, RingWalk, SETS_ADDRESS, STALLS, Trb, TrbKind};
use crate::host_ports::Handshake;

const DEFAULT_PACKET_LEN: usize = 64;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum RequestState {
    #[default]
    None,
    WithoutData,
    ToHost,
    FromHost,
    /// Until the next request.
    Stalled,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ControlEndpoint {
    pub address: u8,
    /// The address after a status stage that has `SETS_ADDRESS`.
    pub next_address: u8,
    max_packet_len: usize,
    position: Option<RingPosition>,
    has_doorbell: bool,
    request: RequestState,
    /// Tells the TRBs for this request from those for an earlier one.
    tag: u32,
    /// The latest request, if software has not been told of it.
    unreported: Option<[u8; 8]>,
}

impl Default for ControlEndpoint {
    fn default() -> ControlEndpoint {
        ControlEndpoint {
            address: 0,
            next_address: 0,
            max_packet_len: DEFAULT_PACKET_LEN,
            position: None,
            has_doorbell: false,
            request: RequestState::None,
            tag: 0,
            unreported: None,
        }
    }
}

impl ControlEndpoint {
    pub fn initialise(&mut self, position: RingPosition) {
        (self.position, self.has_doorbell) = (Some(position), false);
    }

    pub fn set_max_packet_len(&mut self, len: u32) {
        self.max_packet_len = (len as usize).clamp(1, 512);
    }

    pub fn ring_doorbell(&mut self) {
        self.has_doorbell = true;
    }

    pub fn on_link_down(&mut self) {
        (self.address, self.request, self.unreported) = (0, RequestState::None, None);
    }

    pub fn take_setup(&mut self, packet: [u8; 8], events: &mut EventRing, dma: &mut Dma<'_>) {
        self.walk(events, dma, |walk, dma| {
            walk.forget_empty_packet();
            while let Some(trb) = walk.head(dma) {
                walk.end_td(trb, Completion::SetupTagMismatch);
            }
        });
        self.request = match packet {
            [.., 0, 0] => RequestState::WithoutData,
            [0x80..=0xff, ..] => RequestState::ToHost,
            _ => RequestState::FromHost,
        };
        (self.tag, self.unreported) = ((self.tag + 1) % 4, Some(packet));
    }

    /// Call this while software has setup events enabled.
    pub fn report_setup(&mut self, events: &mut EventRing) {
        if let Some(packet) = self.unreported.take() {
            events.post(UdcEvent::Setup { packet, tag: self.tag });
        }
    }

    /// `packet` is from the host. `None` is an IN token.
    pub fn transact(
        &mut self,
        packet: Option<&[u8]>,
        events: &mut EventRing,
        dma: &mut Dma<'_>,
    ) -> Handshake {
        let is_data_stage = match self.request {
            RequestState::None => return Handshake::Nak,
            RequestState::Stalled => return Handshake::Stall,
            RequestState::WithoutData => false,
            RequestState::ToHost => packet.is_none(),
            RequestState::FromHost => packet.is_some(),
        };
        let mut stage = ControlStage {
            tag: self.tag,
            max_packet_len: self.max_packet_len,
            has_data: self.request != RequestState::WithoutData,
            finished_with: None,
        };
        let handshake = self.walk(events, dma, |walk, dma| match is_data_stage {
            true => stage.data(packet, walk, dma),
            false => stage.status(walk, dma),
        });
        if let Some(status) = stage.finished_with {
            self.request = RequestState::None;
            if status.has(SETS_ADDRESS) {
                self.address = self.next_address;
            }
        }
        if handshake == Some(Some(Handshake::Stall)) {
            self.request = RequestState::Stalled;
        }
        handshake.flatten().unwrap_or(Handshake::Nak)
    }

    /// `None` if the doorbell has not rung.
    fn walk<T>(
        &mut self,
        events: &mut EventRing,
        dma: &mut Dma<'_>,
        work: impl FnOnce(&mut RingWalk, &mut Dma<'_>) -> T,
    ) -> Option<T> {
        let mut walk = RingWalk::from(self.position.filter(|_| self.has_doorbell)?);
        let result = work(&mut walk, dma);
        self.has_doorbell = walk.head(dma).is_some() || walk.owes_empty_packet();
        self.position = Some(walk.position);
        for outcome in walk.outcomes {
            events.post(UdcEvent::Transfer { index: 0, outcome });
        }
        Some(result)
    }
}

/// One packet of a request. Each method gives `None` if software has not queued what it needs.
struct ControlStage {
    tag: u32,
    max_packet_len: usize,
    has_data: bool,
    /// The status TRB, once the request has succeeded.
    finished_with: Option<Trb>,
}

impl ControlStage {
    fn data(
        &self,
        packet: Option<&[u8]>,
        walk: &mut RingWalk,
        dma: &mut Dma<'_>,
    ) -> Option<Handshake> {
        if !walk.owes_empty_packet() {
            let trb = self.head(walk, dma)?;
            let is_backwards =
                trb.kind == TrbKind::DataStage && trb.has(RECEIVES) != packet.is_some();
            if trb.kind == TrbKind::StatusStage || is_backwards {
                return stall(trb, walk);
            }
        }
        let mut attempt = walk.clone();
        let handshake = match packet {
            None => Handshake::Ack(attempt.read_packet(self.max_packet_len, dma)?),
            Some(packet) if attempt.write_packet(packet, self.max_packet_len, dma)? => {
                Handshake::Ack(Vec::new())
            }
            Some(_) => Handshake::Overrun,
        };
        *walk = attempt;
        Some(handshake)
    }

    /// The direction of a status TRB is ignored: the vendor's drivers give either.
    fn status(&mut self, walk: &mut RingWalk, dma: &mut Dma<'_>) -> Option<Handshake> {
        walk.forget_empty_packet();
        let mut trb = self.head(walk, dma)?;
        // A host may end a data stage early, as it does with the first descriptor.
        while trb.kind != TrbKind::StatusStage && self.has_data {
            walk.end_td(trb, Completion::ShortPacket);
            trb = self.head(walk, dma)?;
        }
        if trb.kind != TrbKind::StatusStage || trb.has(STALLS) {
            return stall(trb, walk);
        }
        walk.advance(trb, 0);
        self.finished_with = Some(trb);
        Some(Handshake::Ack(Vec::new()))
    }

    /// The first TRB that is not for an earlier request.
    fn head(&self, walk: &mut RingWalk, dma: &mut Dma<'_>) -> Option<Trb> {
        loop {
            let trb = walk.head(dma)?;
            if trb.kind == TrbKind::Normal || trb.setup_tag() == self.tag {
                return Some(trb);
            }
            walk.end_td(trb, Completion::SetupTagMismatch);
        }
    }
}

fn stall(trb: Trb, walk: &mut RingWalk) -> Option<Handshake> {
    walk.end_td(trb, Completion::ProtocolStall);
    Some(Handshake::Stall)
}
