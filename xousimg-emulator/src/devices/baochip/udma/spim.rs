//! An SPI controller. It moves whole bytes, on one data line or on four alike.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Udma;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Picture;
use crate::pins::Levels;

// The top four bits of a command.
const CONFIGURE: u32 = 0;
const SELECT: u32 = 1;
const SEND_OWN_BYTE: u32 = 2;
const WAIT: u32 = 5;
const SEND: u32 = 6;
const RECEIVE: u32 = 7;
const RELEASE: u32 = 9;
const EXCHANGE: u32 = 12;

// In `RELEASE`.
const SIGNALS: u32 = 1;
const KEEPS_SELECTED: u32 = 2;
/// In a command that moves data.
const LOW_BIT_FIRST: u32 = 1 << 26;
/// The bits of a word less one, and the words of a transfer: 8 bits, one at a time.
const WORD_FORMAT: u32 = 0x7f << 16;
const BYTES: u32 = 7 << 16;
/// The byte that an undriven line reads as.
pub const IDLE: u8 = 0xff;

/// The other end of the controller's wires.
pub trait SpiBus: Clone + Serialize + DeserializeOwned + Send + 'static {
    /// Whether the controller takes `write`.
    fn is_clocked(&self, _write: Write, _context: &mut Context<'_>) -> bool {
        true
    }

    fn configure(&mut self, _command: u32, _context: &mut Context<'_>) {}

    fn select(&mut self, line: Option<usize>, context: &mut Context<'_>);

    fn exchange(&mut self, exchange: Exchange<'_>, context: &mut Context<'_>);

    fn end_transfer(&mut self, _context: &mut Context<'_>) {}

    fn after_access(&mut self, _udma: &mut Udma, _context: &mut Context<'_>) {}

    fn picture(&self, _levels: &Levels) -> Option<Picture> {
        None
    }
}

pub struct Exchange<'a> {
    /// The bytes to send, which the received bytes replace.
    pub bytes: &'a mut [u8],
    /// Whether software gets the answer.
    pub receives: bool,
}

/// A chip that a board has for one controller alone.
pub trait SolderedChip: Clone + Serialize + DeserializeOwned + Send + 'static {
    /// Takes `bytes`, and replaces them with those that it sends meanwhile.
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>);

    /// The transaction is over.
    fn release(&mut self, _context: &mut Context<'_>) {}

    fn picture(&self, _levels: &Levels) -> Option<Picture> {
        None
    }
}

/// A bus that never leaves its board. Its transfers take no time, and do not show on the pins.
#[derive(Clone, Serialize, Deserialize)]
pub struct SolderedBus<C> {
    /// By the number of their select lines.
    chips: Vec<C>,
    selected: Option<usize>,
}

impl<C> SolderedBus<C> {
    pub fn new(chips: Vec<C>) -> SolderedBus<C> {
        SolderedBus { chips, selected: None }
    }
}

impl<C: SolderedChip> SpiBus for SolderedBus<C> {
    fn select(&mut self, line: Option<usize>, context: &mut Context<'_>) {
        let previous = std::mem::replace(&mut self.selected, line);
        if previous != line
            && let Some(chip) = previous.and_then(|line| self.chips.get_mut(line))
        {
            chip.release(context);
        }
    }

    fn exchange(&mut self, exchange: Exchange<'_>, context: &mut Context<'_>) {
        match self.selected.and_then(|line| self.chips.get_mut(line)) {
            Some(chip) => chip.exchange(exchange.bytes, context),
            None => exchange.bytes.fill(IDLE),
        }
    }

    fn picture(&self, levels: &Levels) -> Option<Picture> {
        self.chips.iter().find_map(|chip| chip.picture(levels))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UdmaSpim<B> {
    udma: Udma,
    bus: B,
    /// How many bytes the first of the commands has moved.
    moved: usize,
}

impl<B: SpiBus> UdmaSpim<B> {
    pub fn new(bus: B) -> UdmaSpim<B> {
        UdmaSpim { udma: Udma::default(), bus, moved: 0 }
    }

    /// Returns false if `command` has to wait for a buffer.
    fn execute(&mut self, command: u32, context: &mut Context<'_>) -> bool {
        let is_in_bytes = command & WORD_FORMAT == BYTES;
        match command >> 28 {
            CONFIGURE => self.bus.configure(command, context),
            WAIT => {}
            SELECT => self.bus.select(Some(command as usize & 3), context),
            RELEASE => {
                if command & KEEPS_SELECTED == 0 {
                    self.bus.select(None, context);
                }
                if command & SIGNALS != 0 {
                    self.bus.end_transfer(context);
                }
            }
            SEND_OWN_BYTE if is_in_bytes => self.exchange(command, &mut [command as u8], context),
            SEND | RECEIVE | EXCHANGE if is_in_bytes => return self.transfer(command, context),
            _ => context.effects.is_unemulated = true,
        }
        true
    }

    fn exchange(&mut self, command: u32, bytes: &mut [u8], context: &mut Context<'_>) {
        let put_in_order = |bytes: &mut [u8]| {
            if command & LOW_BIT_FIRST != 0 {
                bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
        };
        put_in_order(bytes);
        let receives = matches!(command >> 28, RECEIVE | EXCHANGE);
        self.bus.exchange(Exchange { bytes, receives }, context);
        put_in_order(bytes);
    }

    fn transfer(&mut self, command: u32, context: &mut Context<'_>) -> bool {
        let (sends, receives) = (command >> 28 != RECEIVE, command >> 28 != SEND);
        let total = (command & 0xffff) as usize + 1;
        while self.moved < total {
            let mut len = total - self.moved;
            if sends {
                len = len.min(self.udma.send.room());
            }
            if receives {
                len = len.min(self.udma.receive.room());
            }
            if len == 0 {
                return false;
            }
            let mut bytes = vec![IDLE; len];
            if sends {
                self.udma.send.fetch(&mut bytes, context);
            }
            self.exchange(command, &mut bytes, context);
            if receives {
                self.udma.receive.store(&bytes, context);
            }
            self.moved += len;
        }
        true
    }
}

impl<B: SpiBus> Device for UdmaSpim<B> {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.udma.read(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if !self.bus.is_clocked(write, context) {
            return;
        }
        self.udma.write(write, context);
        while self.udma.commands.front().copied().is_some_and(|it| self.execute(it, context)) {
            self.udma.commands.pop_front();
            self.moved = 0;
        }
        // Software may have cleared a command that was under way.
        if self.udma.commands.is_empty() {
            self.moved = 0;
        }
        self.bus.after_access(&mut self.udma, context);
    }

    fn picture(&self, levels: &Levels) -> Option<Picture> {
        self.bus.picture(levels)
    }
}
