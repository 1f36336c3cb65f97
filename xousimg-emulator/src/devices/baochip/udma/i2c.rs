//! An I2C controller. It gives whole bytes to the chips on its pins.

use serde::{Deserialize, Serialize};

use super::waveform_writer::WaveformWriter;
use super::{Udma, has_clock};
use crate::devices::{Context, Device, Misuse, Register, Unanswered, Write};
use crate::host_ports::Level;
use crate::irq::IrqEvent;
use crate::pins::{Function, I2cChip};

/// The number of I2C 0 among the UDMA's units.
const FIRST_UNIT: u32 = 8;
const STATUS: u32 = 0x30;
/// A read clears this register.
const WAS_REFUSED: u32 = 0x38;
const EVENTS: u32 = 7;
const NOT_ACKNOWLEDGED: IrqEvent = IrqEvent { line: 12, bit: 8 };

// The top four bits of a command.
const START: u32 = 0;
const STOP: u32 = 2;
const RECEIVE: u32 = 4;
const RECEIVE_LAST: u32 = 6;
const SEND_OWN_BYTE: u32 = 7;
const SEND: u32 = 8;
const END_OF_TRANSFER: u32 = 9;
const WAIT: u32 = 10;
const REPEAT: u32 = 12;
const CONFIGURE: u32 = 14;

// The waveform writer's lines.
const CLOCK: usize = 0;
const DATA: usize = 1;

/// The meaning of the next byte on the bus.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum NextByte {
    Ignored,
    Address,
    /// For the chip at this address.
    Data(u8),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UdmaI2c {
    unit: u8,
    /// Whether a transfer takes the time of its bits, and shows on the pins.
    takes_time: bool,
    udma: Udma,
    /// The ticks of a quarter of a bit.
    quarter: u64,
    /// How many more times the next command runs after its first.
    repeats: u32,
    next: NextByte,
    /// Drivers wait to see the bus busy, and then to see it free.
    looks_busy: bool,
    was_refused: bool,
}

impl UdmaI2c {
    pub fn new(unit: u8) -> UdmaI2c {
        UdmaI2c {
            unit,
            takes_time: true,
            udma: Udma::default(),
            quarter: 0x101,
            repeats: 0,
            next: NextByte::Ignored,
            looks_busy: false,
            was_refused: false,
        }
    }

    /// For a bus that never leaves its board.
    pub fn instant(unit: u8) -> UdmaI2c {
        UdmaI2c { takes_time: false, ..UdmaI2c::new(unit) }
    }

    fn lines(&self) -> [Function; 2] {
        [Function::I2cClock(self.unit), Function::I2cData(self.unit)]
    }

    fn chip<'a>(&self, address: u8, context: &'a mut Context<'_>) -> Option<&'a mut dyn I2cChip> {
        let [clocks, data] = self.lines().map(|line| context.pins.reached_by(line));
        let mut chips = context.pins.parts.iter_mut().filter_map(|part| part.i2c());
        let found = chips.find(|(wiring, chip)| {
            clocks.has(wiring.clock) && data.has(wiring.data) && chip.address() == address
        });
        found.map(|(_, chip)| chip)
    }

