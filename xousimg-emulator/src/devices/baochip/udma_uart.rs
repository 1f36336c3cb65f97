//! The console: a UART that sends from memory by DMA, and receives one byte at a time.

use serde::{Deserialize, Serialize};

use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Port;
use crate::irq::{Activity, Pulse, Timer, line};

pub const BYTE_RECEIVED: Pulse = Pulse { line: 5, bit: 8 };
/// At 1,000,000 baud. Drivers count on this gap to clear the last byte's interrupt.
const BYTES_PER_SECOND: u64 = 100_000;

const RECEIVE_ADDRESS: u32 = 0x00;
const SEND_ADDRESS: u32 = 0x10;
const SEND_LEN: u32 = 0x14;
const SEND_CONTROL: u32 = 0x18;
const STATUS: u32 = 0x20;
const HAS_BYTE: u32 = 0x30;
const DATA: u32 = 0x34;
const START: u32 = 1 << 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdmaUart {
    registers: Registers,
    /// Whether the first of the typed bytes has arrived, and has had its interrupt.
    has_byte: bool,
    /// The next byte sets out once the last has been read, so none is ever overwritten.
    next_arrival: Cycles,
}

impl UdmaUart {
    fn send(&self, context: &mut Context<'_>) {
        let mut bytes = vec![0; (self.registers.get(SEND_LEN) & 0xffff) as usize];
        context.memory.read(Physical(self.registers.get(SEND_ADDRESS)), &mut bytes);
        context.ports.send(Port::Console, &bytes);
        context.effects.stall = Cycles(bytes.len() as u64);
    }
}

impl Device for UdmaUart {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match register.offset {
            // Every transfer is done by the time that software looks.
            RECEIVE_ADDRESS | SEND_ADDRESS | STATUS => 0,
            SEND_CONTROL => self.registers.get(SEND_CONTROL) & !START,
            HAS_BYTE => {
                context.ports.console.is_polled = true;
                self.has_byte.into()
            }
            DATA if self.has_byte => {
                (self.has_byte, context.effects.read_consumed_data) = (false, true);
                self.next_arrival = context.now + context.clock.cycles_for(1, BYTES_PER_SECOND);
                context.ports.console.typed.pop_front().unwrap_or(0).into()
            }
            offset => self.registers.get(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.registers.keep(write);
        if write.register.offset == SEND_CONTROL && write.has(START) {
            self.send(context);
        }
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<Activity> {
        if self.has_byte || context.ports.console.typed.is_empty() {
            return Some(Activity::default());
        }
        if context.now < self.next_arrival {
            let timer = Timer { due: self.next_arrival, lines: line(BYTE_RECEIVED.line, true) };
            return Some(Activity { lines: 0, timer: Some(timer) });
        }
        self.has_byte = true;
        context.interrupts.pulse(BYTE_RECEIVED);
        Some(Activity::default())
    }
}
