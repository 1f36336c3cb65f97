//! An SPI controller. It moves whole bytes, at once, on one data line or on four alike.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Udma;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Picture;

// The top four bits of a command.
const CONFIGURE: u32 = 0;
const SELECT: u32 = 1;
const SEND_OWN_BYTE: u32 = 2;
const WAIT: u32 = 5;
const SEND: u32 = 6;
const RECEIVE: u32 = 7;
const RELEASE: u32 = 9;
const EXCHANGE: u32 = 12;

/// The bits of a word less one, and the words of a transfer: 8 bits, one at a time.
const WORD_FORMAT: u32 = 0x7f << 16;
const BYTES: u32 = 7 << 16;
/// What a line that nothing drives reads as.
const IDLE: u8 = 0xff;

/// What is at the other end of the wires.
pub trait Chip: Clone + Serialize + DeserializeOwned + Send + 'static {
    /// Takes `bytes`, and replaces them with those that it sends meanwhile.
    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>);

    /// The transaction is over.
    fn release(&mut self, _context: &mut Context<'_>) {}

    fn picture(&self) -> Option<Picture> {
        None
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UdmaSpim<C> {
    udma: Udma,
    /// By the number of their select lines.
    chips: Vec<C>,
    selected: Option<usize>,
    /// How many bytes the first of the commands has moved.
    moved: usize,
}

impl<C: Chip> UdmaSpim<C> {
    pub fn new(chips: Vec<C>) -> UdmaSpim<C> {
        UdmaSpim { udma: Udma::default(), chips, selected: None, moved: 0 }
    }

    /// Returns false if `command` has to wait for a buffer.
    fn obey(&mut self, command: u32, context: &mut Context<'_>) -> bool {
        let is_in_bytes = command & WORD_FORMAT == BYTES;
        match command >> 28 {
            CONFIGURE | WAIT => {}
            SELECT => self.select(Some(command as usize & 3), context),
            RELEASE => self.select(None, context),
            SEND_OWN_BYTE if is_in_bytes => self.exchange(&mut [command as u8], context),
            SEND | RECEIVE | EXCHANGE if is_in_bytes => return self.transfer(command, context),
            _ => context.effects.is_beyond_emulation = true,
        }
        true
    }

    fn select(&mut self, line: Option<usize>, context: &mut Context<'_>) {
        let previous = std::mem::replace(&mut self.selected, line);
        if previous != line
            && let Some(chip) = previous.and_then(|line| self.chips.get_mut(line))
        {
            chip.release(context);
        }
    }

    fn exchange(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        match self.selected.and_then(|line| self.chips.get_mut(line)) {
            Some(chip) => chip.exchange(bytes, context),
            None => bytes.fill(IDLE),
        }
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
            self.exchange(&mut bytes, context);
            if receives {
                self.udma.receive.store(&bytes, context);
            }
            self.moved += len;
        }
        true
    }
}

impl<C: Chip> Device for UdmaSpim<C> {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        self.udma.read(register.offset)
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.udma.write(write, context);
        while let Some(&command) = self.udma.commands.front() {
            if !self.obey(command, context) {
                return;
            }
            self.udma.commands.pop_front();
            self.moved = 0;
        }
        // Software may have cleared a command that was under way.
        self.moved = 0;
    }

    fn picture(&self) -> Option<Picture> {
        self.chips.iter().find_map(|chip| chip.picture())
    }
}
