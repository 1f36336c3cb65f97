//! Cuts transfers into packets, and gives each packet its time on the wire.
//!
//! A real host asks again and again while the device says NAK. Here such an endpoint is left alone
//! until the port has news, so a cable with no traffic costs nothing.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Handshake, Machine, Speed, Token, Transaction};

use super::descriptors::{Endpoint, EndpointKind};
use super::request::{HostRequest, SetupPacket, TO_HOST};

/// The time from a doorbell to its packet. Xous's driver sends a text twice if the interrupt comes
/// before one write has returned, or during the next, so this must be neither 0 nor much longer.
const LATENCY: Duration = Duration::from_micros(2);
/// The gap between two control transfers.
const CONTROL_GAP: Duration = Duration::from_micros(250);
/// The gap between two writes to a bulk endpoint. The writes may have been far apart when a client
/// made them, and only have queued up because the emulator was behind.
const WRITE_GAP: Duration = Duration::from_millis(1);
/// As in Linux.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// The token, the handshake and the gaps, in bytes.
const PACKET_OVERHEAD: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TransferOwner {
    Host(HostRequest),
    Driver,
    /// A USB/IP client, with its sequence number.
    Client(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TransferFailure {
    Stalled,
    /// Nothing answered at the device's address, or at that endpoint.
    NoAnswer,
    /// The device kept saying NAK in this stage of a request.
    TimedOut(TransferStage),
    /// The device sent a packet of `len` bytes, where the host had `room`.
    TooLong {
        len: usize,
        room: usize,
    },
    /// The device's buffer had no room for a packet of this length.
    Overrun(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TransferStage {
    Setup,
    Data,
    Status,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Transfer {
    pub owner: TransferOwner,
    pub setup: Option<SetupPacket>,
    /// The bytes to send, or the bytes received.
    pub data: Vec<u8>,
    /// How many bytes are to move, at most, and how many have.
    pub len: usize,
    pub moved: usize,
    /// Whether an empty packet follows a full one at the end of what is sent.
    pub marks_end: bool,
    /// Whether the owner treats a short answer as a failure.
    pub must_be_whole: bool,
    stage: TransferStage,
}

pub struct FinishedTransfer {
    pub endpoint: u8,
    pub transfer: Transfer,
    pub failure: Option<TransferFailure>,
}

#[derive(Serialize, Deserialize)]
struct EndpointQueue {
    endpoint: Endpoint,
    transfers: VecDeque<Transfer>,
    /// `None` while the endpoint has nothing to say.
    due: Option<Duration>,
    /// Whether the last transfer failed, so that the next waits for news.
    has_failed: bool,
    /// The earliest start of the next write.
    next_write_at: Duration,
}

#[derive(Serialize, Deserialize)]
pub struct Transfers {
    pub speed: Speed,
    pub address: u8,
    pub control_packet_len: usize,
    /// By the endpoint's address.
    queues: BTreeMap<u8, EndpointQueue>,
    bus_free_at: Duration,
    /// When the host's own pending request times out.
    deadline: Option<Duration>,
}

impl Transfer {
    pub fn reading(owner: TransferOwner, len: usize) -> Transfer {
        Transfer {
            owner,
            setup: None,
            data: Vec::new(),
            len,
            moved: 0,
            marks_end: false,
            must_be_whole: false,
            stage: TransferStage::Data,
        }
    }

    pub fn writing(owner: TransferOwner, data: Vec<u8>) -> Transfer {
        Transfer { len: data.len(), data, ..Transfer::reading(owner, 0) }
    }

    /// `data` is as long as `setup` says, unless the request reads.
    pub fn control(owner: TransferOwner, setup: SetupPacket, data: Vec<u8>) -> Transfer {
        let transfer = Transfer::reading(owner, setup.len.into());
        Transfer { setup: Some(setup), data, stage: TransferStage::Setup, ..transfer }
    }

    fn token(&self, endpoint: Endpoint) -> Token<'_> {
        let reads = self.setup.map_or(endpoint.sends(), SetupPacket::reads);
        match (self.stage, self.setup) {
            (TransferStage::Setup, Some(setup)) => Token::Setup(setup.to_bytes()),
            (TransferStage::Status, _) if reads => Token::Out(&[]),
            (TransferStage::Data, _) if !reads => Token::Out(
                &self.data[self.moved..self.len.min(self.moved + endpoint.max_packet_len)],
            ),
            _ => Token::In,
        }
    }

    /// A packet of `len` bytes has passed, and `received` is its data, if the device sent it.
    /// Returns whether the transfer is done.
    fn on_packet(
        &mut self,
        len: usize,
        received: &[u8],
        endpoint: Endpoint,
    ) -> Result<bool, TransferFailure> {
        let left = if self.stage == TransferStage::Data { self.len - self.moved } else { 0 };
        let room = left.min(endpoint.max_packet_len);
        if received.len() > room {
            return Err(TransferFailure::TooLong { len, room });
        }
        let is_data_over = match self.stage {
            TransferStage::Setup => self.len == 0,
            TransferStage::Data => {
                self.data.extend(received);
                self.moved += len;
                len < endpoint.max_packet_len || self.moved == self.len && !self.marks_end
            }
            TransferStage::Status => return Ok(true),
        };
        self.stage = if is_data_over { TransferStage::Status } else { TransferStage::Data };
        Ok(is_data_over && self.setup.is_none())
    }
}

impl EndpointQueue {
    /// Gives the first transfer its next turn after `now`.
    fn schedule(&mut self, now: Duration) {
        self.due = self.transfers.front().map(|transfer| match self.endpoint.kind {
            EndpointKind::Interrupt(interval) => {
                let turns = (now + LATENCY).as_nanos().div_ceil(interval.as_nanos());
                Duration::from_nanos((turns * interval.as_nanos()).try_into().unwrap_or(u64::MAX))
                    .max(now)
            }
            _ if transfer.stage == TransferStage::Setup => now + CONTROL_GAP,
            _ => self.next_write_at.max(now + LATENCY),
        });
    }
}

impl Transfers {
    /// For a device that has just been reset.
    pub fn new(speed: Speed) -> Transfers {
        let (queues, bus_free_at) = (BTreeMap::new(), Duration::ZERO);
        Transfers { speed, address: 0, control_packet_len: 64, queues, bus_free_at, deadline: None }
    }

    pub fn control_endpoint(&self) -> Endpoint {
        Endpoint {
            address: 0,
            kind: EndpointKind::Control,
            max_packet_len: self.control_packet_len,
        }
    }

    pub fn request(&mut self, request: HostRequest, now: Duration) {
        let transfer = Transfer::control(
            TransferOwner::Host(request),
            request.setup(),
            request.data().to_vec(),
        );
        self.submit(self.control_endpoint(), transfer, now);
    }

    pub fn submit(&mut self, endpoint: Endpoint, transfer: Transfer, now: Duration) {
        let new = || EndpointQueue {
            endpoint,
            transfers: VecDeque::new(),
            due: None,
            has_failed: false,
            next_write_at: now,
        };
        let queue = self.queues.entry(endpoint.address).or_insert_with(new);
        // A driver resubmits at once, and would fail in a loop.
        let waits_for_news = queue.has_failed && transfer.owner == TransferOwner::Driver;
        queue.endpoint = endpoint;
        queue.transfers.push_back(transfer);
        if queue.transfers.len() == 1 && !waits_for_news {
            queue.schedule(now);
        }
    }

    /// Returns whether `owner` had a transfer.
    pub fn cancel(&mut self, owner: TransferOwner, now: Duration) -> bool {
        for queue in self.queues.values_mut() {
            if let Some(index) = queue.transfers.iter().position(|it| it.owner == owner) {
                queue.transfers.remove(index);
                queue.schedule(now);
                return true;
            }
        }
        false
    }

    pub fn cancel_all(&mut self) {
        self.queues.clear();
        self.deadline = None;
    }

    pub fn all(&self) -> impl Iterator<Item = &Transfer> {
        self.queues.values().flat_map(|queue| &queue.transfers)
    }

    /// How many bytes are yet to move at `endpoint`. `None` if it has no transfer.
    pub fn pending_len(&self, endpoint: Endpoint) -> Option<usize> {
        let transfers = self.queues.get(&endpoint.address)?.transfers.iter();
        transfers.map(|it| it.len - it.moved).reduce(|sum, len| sum + len)
    }

    /// The device may now answer where it has said NAK.
    pub fn on_news(&mut self, now: Duration) {
        for queue in self.queues.values_mut().filter(|queue| queue.due.is_none()) {
            queue.has_failed = false;
            queue.schedule(now);
        }
    }

    /// When the next packet is to be tried.
    pub fn next_packet(&self) -> Option<Duration> {
        self.next_turn().map(|(due, _)| due)
    }

    /// The time of the next packet, and its endpoint's address.
    fn next_turn(&self) -> Option<(Duration, u8)> {
        let turns = self.queues.iter().filter_map(|(&address, queue)| Some((queue.due?, address)));
        turns.min().map(|(due, address)| (due.max(self.bus_free_at), address))
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.next_packet().into_iter().chain(self.deadline).min()
    }

    /// Tries the packets that are due, until a transfer finishes or the wire is busy.
    pub fn advance(&mut self, machine: &mut Machine) -> Option<FinishedTransfer> {
        let now = machine.uptime();
        while let Some((_, address)) = self.next_turn().filter(|&(due, _)| due <= now) {
            match self.try_packet(address, machine)? {
                Ok(false) => {}
                outcome => return self.finish(address, outcome.err(), now),
            }
        }
        self.deadline.filter(|&deadline| deadline <= now)?;
        let stage = self.queues.get(&0)?.transfers.front()?.stage;
        self.finish(0, Some(TransferFailure::TimedOut(stage)), now)
    }

    /// Returns whether the first transfer at the endpoint `address` is done.
    fn try_packet(
        &mut self,
        address: u8,
        machine: &mut Machine,
    ) -> Option<Result<bool, TransferFailure>> {
        let (queue, now) = (self.queues.get_mut(&address)?, machine.uptime());
        let transfer = queue.transfers.front_mut()?;
        if transfer.stage == TransferStage::Setup
            && matches!(transfer.owner, TransferOwner::Host(_))
        {
            self.deadline = Some(now + REQUEST_TIMEOUT);
        }
        let token = transfer.token(queue.endpoint);
        let sent_len = if let Token::Out(packet) = token { packet.len() } else { 0 };
        let transaction =
            Transaction { address: self.address, endpoint: address & !TO_HOST, token };
        Some(match machine.transact_usb(transaction) {
            Handshake::Ack(received) => {
                let len = sent_len + received.len();
                self.bus_free_at = now + wire_time(len, self.speed);
                let outcome = transfer.on_packet(len, &received, queue.endpoint);
                queue.schedule(now);
                outcome
            }
            Handshake::Nak => {
                queue.due = None;
                Ok(false)
            }
            Handshake::Stall => Err(TransferFailure::Stalled),
            Handshake::Silence => Err(TransferFailure::NoAnswer),
            Handshake::Overrun => Err(TransferFailure::Overrun(sent_len)),
        })
    }

    fn finish(
        &mut self,
        endpoint: u8,
        failure: Option<TransferFailure>,
        now: Duration,
    ) -> Option<FinishedTransfer> {
        let queue = self.queues.get_mut(&endpoint)?;
        let transfer = queue.transfers.pop_front()?;
        queue.has_failed =
            matches!(failure, Some(TransferFailure::Stalled | TransferFailure::NoAnswer));
        if queue.endpoint.kind == EndpointKind::Bulk && !queue.endpoint.sends() {
            queue.next_write_at = now + WRITE_GAP;
        }
        queue.schedule(now);
        self.deadline.take_if(|_| endpoint == 0);
        Some(FinishedTransfer { endpoint, transfer, failure })
    }
}

fn wire_time(len: usize, speed: Speed) -> Duration {
    let megabits_per_second = if speed == Speed::High { 480 } else { 12 };
    Duration::from_nanos((len as u64 + PACKET_OVERHEAD) * 8_000 / megabits_per_second)
}
