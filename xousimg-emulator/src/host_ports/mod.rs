//! A board's connections to the outside: UARTs, pins, screen, keys and USB.

mod front_panel;
mod pin;
mod usb;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

pub(crate) use self::front_panel::ExternalAction;
pub use self::front_panel::{Button, Colour, Orientation, Picture};
pub(crate) use self::pin::PORTS;
pub use self::pin::{Level, Pin, PinSet, SUPPLY_MILLIVOLTS};
pub use self::usb::{Cable, Handshake, Presence, Signal, Speed, Token, Transaction, UsbPort};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct HostPorts {
    /// The bytes that the last access has sent, and their port.
    pub sent: Vec<u8>,
    pub sent_on: UartPort,
    pub console: ConsoleReceiver,
    /// The keys that are down.
    pub held: Vec<Button>,
    pub usb: UsbPort,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ConsoleReceiver {
    /// The bytes on their way to the console.
    pub typed: VecDeque<u8>,
    /// Whether software has polled for a typed byte.
    pub is_polled: bool,
    /// Flow control: a device behind the console has no room, so no byte may arrive.
    pub is_paused: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum UartPort {
    /// The log server's UART.
    #[default]
    Console,
    /// The kernel's UART.
    Debug,
}

impl HostPorts {
    /// Forgets all but what comes from outside the board.
    pub fn reset(&mut self) {
        (self.console.is_polled, self.console.is_paused) = (false, false);
    }

    pub fn send(&mut self, port: UartPort, bytes: &[u8]) {
        self.sent_on = port;
        self.sent.extend_from_slice(bytes);
    }
}
