//! A ring in which software queues buffers for one endpoint.
//!
//! Each entry is a TRB, a transfer request block. TRBs that are chained form one TD, a transfer
//! descriptor. A [`RingWalk`] reads ahead on a copy of the ring's position, so it changes nothing
//! until it is committed.

use serde::{Deserialize, Serialize};

use super::dma::{Dma, RECORD_LEN};
use super::event_ring::{Completion, TrbOutcome};
use crate::address::Physical;
use crate::devices::Misuse;

/// More than the largest packet needs, at a byte for each TRB. A longer walk is going in a circle.
const MAX_STEPS: u32 = 2048;

// In a TRB's last word.
const CYCLE: u32 = 1;
const TOGGLES_CYCLE: u32 = 1 << 1;
const CHAINS: u32 = 1 << 4;
const REPORTS_COMPLETION: u32 = 1 << 5;
const APPENDS_EMPTY_PACKET: u32 = 1 << 7;
const BLOCKS_INTERRUPT: u32 = 1 << 9;
pub const RECEIVES: u32 = 1 << 16;
pub const STALLS: u32 = 1 << 19;
pub const SETS_ADDRESS: u32 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrbKind {
    Normal,
    DataStage,
    StatusStage,
}

#[derive(Clone, Copy)]
pub struct Trb {
    pub kind: TrbKind,
    buffer: Physical,
    len: u32,
    control: u32,
}

impl Trb {
    pub fn has(self, bit: u32) -> bool {
        self.control & bit != 0
    }

    pub fn setup_tag(self) -> u32 {
        self.control >> 17 & 3
    }
}

/// How far the controller has come in a ring.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct RingPosition {
    trb: Physical,
    cycle: bool,
    /// How many of that TRB's bytes have moved.
    moved: u32,
    /// Set while the rest of a TD is passed over, with the cause.
    skips_for: Option<Completion>,
    owes_empty_packet: bool,
}

