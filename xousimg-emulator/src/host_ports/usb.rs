//! A USB port as a host sees it: whether a device is there, and one transaction at a time.

use serde::{Deserialize, Serialize};

use super::pin::Pin;

/// The rate that a device and its host agree on in a reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Speed {
    /// 12 Mbit/s.
    Full,
    /// 480 Mbit/s.
    High,
}

/// Whether a host would find a device at the board's connector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Presence {
    /// Software has not started the controller, or has stopped it.
    #[default]
    Stopped,
    /// The controller runs, but this pin is low, which opens the board's switch in the data lines.
    SwitchedOff(Pin),
    /// A device is there.
    Attached {
        /// The best that the device offers.
        speed: Speed,
        /// Rises each time that the device attaches, so that no absence is missed.
        count: u64,
    },
}

/// A host's signal to the whole port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Starts a reset.
    ResetStart,
    /// Ends a reset. The device then has address 0.
    ResetEnd,
}

/// One packet's exchange with an endpoint.
#[derive(Clone, Copy, Debug)]
pub struct Transaction<'a> {
    /// The device's address.
    pub address: u8,
    /// The endpoint's number, without a direction.
    pub endpoint: u8,
    /// The packet that the host sends, or its request for one.
    pub token: Token<'a>,
}

/// How a host opens a transaction.
#[derive(Clone, Copy, Debug)]
pub enum Token<'a> {
    /// Starts a control request.
    Setup([u8; 8]),
    /// Asks for a packet.
    In,
    /// Sends this packet.
    Out(&'a [u8]),
}

/// How a device ends a transaction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Handshake {
    /// The packet has passed. After [`Token::In`], these are its bytes.
    Ack(Vec<u8>),
    /// Not now. The answer stays the same until [`UsbPort::news`] changes.
    Nak,
    /// The endpoint is halted, or the request is refused.
    Stall,
    /// No device has that address, or the device has no such endpoint.
    Silence,
    /// The packet was larger than the buffer that software had queued, and its end is lost.
    Overrun,
}

/// Whether a host is there to be plugged into, and whether it is plugged in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cable {
    /// The run has no host, so software that uses the controller is reported as for a stub.
    #[default]
    Absent,
    /// A host waits.
    Unplugged,
    /// A host is connected.
    Plugged,
}

/// A board's USB port, as seen from outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct UsbPort {
    /// The host's side.
    pub cable: Cable,
    /// The device's side, whether or not the cable is plugged in.
    pub presence: Presence,
    /// Rises whenever the device may have another answer for the host.
    pub news: u64,
    attachments: u64,
}

impl UsbPort {
    pub(crate) fn bump_generation(&mut self) {
        self.news += u64::from(self.cable == Cable::Plugged);
    }

    pub(crate) fn attach(&mut self, speed: Speed) {
        if !matches!(self.presence, Presence::Attached { .. }) {
            self.attachments += 1;
            self.presence = Presence::Attached { speed, count: self.attachments };
            self.bump_generation();
        }
    }

    pub(crate) fn detach(&mut self, cause: Presence) {
        if std::mem::replace(&mut self.presence, cause) != cause {
            self.bump_generation();
        }
    }
}
