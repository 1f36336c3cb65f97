//! The ADC: ten bits of the voltage on one of PA4 to PA7, or of the chip's temperature.

use serde::{Deserialize, Serialize};

use super::{DmaChannel, RECEIVE, REGISTER_MASK, has_clock};
use crate::clock::Cycles;
use crate::devices::baochip::irq_arrays::lines_of;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Pin;
use crate::irq::{IrqEvent, IrqState, Timer};

const UNIT: u32 = 19;
const CONTROL: u32 = 0x10;
// In `CONTROL`.
const HAS_OWN_REFERENCE: u32 = 1 << 2;
const IS_ENABLED: u32 = 1 << 14;
const MEASURES_A_PIN: u32 = 1 << 24;

const BUFFER_RECEIVED: IrqEvent = IrqEvent { line: 8, bit: 9 };
const HERTZ: u64 = 16_000_000;
const MIN_TICKS_PER_SAMPLE: u64 = 160;
const FULL_SCALE: u32 = 1023;
const BANDGAP_MILLIVOLTS: u32 = 1208;
const SUPPLY_MILLIVOLTS: u32 = 2500;
/// The sensor's output at 25 °C.
const ROOM_TEMPERATURE: u32 = 516;
/// Older samples would be overwritten anyway.
const MAX_BACKLOG: u64 = 1 << 18;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdmaAdc {
    receive: DmaChannel,
    control: u32,
    /// `None` while no sample is wanted.
    next_sample: Option<Cycles>,
}

impl UdmaAdc {
    fn period(&self, context: &Context<'_>) -> Cycles {
        let ticks = u64::from((self.control >> 16 & 0xff) * (self.control >> 8 & 0x1f));
        context.clock.cycles_for(ticks.max(MIN_TICKS_PER_SAMPLE), HERTZ)
    }

    fn sample(&self, context: &Context<'_>) -> u32 {
        if self.control & MEASURES_A_PIN == 0 {
            return ROOM_TEMPERATURE;
        }
        let millivolts = context.pins.millivolts(Pin::new('A', 4 + (self.control >> 26 & 3)));
        let has_bandgap = self.control & HAS_OWN_REFERENCE != 0;
        let reference = if has_bandgap { BANDGAP_MILLIVOLTS } else { SUPPLY_MILLIVOLTS };
        (millivolts.min(reference) * FULL_SCALE + reference / 2) / reference
    }

    fn convert(&mut self, context: &mut Context<'_>) {
        let period = self.period(context);
        let oldest = context.now.since(Cycles(period.0 * MAX_BACKLOG));
        let mut next = self.next_sample.map_or(context.now + period, |next| next.max(oldest));
        let is_wanted = |adc: &UdmaAdc| adc.control & IS_ENABLED != 0 && adc.receive.room() > 0;
        while is_wanted(self) && next <= context.now {
            let word = self.sample(context).to_le_bytes();
            self.receive.store_without_stall(&word[..self.receive.room().min(4)], context);
            next = next + period;
        }
        if self.receive.take_finished() {
            context.interrupts.pulse(BUFFER_RECEIVED);
        }
        self.next_sample = is_wanted(self).then_some(next);
    }
}

impl Device for UdmaAdc {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        self.convert(context);
        match register.offset {
            CONTROL => self.control,
            offset if offset & !REGISTER_MASK == RECEIVE => self.receive.read(offset),
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        self.convert(context);
        match write.register.offset {
            _ if !has_clock(UNIT, write, context) => {}
            CONTROL => self.control = write.value,
            offset if offset & !REGISTER_MASK == RECEIVE => _ = self.receive.write(write, context),
            _ => {}
        }
        context.effects.needs_update = true;
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        self.convert(context);
        let more = self.receive.room().div_ceil(4).saturating_sub(1) as u64;
        let due = self.next_sample? + Cycles(self.period(context).0 * more);
        Some(IrqState { lines: 0, timer: Some(Timer { due, lines: lines_of(BUFFER_RECEIVED) }) })
    }
}
