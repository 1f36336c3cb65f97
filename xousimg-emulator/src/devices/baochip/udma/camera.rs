//! The camera interface. It takes whole frames from the sensor on its pins, and can cut them down.

use serde::{Deserialize, Serialize};

use super::{DmaChannel, RECEIVE, REGISTER_MASK, has_clock};
use crate::clock::Cycles;
use crate::devices::baochip::irq_arrays::lines_of;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Misuse, Register, Write};
use crate::irq::{IrqEvent, IrqState, Timer};
use crate::pins::Function;

const UNIT: u32 = 14;
const CONTROL: u32 = 0x20;
// Each has a column, and above it a row. The slice includes both corners.
const SLICE_START: u32 = 0x24;
const SLICE_END: u32 = 0x28;
/// From bit 16: the pixels of a row, less one.
const ROW_LEN: u32 = 0x2c;

// In `CONTROL`.
const DROPS_FRAMES: u32 = 1;
const SLICES: u32 = 1 << 7;
/// The formats that lack this bit turn RGB to grey.
const PASSES_PIXELS: u32 = 4 << 8;
const KEEPS_BYTE_ORDER: u32 = 1 << 8;
const IS_ENABLED: u32 = 1 << 31;

const BUFFER_RECEIVED: IrqEvent = IrqEvent { line: 8, bit: 8 };
const FRAMES_PER_SECOND: u64 = 15;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdmaCamera {
    receive: DmaChannel,
    registers: Registers,
    /// When the frame that is being captured ends.
    frame_end: Option<Cycles>,
}

impl UdmaCamera {
    fn is_in_slice(&self, index: usize) -> bool {
        let row_len = (self.registers.get(ROW_LEN) >> 16) as usize + 1;
        let [start, end] = [SLICE_START, SLICE_END].map(|it| self.registers.get(it) as usize);
        !self.registers.has(CONTROL, SLICES)
            || (start & 0xffff..=end & 0xffff).contains(&(index % row_len))
                && (start >> 16..=end >> 16).contains(&(index / row_len))
    }

    fn capture(&mut self, context: &mut Context<'_>) {
        let frame = context.pins.parts.iter().find_map(|fitted| fitted.part.frame());
        let mut bytes = Vec::new();
        for (index, &[first, second]) in frame.unwrap_or_default().as_chunks().0.iter().enumerate()
        {
            match self.registers.has(CONTROL, KEEPS_BYTE_ORDER) {
                _ if !self.is_in_slice(index) => {}
                true => bytes.extend([first, second]),
                false => bytes.extend([second, first]),
            }
        }
        let mut rest = &bytes[..];
        while !rest.is_empty() && self.receive.room() > 0 {
            let (piece, after) = rest.split_at(self.receive.room().min(rest.len()));
            self.receive.store_without_stall(piece, context);
            rest = after;
        }
        if self.receive.take_finished() {
            context.interrupts.pulse(BUFFER_RECEIVED);
        }
    }

    fn is_capturing(&self, context: &Context<'_>) -> bool {
        self.registers.has(CONTROL, IS_ENABLED)
            && self.receive.room() > 0
            && !context.pins.reached_by(Function::Camera).is_empty()
    }
}

impl Device for UdmaCamera {
    fn read(&mut self, register: Register, _: &mut Context<'_>) -> u32 {
        match register.offset & !REGISTER_MASK {
            RECEIVE => self.receive.read(register.offset),
            _ => self.registers.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.offset & !REGISTER_MASK {
            _ if !has_clock(UNIT, write, context) => return,
            RECEIVE if self.receive.write(write, context) => {
                let control = self.registers.get(CONTROL);
                context.effects.is_unemulated =
                    control & (DROPS_FRAMES | PASSES_PIXELS) != PASSES_PIXELS;
                if context.pins.reached_by(Function::Camera).is_empty() {
                    context.effects.misuse = Some(Misuse::NoPin(Function::Camera));
                }
            }
            RECEIVE => {}
            _ => self.registers.write(write),
        }
        context.effects.needs_update = true;
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        let period = context.clock.cycles_for(1, FRAMES_PER_SECOND).0;
        // A capture starts with the next frame, which follows the last at once.
        let mut frames = 2;
        if self.frame_end.take_if(|end| *end <= context.now).is_some() && self.is_capturing(context)
        {
            self.capture(context);
            frames = 1;
        }
        let end = self.frame_end.unwrap_or(Cycles((context.now.0 / period + frames) * period));
        self.frame_end = self.is_capturing(context).then_some(end);
        let timer = Timer { due: self.frame_end?, lines: lines_of(BUFFER_RECEIVED) };
        Some(IrqState { lines: 0, timer: Some(timer) })
    }
}
