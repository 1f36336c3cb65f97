//! An SPI controller's side of the pins: the parts that its bytes reach, and its waveforms.

use serde::{Deserialize, Serialize};

use super::spim::{Exchange, IDLE, SpiBus};
use super::waveform_writer::WaveformWriter;
use super::{Udma, has_clock};
use crate::devices::{Context, Misuse, Unanswered, Write};
use crate::host_ports::Level;
use crate::irq::IrqEvent;
use crate::pins::Function;

/// The number of SPI 0 among the UDMA's units.
const FIRST_UNIT: u32 = 4;
const EVENTS: u32 = 6;

// In the command that configures, above the divider.
const SAMPLES_LATE: u32 = 1 << 8;
const IDLES_HIGH: u32 = 1 << 9;

// The waveform writer's lines. The chip selects follow.
const CLOCK: usize = 0;
const DATA_OUT: usize = 1;
const FIRST_SELECT: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct SpiPins {
    unit: u8,
    configuration: u32,
    selected: Option<usize>,
    /// Only during one access.
    #[serde(skip)]
    writer: Option<WaveformWriter>,
}

impl SpiPins {
    pub fn new(unit: u8) -> SpiPins {
        SpiPins { unit, configuration: 0, selected: None, writer: None }
    }

    /// The ticks of half a bit.
    fn half(&self) -> u64 {
        u64::from(self.configuration & 0xff) + 1
    }

    fn writer(&mut self, context: &Context<'_>) -> &mut WaveformWriter {
        use Function::{SpiClock, SpiData, SpiSelect};
        let unit = self.unit;
        let lines = [SpiClock(unit), SpiData(unit, 0), SpiSelect(unit, 0), SpiSelect(unit, 1)];
        self.writer.get_or_insert_with(|| WaveformWriter::new(&lines, context))
    }

    fn event(&self, index: u32) -> IrqEvent {
        IrqEvent { line: EVENTS, bit: 4 * u32::from(self.unit) + index }
    }

    fn draw(&mut self, bytes: &[u8], context: &Context<'_>) {
        let (half, configuration) = (self.half(), self.configuration);
        let [idle, active] =
            [0, IDLES_HIGH].map(|it| Level::of_bit(configuration & IDLES_HIGH != it));
        let halves =
            if configuration & SAMPLES_LATE == 0 { [idle, active] } else { [active, idle] };
        let writer = self.writer(context);
        // The last bit stays on the line.
        let skipped = if writer.is_probed() { 0 } else { bytes.len().saturating_sub(1) };
        writer.wait(16 * half * skipped as u64);
        let bytes = &bytes[skipped..];
        for bit in bytes.iter().flat_map(|byte| (0..8).rev().map(move |index| byte >> index & 1)) {
            writer.set(DATA_OUT, Level::of_bit(bit != 0));
            for level in halves {
                writer.set(CLOCK, level);
                writer.wait(half);
            }
        }
        writer.set(CLOCK, idle);
    }
}

impl SpiBus for SpiPins {
    fn is_clocked(&self, write: Write, context: &mut Context<'_>) -> bool {
        has_clock(FIRST_UNIT + u32::from(self.unit), write, context)
    }

    fn configure(&mut self, command: u32, context: &mut Context<'_>) {
        self.configuration = command;
        self.writer(context).set(CLOCK, Level::of_bit(command & IDLES_HIGH != 0));
    }

    fn select(&mut self, line: Option<usize>, context: &mut Context<'_>) {
        self.selected = line;
        let half = self.half();
        let writer = self.writer(context);
        writer.wait(half);
        (0..2).for_each(|it| writer.set(FIRST_SELECT + it, Level::of_bit(line != Some(it))));
        writer.wait(half);
    }

    fn exchange(&mut self, Exchange { bytes, receives }: Exchange<'_>, context: &mut Context<'_>) {
        self.draw(bytes, context);
        let (unit, pins) = (self.unit, &mut *context.pins);
        let [clocks, outputs, inputs] =
            [Function::SpiClock(unit), Function::SpiData(unit, 0), Function::SpiData(unit, 1)]
                .map(|line| pins.reached_by(line));
        if clocks.is_empty() {
            context.effects.misuse = Some(Misuse::NoPin(Function::SpiClock(unit)));
        }
        let selects = [0, 1].map(|line| pins.reached_by(Function::SpiSelect(unit, line)));
        let (levels, is_looped_back) = (*pins.levels(), inputs.overlaps(outputs));
        let mut is_answered = is_looped_back;
        for (wiring, chip) in pins.parts.iter_mut().filter_map(|part| part.spi()) {
            let is_selected = wiring.select.is_none_or(|pin| {
                let line = selects.iter().position(|pins| pins.has(pin));
                if line.is_some() { line == self.selected } else { !levels.is_high(pin) }
            });
            if is_selected && clocks.has(wiring.clock) && outputs.has(wiring.data_in) {
                is_answered = true;
                bytes.iter().for_each(|&byte| chip.write(byte, &levels));
            }
        }
        if !is_looped_back {
            bytes.fill(if inputs.is_empty() || levels.ones().overlaps(inputs) { IDLE } else { 0 });
        }
        if receives && !is_answered {
            context.effects.unanswered = Some(Unanswered::Spi(unit));
        }
    }

    fn end_transfer(&mut self, context: &mut Context<'_>) {
        context.interrupts.pulse(self.event(3));
    }

    fn after_access(&mut self, udma: &mut Udma, context: &mut Context<'_>) {
        udma.signal_finished_buffers(self.event(0), context);
        if let Some(writer) = self.writer.take() {
            context.pins.refresh();
            writer.finish_and_stall(context);
        }
    }
}