impl RingPosition {
    /// `word` has a TRB's address, and the cycle state in bit 0.
    pub fn at(word: u32) -> RingPosition {
        RingPosition {
            trb: Physical(word & !0xf),
            cycle: word & CYCLE != 0,
            ..RingPosition::default()
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RingWalk {
    pub position: RingPosition,
    pub outcomes: Vec<TrbOutcome>,
    steps: u32,
}

impl RingWalk {
    pub fn from(position: RingPosition) -> RingWalk {
        RingWalk { position, outcomes: Vec::new(), steps: 0 }
    }

    pub fn owes_empty_packet(&self) -> bool {
        self.position.owes_empty_packet
    }

    /// The next TRB that has work, past any links. `None` if software has queued no more.
    pub fn head(&mut self, dma: &mut Dma<'_>) -> Option<Trb> {
        loop {
            let [buffer, _, len, control] = dma.read_record(self.position.trb);
            if (control & CYCLE != 0) != self.position.cycle {
                return None;
            }
            self.steps += 1;
            let kind = match control >> 10 & 0x3f {
                _ if self.steps > MAX_STEPS => return self.refuse(Misuse::UsbEndlessRing, dma),
                1 => TrbKind::Normal,
                3 => TrbKind::DataStage,
                4 => TrbKind::StatusStage,
                6 => {
                    self.follow_link(buffer, control);
                    continue;
                }
                _ => return self.refuse(Misuse::UsbUnknownTrb, dma),
            };
            let trb = Trb { kind, buffer: Physical(buffer), len: len & 0x1_ffff, control };
            let Some(cause) = self.position.skips_for else { return Some(trb) };
            if trb.has(REPORTS_COMPLETION) {
                self.report(trb, cause);
            }
            self.pass(trb);
        }
    }

    /// The next packet for the host. `None` until software has queued a whole packet, or a TD's
    /// end.
    pub fn read_packet(&mut self, max_len: usize, dma: &mut Dma<'_>) -> Option<Vec<u8>> {
        let mut packet = Vec::new();
        if std::mem::take(&mut self.position.owes_empty_packet) {
            return Some(packet);
        }
        loop {
            let trb = self.head(dma)?;
            let start = packet.len();
            packet.resize(max_len.min(start + self.residue(trb) as usize), 0);
            dma.read(trb.buffer + self.position.moved, &mut packet[start..]);
            let is_td_over = self.advance(trb, packet.len() - start);
            let is_full = packet.len() == max_len;
            if is_td_over || is_full {
                self.position.owes_empty_packet =
                    is_td_over && is_full && trb.has(APPENDS_EMPTY_PACKET);
                return Some(packet);
            }
        }
    }

    /// Stores a packet from the host, and returns whether all of it fitted. `None` until software
    /// has queued room for the packet, or a TD's end.
    pub fn write_packet(
        &mut self,
        packet: &[u8],
        max_len: usize,
        dma: &mut Dma<'_>,
    ) -> Option<bool> {
        let mut rest = packet;
        loop {
            let trb = self.head(dma)?;
            let piece;
            (piece, rest) = rest.split_at(rest.len().min(self.residue(trb) as usize));
            dma.write(trb.buffer + self.position.moved, piece);
            let is_short = rest.is_empty() && packet.len() < max_len;
            let fills_td = piece.len() == self.residue(trb) as usize && !trb.has(CHAINS);
            if is_short && !fills_td || fills_td && !rest.is_empty() {
                self.position.moved += piece.len() as u32;
                let cause =
                    if is_short { Completion::ShortPacket } else { Completion::TransactionError };
                self.end_td(trb, cause);
                return Some(rest.is_empty());
            }
            self.advance(trb, piece.len());
            if rest.is_empty() {
                return Some(true);
            }
        }
    }

    /// Counts `len` more bytes of `trb`, the head, as moved. Returns whether that ends its TD.
    pub fn advance(&mut self, trb: Trb, len: usize) -> bool {
        self.position.moved += len as u32;
        if self.residue(trb) > 0 && trb.kind != TrbKind::StatusStage {
            return false;
        }
        if trb.has(REPORTS_COMPLETION) {
            self.report(trb, Completion::Success);
        }
        self.pass(trb);
        !trb.has(CHAINS)
    }

    /// Gives up the TD whose head is `trb`.
    pub fn end_td(&mut self, trb: Trb, cause: Completion) {
        self.report(trb, cause);
        self.position.skips_for = Some(cause);
        self.pass(trb);
    }

    /// Reports on the head, or on the address where software will queue the next TRB.
    pub fn outcome(&self, head: Option<Trb>, completion: Completion) -> TrbOutcome {
        let residue = head.map_or(0, |trb| self.residue(trb));
        let interrupts =
            completion != Completion::Success || !head.is_some_and(|it| it.has(BLOCKS_INTERRUPT));
        TrbOutcome { trb: self.position.trb, completion, residue, interrupts }
    }

    pub fn forget_empty_packet(&mut self) {
        self.position.owes_empty_packet = false;
    }

    fn report(&mut self, trb: Trb, completion: Completion) {
        self.outcomes.push(self.outcome(Some(trb), completion));
    }

    /// Software may have shortened a TRB that is under way.
    fn residue(&self, trb: Trb) -> u32 {
        trb.len.saturating_sub(self.position.moved)
    }

    fn pass(&mut self, trb: Trb) {
        let position = &mut self.position;
        (position.trb, position.moved) = (position.trb + RECORD_LEN, 0);
        position.skips_for.take_if(|_| !trb.has(CHAINS));
    }

    fn follow_link(&mut self, target: u32, control: u32) {
        if control & REPORTS_COMPLETION != 0 {
            self.outcomes.push(self.outcome(None, Completion::Success));
        }
        self.position.trb = Physical(target & !0xf);
        self.position.cycle ^= control & TOGGLES_CYCLE != 0;
    }

    fn refuse(&self, misuse: fn(Physical) -> Misuse, dma: &mut Dma<'_>) -> Option<Trb> {
        dma.misuse = Some(misuse(self.position.trb));
        None
    }
}
