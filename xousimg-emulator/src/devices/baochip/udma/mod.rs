//! The DMA channels that the UDMA's units have: bytes in, bytes out, and commands.
//!
//! Software may queue a buffer before or after the command that uses it.

pub mod adc;
pub mod camera;
pub mod control;
pub mod i2c;
pub mod spi_pins;
pub mod spim;
pub mod uart;
mod uart_pins;
mod waveform_writer;

use std::collections::VecDeque;
use std::mem::take;

use serde::{Deserialize, Serialize};

use super::ifram::{self, IFRAM};
use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Misuse, Write};
use crate::irq::IrqEvent;

const LEN_MASK: u32 = (1 << 20) - 1;

pub const RECEIVE: u32 = 0x00;
pub const SEND: u32 = 0x10;
const COMMANDS: u32 = 0x20;
/// The bits of an offset that choose one of a channel's registers.
pub const REGISTER_MASK: u32 = 0xf;
const ADDRESS: u32 = 0;
const LEN: u32 = 4;
const CONTROL: u32 = 8;

const CONTINUOUS: u32 = 1;
const START: u32 = 1 << 4;
const IS_FULL: u32 = 1 << 5;
const CLEAR: u32 = 1 << 6;
/// The buffer that is under way, and the next.
const MAX_BUFFERS: usize = 2;
const MAX_COMMANDS: usize = 16 << 10;

/// Whether the unit with this number takes `write`. With no clock, its registers take nothing.
fn has_clock(unit: u32, write: Write, context: &mut Context<'_>) -> bool {
    let has_clock = context.clock_tree.udma_gates & 1 << unit != 0;
    let offset = write.register.offset;
    if !has_clock && offset & REGISTER_MASK == CONTROL && offset < COMMANDS + 16 && write.has(START)
    {
        context.effects.misuse = Some(Misuse::UdmaClockOff(unit));
    }
    has_clock
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct DmaBuffer {
    /// An offset into IFRAM.
    offset: u32,
    len: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct DmaChannel {
    /// The values that software has last written. The registers read as the buffer under way
    /// instead.
    address: u32,
    len: u32,
    /// Whether a buffer that ends starts again.
    pub is_continuous: bool,
    /// The remainder of each queued buffer.
    buffers: VecDeque<DmaBuffer>,
    has_finished_one: bool,
}

impl DmaChannel {
    /// How many bytes the buffer under way has left.
    pub fn room(&self) -> usize {
        self.buffers.front().map_or(0, |buffer| buffer.len as usize)
    }

    /// `bytes` must fit the [room](Channel::room).
    pub fn fetch(&mut self, bytes: &mut [u8], context: &mut Context<'_>) {
        let start = self.advance(bytes.len(), context);
        ifram::read(context.memory, Physical(start), bytes);
    }

    /// `bytes` must fit the [room](Channel::room).
    pub fn store(&mut self, bytes: &[u8], context: &mut Context<'_>) {
        let start = self.advance(bytes.len(), context);
        ifram::write(context.memory, Physical(start), bytes);
    }

    /// As [`DmaChannel::store`], for bytes that no access of the CPU's waits for.
    pub fn store_without_stall(&mut self, bytes: &[u8], context: &mut Context<'_>) {
        let stall = context.effects.stall;
        self.store(bytes, context);
        context.effects.stall = stall;
    }

    /// Whether a buffer has ended since the last call.
    pub fn take_finished(&mut self) -> bool {
        take(&mut self.has_finished_one)
    }

    /// Returns the offset of the first byte.
    fn advance(&mut self, len: usize, context: &mut Context<'_>) -> u32 {
        context.effects.stall = context.effects.stall + Cycles(len as u64);
        let Some(DmaBuffer { offset, len: room }) = self.buffers.pop_front() else { return 0 };
        self.has_finished_one |= room as usize <= len;
        if room as usize > len {
            let offset = (offset + len as u32) % IFRAM.len;
            self.buffers.push_front(DmaBuffer { offset, len: room - len as u32 });
        } else if self.is_continuous && self.buffers.is_empty() {
            self.queue();
        }
        offset
    }

    fn queue(&mut self) {
        if self.len > 0 && self.buffers.len() < MAX_BUFFERS {
            self.buffers.push_back(DmaBuffer { offset: self.address % IFRAM.len, len: self.len });
        }
    }

    pub fn read(&self, offset: u32) -> u32 {
        let buffer = self.buffers.front().copied().unwrap_or_default();
        match offset & REGISTER_MASK {
            ADDRESS => buffer.offset,
            LEN => buffer.len,
            CONTROL => {
                [0, START, START | IS_FULL][self.buffers.len()] | u32::from(self.is_continuous)
            }
            _ => 0,
        }
    }

    /// Returns whether `write` has started a transfer.
    pub fn write(&mut self, write: Write, context: &mut Context<'_>) -> bool {
        match write.register.offset & REGISTER_MASK {
            ADDRESS => self.address = write.value,
            LEN => self.len = write.value & LEN_MASK,
            CONTROL => {
                self.is_continuous = write.has(CONTINUOUS);
                let is_started = write.has(START) && (!write.has(CLEAR) || self.buffers.is_empty());
                if is_started {
                    self.check_address(context);
                    self.queue();
                } else if write.has(CLEAR) {
                    self.buffers.clear();
                }
                return is_started;
            }
            _ => {}
        }
        false
    }

    /// A driver may give either an address or an offset.
    fn check_address(&self, context: &mut Context<'_>) {
        let address = Physical(self.address);
        if self.len > 0 && ifram::is_elsewhere(address) {
            context.effects.misuse = Some(Misuse::DmaOutsideIfram(address));
        }
    }
}

/// The channels of a controller that takes commands.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Udma {
    pub receive: DmaChannel,
    pub send: DmaChannel,
    command_channel: DmaChannel,
    /// A list is fetched whole as it starts, since drivers write the next list over it.
    pub commands: VecDeque<u32>,
    others: Registers,
}

impl Udma {
    pub fn read(&self, offset: u32) -> u32 {
        match offset & !REGISTER_MASK {
            RECEIVE => self.receive.read(offset),
            SEND => self.send.read(offset),
            COMMANDS => self.command_channel.read(offset),
            _ => self.others.get(offset),
        }
    }

    pub fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset & !REGISTER_MASK {
            RECEIVE => _ = self.receive.write(write, context),
            SEND => _ = self.send.write(write, context),
            COMMANDS => self.write_commands(write, context),
            _ => self.others.write(write),
        }
    }

    /// `first` is the unit's event for received bytes. The next two are for the other channels.
    pub fn signal_finished_buffers(&mut self, first: IrqEvent, context: &mut Context<'_>) {
        let channels = [&mut self.receive, &mut self.send, &mut self.command_channel];
        for (bit, channel) in (first.bit..).zip(channels) {
            if channel.take_finished() {
                context.interrupts.pulse(IrqEvent { bit, ..first });
            }
        }
    }

    fn write_commands(&mut self, write: Write, context: &mut Context<'_>) {
        if self.command_channel.write(write, context) {
            context.effects.is_unemulated |= take(&mut self.command_channel.is_continuous);
            let mut list = vec![0; self.command_channel.room()];
            self.command_channel.fetch(&mut list, context);
            if self.commands.len() < MAX_COMMANDS {
                self.commands.extend(list.as_chunks().0.iter().copied().map(u32::from_le_bytes));
            }
        } else if write.register.offset == COMMANDS + CONTROL && write.has(CLEAR) {
            self.commands.clear();
        }
    }
}
