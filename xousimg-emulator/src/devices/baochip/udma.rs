//! The three DMA channels of an SPI or I2C controller: bytes in, bytes out, and commands.
//!
//! Software may queue a buffer before or after the command that uses it.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::address::{Physical, Window};
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Write};

/// The only memory that the channels reach.
const IFRAM: Window = Window::new(0x5000_0000, 256 << 10);

const RECEIVE: u32 = 0x00;
const SEND: u32 = 0x10;
const COMMANDS: u32 = 0x20;
// The registers of each.
const ADDRESS: u32 = 0;
const LEN: u32 = 4;
const CONTROL: u32 = 8;

const START: u32 = 1 << 4;
const IS_FULL: u32 = 1 << 5;
const CLEAR: u32 = 1 << 6;
/// One that is under way, and the next.
const MAX_BUFFERS: usize = 2;
const MAX_COMMANDS: usize = 16 << 10;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Channel {
    /// What is left of each.
    buffers: VecDeque<Window>,
}

impl Channel {
    /// How many bytes the buffer under way has left.
    pub fn room(&self) -> usize {
        self.buffers.front().map_or(0, |buffer| buffer.len as usize)
    }

    /// `bytes` must fit its [room](Channel::room).
    pub fn fetch(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        let address = self.advance(bytes.len(), context);
        context.memory.read(address, bytes);
    }

    /// `bytes` must fit its [room](Channel::room).
    pub fn store(&mut self, bytes: &[u8], context: &mut Context<'_>) {
        let address = self.advance(bytes.len(), context);
        // Whatever is past the end of the IFRAM is lost.
        context.memory.program(address, bytes).ok();
    }

    fn advance(&mut self, len: usize, context: &mut Context<'_>) -> Physical {
        context.effects.stall = context.effects.stall + Cycles(len as u64);
        let Some(Window { start, len: room }) = self.buffers.pop_front() else {
            return IFRAM.start;
        };
        if room as usize > len {
            self.buffers.push_front(Window { start: start + len as u32, len: room - len as u32 });
        }
        start
    }

    fn read(&self, register: u32) -> u32 {
        let Some(buffer) = self.buffers.front() else { return 0 };
        match register {
            ADDRESS => buffer.start.0,
            LEN => buffer.len,
            CONTROL if self.buffers.len() == MAX_BUFFERS => START | IS_FULL,
            CONTROL => START,
            _ => 0,
        }
    }

    fn control(&mut self, write: Write, buffer: Window) {
        if write.has(CLEAR) {
            self.buffers.clear();
        } else if write.has(START) && buffer.len > 0 && self.buffers.len() < MAX_BUFFERS {
            self.buffers.push_back(buffer);
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Udma {
    registers: Registers,
    pub receive: Channel,
    pub send: Channel,
    /// A list is fetched whole as it starts, since drivers write the next one over it.
    pub commands: VecDeque<u32>,
}

impl Udma {
    pub fn read(&self, offset: u32) -> u32 {
        match offset & !0xf {
            RECEIVE => self.receive.read(offset - RECEIVE),
            SEND => self.send.read(offset - SEND),
            COMMANDS => 0,
            _ => self.registers.get(offset),
        }
    }

    pub fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.registers.keep(write);
        let Some(channel) = write.register.offset.checked_sub(CONTROL) else { return };
        let start = IFRAM.start + self.registers.get(channel + ADDRESS) % IFRAM.len;
        let buffer = Window { start, len: self.registers.get(channel + LEN) & 0xffff };
        match channel {
            RECEIVE => self.receive.control(write, buffer),
            SEND => self.send.control(write, buffer),
            COMMANDS if write.has(CLEAR) => self.commands.clear(),
            COMMANDS if write.has(START) && self.commands.len() < MAX_COMMANDS => {
                let addresses = (0..buffer.len / 4).map(|index| buffer.start + 4 * index);
                self.commands.extend(addresses.filter_map(|address| context.memory.word(address)));
                context.effects.stall = Cycles(buffer.len.into());
            }
            _ => {}
        }
    }
}
