//! A UART's side of the pins: it draws each byte on its output, and decodes its input's edges.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::waveform_writer::WaveformWriter;
use crate::clock::{Nanos, Oscillator};
use crate::devices::{Context, Misuse};
use crate::host_ports::Level;
use crate::pins::{Edge, Function};

/// Further bytes are lost, as on the chip.
const RECEIVER_LEN: usize = 4;

/// From the UART's set-up register.
#[derive(Clone, Copy)]
pub struct Framing(pub u32);

impl Framing {
    fn ticks_per_bit(self) -> u64 {
        u64::from(self.0 >> 16) + 1
    }

    fn data_bits(self) -> u32 {
        5 + (self.0 >> 1 & 3)
    }

    /// The start bit, the data, any parity, and the stop bits.
    fn bits(self, byte: u8) -> impl Iterator<Item = bool> {
        let data = u32::from(byte) % (1 << self.data_bits());
        let parity = (self.0 & 1 != 0).then_some(data.count_ones() % 2 == 1);
        let stops = std::iter::repeat_n(true, 1 + (self.0 >> 3 & 1) as usize);
        let data = (0..self.data_bits()).map(move |index| data >> index & 1 != 0);
        [false].into_iter().chain(data).chain(parity).chain(stops)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UartPins {
    unit: u8,
    /// When the last stop bit ends.
    pub sent_by: Option<Nanos>,
    pub received: VecDeque<u8>,
    incoming: Option<IncomingByte>,
}

/// A byte whose start bit has come.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct IncomingByte {
    /// Tick 0 is the start bit's edge.
    oscillator: Oscillator,
    /// The bits so far, from the start bit on, with the line's present level in all later bits.
    bits: u32,
    /// The middle of the stop bit.
    end: Nanos,
}

impl UartPins {
    pub fn new(unit: u8) -> UartPins {
        UartPins { unit, sent_by: None, received: VecDeque::new(), incoming: None }
    }

    pub fn send(&mut self, bytes: &[u8], framing: Framing, context: &mut Context<'_>) {
        let line = Function::UartOut(self.unit);
        if context.pins.reached_by(line).is_empty() {
            context.effects.misuse = Some(Misuse::NoPin(line));
        }
        let mut writer = WaveformWriter::new(&[line], context);
        // The pins may be behind the CPU, and the last byte may still be going out.
        let start = context.clock.nanos(context.now).max(self.sent_by.unwrap_or_default());
        writer.wait_until(start);
        for bit in bytes.iter().flat_map(|&byte| framing.bits(byte)) {
            writer.set(0, Level::of_bit(bit));
            writer.wait(framing.ticks_per_bit());
        }
        self.sent_by = Some(context.pins.now() + writer.finish(context));
    }

    /// When the byte that is coming in will be whole.
    pub fn next_byte(&self) -> Option<Nanos> {
        self.incoming.map(|incoming| incoming.end)
    }

    pub fn receive_until(&mut self, time: Nanos, framing: Framing) {
        if let Some(IncomingByte { bits, .. }) = self.incoming.take_if(|it| it.end <= time)
            && bits & 1 == 0
            && self.received.len() < RECEIVER_LEN
        {
            self.received.push_back(((bits >> 1) % (1 << framing.data_bits())) as u8);
        }
    }

    pub fn on_edge(&mut self, edge: Edge, framing: Framing, context: &mut Context<'_>) {
        if context.pins.function_of(edge.pin) != Function::UartIn(self.unit) {
            return;
        }
        self.receive_until(edge.time, framing);
        let ticks = framing.ticks_per_bit();
        if let Some(IncomingByte { oscillator, bits, .. }) = &mut self.incoming {
            // A bit is sampled in its middle.
            let later = u32::MAX << ((oscillator.tick_at(edge.time) + ticks / 2) / ticks).min(31);
            *bits = *bits & !later | if edge.is_rising { later } else { 0 };
        } else if !edge.is_rising {
            let oscillator = Oscillator::new(context.clock_tree.serial_hertz, edge.time);
            let before_stop = u64::from(1 + framing.data_bits() + (framing.0 & 1));
            let end = oscillator.time_of(before_stop * ticks + ticks / 2);
            self.incoming = Some(IncomingByte { oscillator, bits: 0, end });
        }
        context.effects.needs_update = true;
    }
}
