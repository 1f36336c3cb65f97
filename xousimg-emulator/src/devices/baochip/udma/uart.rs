//! A UART, which sends by DMA, and receives by DMA or through a register.
//!
//! The console's bytes go to and from the host, and take no time to send. The other UARTs use pins.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::uart_pins::{Framing, UartPins};
use super::{DmaChannel, RECEIVE, REGISTER_MASK, SEND, has_clock};
use crate::clock::{Cycles, Nanos};
use crate::devices::baochip::irq_arrays::lines_of;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Misuse, Register, Write};
use crate::host_ports::UartPort;
use crate::irq::{IrqEvent, IrqState, Timer};
use crate::pins::Edge;

pub const LINE: u32 = 5;
const CONSOLE: u8 = 2;
// Each UART has four events on that line.
/// Xous's drivers get this for each byte, from a continuous buffer of one byte.
const BUFFER_RECEIVED: u32 = 0;
const BUFFER_SENT: u32 = 1;
const BYTE_RECEIVED: u32 = 2;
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
    unit: u8,
    /// `None` for the console.
    pins: Option<UartPins>,
    registers: Registers,
    receive: DmaChannel,
    send: DmaChannel,
    /// Whether the first of the incoming bytes has arrived, and waits in `DATA`.
    has_byte: bool,
    /// The next byte sets out once the last has been taken, so none is ever overwritten.
    next_arrival: Cycles,
}

impl UdmaUart {
    pub fn console() -> UdmaUart {
        UdmaUart { unit: CONSOLE, ..UdmaUart::default() }
    }

    pub fn on_pins(unit: u8) -> UdmaUart {
        UdmaUart { unit, pins: Some(UartPins::new(unit)), ..UdmaUart::default() }
    }

    fn event(&self, index: u32) -> IrqEvent {
        IrqEvent { line: LINE, bit: 4 * u32::from(self.unit) + index }
    }

    fn framing(&self) -> Framing {
        Framing(self.registers.get(SETUP))
    }

    fn incoming<'a>(&'a mut self, context: &'a mut Context<'_>) -> &'a mut VecDeque<u8> {
        self.pins.as_mut().map_or(&mut context.ports.console.typed, |pins| &mut pins.received)
    }

    fn is_sending(&self) -> bool {
        self.pins.as_ref().is_some_and(|pins| pins.sent_by.is_some())
    }

    /// Whether only a read of `DATA` takes a byte out of the receiver. DMA then merely copies it.
    fn holds_bytes(&self) -> bool {
        self.registers.has(SETUP, IS_POLLED) || self.registers.has(INTERRUPTS, INTERRUPTS_FOR_BYTES)
    }

    fn has_room(&self) -> bool {
        let has_reader = self.holds_bytes() || self.receive.room() > 0;
        self.registers.has(SETUP, RECEIVES) && has_reader && !self.has_byte
    }

    fn send_queued(&mut self, context: &mut Context<'_>) {
        context.effects.is_unemulated |= std::mem::take(&mut self.send.is_continuous);
        while self.registers.has(SETUP, SENDS) && self.send.room() > 0 && !self.is_sending() {
            let (framing, stall) = (self.framing(), context.effects.stall);
            let mut bytes = vec![0; self.send.room()];
            self.send.fetch(&mut bytes, context);
            if let Some(pins) = &mut self.pins {
                context.effects.stall = stall;
                pins.send(&bytes, framing, context);
            } else {
                context.ports.send(UartPort::Console, &bytes);
                context.interrupts.pulse(self.event(BUFFER_SENT));
            }
        }
    }

    /// Returns when a byte next ends on the pins.
    fn follow_pins(&mut self, context: &mut Context<'_>) -> Option<Nanos> {
        let (framing, pins) = (self.framing(), self.pins.as_mut()?);
        let now = context.clock.nanos(context.now);
        pins.receive_until(now, framing);
        if pins.sent_by.take_if(|end| *end <= now).is_some() {
            context.interrupts.pulse(self.event(BUFFER_SENT));
            self.send_queued(context);
        }
        self.pins.as_ref().and_then(|pins| Nanos::earlier(pins.sent_by, pins.next_byte()))
    }

    /// Returns when the next byte may arrive, if one waits for that.
    fn receive_waiting(&mut self, context: &mut Context<'_>) -> Option<Cycles> {
        while self.has_room() && !self.incoming(context).is_empty() {
            if context.now < self.next_arrival && self.pins.is_none() {
                return Some(self.next_arrival);
            }
            if self.holds_bytes() {
                self.has_byte = true;
                self.copy_held_byte(context);
                if !self.registers.has(SETUP, IS_POLLED) {
                    context.interrupts.pulse(self.event(BYTE_RECEIVED));
                }
            } else {
                let byte = self.take_byte(context);
                self.store(byte, 1, context);
            }
        }
        None
    }

    fn take_byte(&mut self, context: &mut Context<'_>) -> u8 {
        self.has_byte = false;
        self.next_arrival = context.now + context.clock.cycles_for(1, BYTES_PER_SECOND);
        self.incoming(context).pop_front().unwrap_or(0)
    }

    /// Stores `count` copies of `byte`, which must fit the buffer.
    fn store(&mut self, byte: u8, count: usize, context: &mut Context<'_>) {
        if count == self.receive.room() {
            context.interrupts.pulse(self.event(BUFFER_RECEIVED));
        }
        self.receive.store_without_stall(&vec![byte; count], context);
    }

    /// DMA copies a byte that is held again and again, until its buffer is full.
    fn copy_held_byte(&mut self, context: &mut Context<'_>) {
        if let Some(&byte) = self.incoming(context).front()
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
                context.ports.console.is_polled |= self.pins.is_none() && self.receive.room() > 0;
                self.receive.read(offset)
            }
            (SEND, offset) => {
                context.effects.irq_state_unchanged = true;
                self.send.read(offset)
            }
            (_, STATUS) => {
                context.effects.irq_state_unchanged = true;
                self.is_sending().into()
            }
            (_, HAS_BYTE) => {
                context.ports.console.is_polled |= self.pins.is_none();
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
        if self.pins.is_some() && !has_clock(self.unit.into(), write, context) {
            return;
        }
        context.effects.needs_update |= self.pins.is_some();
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
            _ => self.registers.write(write),
        }
        self.has_byte &= self.holds_bytes();
        self.send_queued(context);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        let on_pins = self.follow_pins(context).map(|time| context.clock.cycle_of(time));
        let due = on_pins.or(self.receive_waiting(context));
        let timer = due.map(|due| Timer { due, lines: lines_of(self.event(BUFFER_RECEIVED)) });
        let is_idle =
            self.pins.as_ref().is_some_and(|it| it.received.is_empty()) && timer.is_none();
        (!is_idle).then_some(IrqState { lines: 0, timer })
    }

    fn on_edge(&mut self, edge: Edge, context: &mut Context<'_>) {
        let framing = self.framing();
        if let Some(pins) = self.pins.as_mut().filter(|_| self.registers.has(SETUP, RECEIVES)) {
            pins.on_edge(edge, framing, context);
        }
    }
}