    /// Returns false if `command` has to wait for a buffer.
    fn execute(
        &mut self,
        command: u32,
        writer: &mut WaveformWriter,
        context: &mut Context<'_>,
    ) -> bool {
        match command >> 28 {
            CONFIGURE => self.quarter = u64::from(command & 0xffff) + 1,
            WAIT => writer.wait(4 * self.quarter * u64::from(command & 0xff)),
            END_OF_TRANSFER => context.interrupts.pulse(self.event(3)),
            START => {
                let mut lines = self.lines().into_iter();
                let lost = lines.find(|&line| context.pins.reached_by(line).is_empty());
                context.effects.misuse = lost.map(Misuse::NoPin).or(context.effects.misuse);
                (self.next, self.looks_busy) = (NextByte::Address, true);
                self.draw(writer, [(DATA, true), (CLOCK, true), (DATA, false), (CLOCK, false)]);
            }
            STOP => {
                self.next = NextByte::Ignored;
                self.draw(writer, [(DATA, false), (CLOCK, true), (DATA, true), (DATA, true)]);
            }
            SEND_OWN_BYTE => self.send(command as u8, writer, context),
            SEND if self.udma.send.room() == 0 => return false,
            SEND => {
                let mut byte = [0];
                self.udma.send.fetch(&mut byte, context);
                self.send(byte[0], writer, context);
            }
            RECEIVE | RECEIVE_LAST if self.udma.receive.room() == 0 => return false,
            RECEIVE | RECEIVE_LAST => {
                let byte = match self.next {
                    NextByte::Data(address) => self.chip(address, context).map(|chip| chip.read()),
                    _ => None,
                };
                self.udma.receive.store(&[byte.unwrap_or(0xff)], context);
                self.draw_byte(writer, byte.unwrap_or(0xff), command >> 28 == RECEIVE);
            }
            _ => context.effects.is_unemulated = true,
        }
        true
    }

    fn send(&mut self, byte: u8, writer: &mut WaveformWriter, context: &mut Context<'_>) {
        let is_acknowledged = match self.next {
            NextByte::Ignored => false,
            NextByte::Address => {
                let is_there = self.chip(byte >> 1, context).map(|chip| chip.start()).is_some();
                self.next = if is_there { NextByte::Data(byte >> 1) } else { NextByte::Ignored };
                if !is_there {
                    context.effects.unanswered = Some(Unanswered::I2c(byte >> 1));
                }
                is_there
            }
            NextByte::Data(address) => {
                self.chip(address, context).map(|it| it.write(byte)).is_some()
            }
        };
        if !is_acknowledged {
            let bit = NOT_ACKNOWLEDGED.bit + u32::from(self.unit);
            context.interrupts.pulse(IrqEvent { bit, ..NOT_ACKNOWLEDGED });
            self.was_refused = true;
        }
        self.draw_byte(writer, byte, is_acknowledged);
    }

    fn event(&self, index: u32) -> IrqEvent {
        IrqEvent { line: EVENTS, bit: 4 * u32::from(self.unit) + index }
    }

    /// Each step takes a quarter of a bit, and releases its line or pulls it low.
    fn draw(&self, writer: &mut WaveformWriter, steps: [(usize, bool); 4]) {
        for (line, is_released) in steps {
            writer.set(line, if is_released { Level::Floating } else { Level::Low });
            writer.wait(self.quarter);
        }
    }

    fn draw_byte(&self, writer: &mut WaveformWriter, byte: u8, is_acknowledged: bool) {
        for bit in (0..8).rev().map(|index| byte >> index & 1 != 0).chain([!is_acknowledged]) {
            self.draw(writer, [(DATA, bit), (CLOCK, true), (CLOCK, true), (CLOCK, false)]);
        }
    }
}

impl Device for UdmaI2c {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset {
            STATUS => std::mem::take(&mut self.looks_busy).into(),
            WAS_REFUSED => std::mem::take(&mut self.was_refused).into(),
            offset => self.udma.read(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if !has_clock(FIRST_UNIT + u32::from(self.unit), write, context) {
            return;
        }
        self.udma.write(write, context);
        if self.udma.commands.is_empty() {
            return self.repeats = 0;
        }
        let mut writer = WaveformWriter::new(&self.lines(), context);
        while let Some(&command) = self.udma.commands.front() {
            if command >> 28 == REPEAT {
                self.repeats = (command & 0xff).saturating_sub(1);
            } else if !self.execute(command, &mut writer, context) {
                break;
            } else if self.repeats > 0 {
                self.repeats -= 1;
                continue;
            }
            self.udma.commands.pop_front();
        }
        self.udma.signal_finished_buffers(self.event(0), context);
        context.pins.refresh();
        if self.takes_time {
            writer.finish_and_stall(context);
        }
    }
}
