//! The console: a UART that sends by DMA, and receives by DMA or through a register.

use serde::{Deserialize, Serialize};

use super::{Channel, RECEIVE, REGISTER_MASK, SEND};
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Misuse, Register, Write};
use crate::host_ports::Port;
use crate::irq::{Activity, Pulse, Timer, line};

pub const LINE: u32 = 5;
/// Xous's drivers get this for each byte, from a continuous buffer of one byte.
const BUFFER_RECEIVED: Pulse = Pulse { line: LINE, bit: 8 };
const BUFFER_SENT: Pulse = Pulse { line: LINE, bit: 9 };
const BYTE_RECEIVED: Pulse = Pulse { line: LINE, bit: 10 };
/// At 1,000,000 baud. Drivers count on this gap to clear the last byte's interrupt.
const BYTES_PER_SECOND: u64 = 100_000;

const STATUS: u32 = 0x20;
const SETUP: u32 = 0x24;
const INTERRUPTS: u32 = 0x2c;
const HAS_BYTE: u32 = 0x30;
const DATA: u32 = 0x34;
// In `SETUP`.
const IS_POLLED: u32 = 1 << 4;
const SENDS: u32 = 1 << 8;
const RECEIVES: u32 = 1 << 9;
/// In `INTERRUPTS`.
const INTERRUPTS_FOR_BYTES: u32 = 1;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdmaUart {
    registers: Registers,
    receive: Channel,
    send: Channel,
    /// Whether the first of the typed bytes has arrived, and waits in `DATA`.
    has_byte: bool,
    /// The next byte sets out once the last has been taken, so none is ever overwritten.
    next_arrival: Cycles,
}

impl UdmaUart {
    /// Whether only a read of `DATA` takes a byte out of the receiver. DMA then merely copies it.
    fn holds_bytes(&self) -> bool {
        self.registers.has(SETUP, IS_POLLED) || self.registers.has(INTERRUPTS, INTERRUPTS_FOR_BYTES)
    }

    fn has_room(&self) -> bool {
        let has_taker = self.holds_bytes() || self.receive.room() > 0;
        self.registers.has(SETUP, RECEIVES) && has_taker && !self.has_byte
    }

    fn send_queued(&mut self, context: &mut Context<'_>) {
        context.effects.is_beyond_emulation |= std::mem::take(&mut self.send.is_continuous);
        while self.registers.has(SETUP, SENDS) && self.send.room() > 0 {
            let mut bytes = vec![0; self.send.room()];
            self.send.fetch(&mut bytes, context);
            context.ports.send(Port::Console, &bytes);
            context.interrupts.pulse(BUFFER_SENT);
        }
    }

    fn take_byte(&mut self, context: &mut Context<'_>) -> u8 {
        self.has_byte = false;
        self.next_arrival = context.now + context.clock.cycles_for(1, BYTES_PER_SECOND);
        context.ports.console.typed.pop_front().unwrap_or(0)
    }

    /// Stores `count` copies of `byte`, which must fit the buffer.
    fn store(&mut self, byte: u8, count: usize, context: &mut Context<'_>) {
        if count == self.receive.room() {
            context.interrupts.pulse(BUFFER_RECEIVED);
        }
        // No access of the CPU's waits for this.
        let stall = context.effects.stall;
        self.receive.store(&vec![byte; count], context);
        context.effects.stall = stall;
    }

    /// DMA copies a byte that is held again and again, until its buffer is full.
    fn copy_held_byte(&mut self, context: &mut Context<'_>) {
        if let Some(&byte) = context.ports.console.typed.front()
            && self.has_byte
            && self.receive.room() > 0
        {
            self.store(byte, self.receive.room(), context);
        }
    }
}

impl Device for UdmaUart {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match (register.offset & !REGISTER_MASK, register.offset) {
            (RECEIVE, offset) => {
                context.ports.console.is_polled |= self.receive.room() > 0;
                self.receive.read(offset)
            }
            (SEND, offset) => {
                context.effects.irq_state_unchanged = true;
                self.send.read(offset)
            }
            // Every byte is sent by the time that software looks.
            (_, STATUS) => {
                context.effects.irq_state_unchanged = true;
                0
            }
            (_, HAS_BYTE) => {
                context.ports.console.is_polled = true;
                self.has_byte.into()
            }
            (_, DATA) if self.has_byte => {
                context.effects.read_consumed_data = true;
                self.take_byte(context).into()
            }
            (_, offset) => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset & !REGISTER_MASK {
            RECEIVE if self.receive.write(write, context) => {
                if self.holds_bytes() && !self.receive.is_continuous {
                    context.effects.misuse = Some(Misuse::DmaWhilePolled);
                }
                self.copy_held_byte(context);
            }
            RECEIVE => {}
            SEND => {
                context.effects.irq_state_unchanged = true;
                if self.send.write(write, context) && !self.registers.has(SETUP, SENDS) {
                    context.effects.misuse = Some(Misuse::TransmitterOff);
                }
            }
            _ => self.registers.keep(write),
        }
        self.has_byte &= self.holds_bytes();
        self.send_queued(context);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<Activity> {
        while self.has_room() && !context.ports.console.typed.is_empty() {
            if context.now < self.next_arrival {
                let timer = Timer { due: self.next_arrival, lines: line(LINE, true) };
                return Some(Activity { lines: 0, timer: Some(timer) });
            }
            if self.holds_bytes() {
                self.has_byte = true;
                self.copy_held_byte(context);
                if !self.registers.has(SETUP, IS_POLLED) {
                    context.interrupts.pulse(BYTE_RECEIVED);
                }
            } else {
                let byte = self.take_byte(context);
                self.store(byte, 1, context);
            }
        }
        Some(Activity::default())
    }
}
