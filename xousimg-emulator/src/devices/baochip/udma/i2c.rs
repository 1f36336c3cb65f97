//! The first I2C controller, and on its bus chips that are nothing but registers.

use serde::{Deserialize, Serialize};

use super::Udma;
use crate::devices::{Context, Device, Register, Write};
use crate::irq::Pulse;

const STATUS: u32 = 0x30;
const NOT_ACKNOWLEDGED: Pulse = Pulse { line: 12, bit: 8 };

// The top four bits of a command.
const START: u32 = 0;
const STOP: u32 = 2;
const RECEIVE: u32 = 4;
const RECEIVE_LAST: u32 = 6;
const SEND_OWN_BYTE: u32 = 7;
const SEND: u32 = 8;
const END_OF_TRANSFER: u32 = 9;
const WAIT: u32 = 10;
const CONFIGURE: u32 = 14;

/// A chip whose registers keep what is written, but for those that identify it.
#[derive(Clone, Serialize, Deserialize)]
pub struct ChipType {
    pub address: u8,
    /// Register numbers and values.
    pub identity: Vec<(u8, u8)>,
    /// The bits of the first byte written that are a register's number.
    pub number_mask: u8,
}

#[derive(Clone, Serialize, Deserialize)]
struct Chip {
    kind: ChipType,
    #[serde(with = "serde_bytes")]
    registers: [u8; 256],
    next_register: u8,
}

impl Chip {
    fn advance(&mut self) -> u8 {
        let number = self.next_register & self.kind.number_mask;
        self.next_register = number.wrapping_add(1);
        number
    }

    fn read(&mut self) -> u8 {
        let number = self.advance();
        let fixed = self.kind.identity.iter().find(|&&(fixed, _)| fixed == number);
        fixed.map_or(self.registers[usize::from(number)], |&(_, value)| value)
    }

    fn write(&mut self, byte: u8) {
        self.registers[usize::from(self.advance())] = byte;
    }
}

/// What the next byte on the bus is. A number is an index into the chips.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Next {
    Ignored,
    Address,
    RegisterNumber(usize),
    Data(usize),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UdmaI2c {
    udma: Udma,
    chips: Vec<Chip>,
    next: Next,
    /// Drivers wait to see the bus busy, and then to see it free.
    looks_busy: bool,
}

impl UdmaI2c {
    pub fn new(kinds: Vec<ChipType>) -> UdmaI2c {
        let chips =
            kinds.into_iter().map(|kind| Chip { kind, registers: [0; 256], next_register: 0 });
        let (udma, chips) = (Udma::default(), chips.collect());
        UdmaI2c { udma, chips, next: Next::Ignored, looks_busy: false }
    }

    /// Returns false if `command` has to wait for a buffer.
    fn obey(&mut self, command: u32, context: &mut Context<'_>) -> bool {
        match command >> 28 {
            CONFIGURE | WAIT | END_OF_TRANSFER => {}
            START => (self.next, self.looks_busy) = (Next::Address, true),
            STOP => self.next = Next::Ignored,
            SEND_OWN_BYTE => self.send(command as u8, context),
            SEND if self.udma.send.room() == 0 => return false,
            SEND => {
                let mut byte = [0];
                self.udma.send.fetch(&mut byte, context);
                self.send(byte[0], context);
            }
            RECEIVE | RECEIVE_LAST if self.udma.receive.room() == 0 => return false,
            RECEIVE | RECEIVE_LAST => {
                let byte = match self.next {
                    Next::Data(chip) => self.chips[chip].read(),
                    _ => 0xff,
                };
                self.udma.receive.store(&[byte], context);
            }
            _ => context.effects.is_beyond_emulation = true,
        }
        true
    }

    fn send(&mut self, byte: u8, context: &mut Context<'_>) {
        match self.next {
            Next::Ignored => {}
            Next::Address => {
                let is_read = byte & 1 != 0;
                self.next = match self.chips.iter().position(|it| it.kind.address == byte >> 1) {
                    Some(chip) if is_read => Next::Data(chip),
                    Some(chip) => Next::RegisterNumber(chip),
                    None => {
                        context.interrupts.pulse(NOT_ACKNOWLEDGED);
                        Next::Ignored
                    }
                };
            }
            Next::RegisterNumber(chip) => {
                (self.chips[chip].next_register, self.next) = (byte, Next::Data(chip));
            }
            Next::Data(chip) => self.chips[chip].write(byte),
        }
    }
}

impl Device for UdmaI2c {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            STATUS => std::mem::take(&mut self.looks_busy).into(),
            offset => self.udma.read(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.udma.write(write, context);
        while self.udma.commands.front().copied().is_some_and(|it| self.obey(it, context)) {
            self.udma.commands.pop_front();
        }
    }
}
