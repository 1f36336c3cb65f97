//! Turns a controller's bits into waveforms on its pins, and counts the time that they take.

use crate::clock::{Nanos, Oscillator};
use crate::devices::Context;
use crate::host_ports::Level;
use crate::pins::Function;

/// Times are ticks of `perclk`, from the writer's creation.
#[derive(Clone)]
pub struct WaveformWriter {
    oscillator: Oscillator,
    tick: u64,
    lines: Vec<SignalLine>,
}

#[derive(Clone)]
struct SignalLine {
    function: Function,
    /// If nobody would see the single bits, only the last step is kept, whose level stays.
    is_probed: bool,
    steps: Vec<(u64, Level)>,
}

/// Beyond this a line is not drawn, which bounds the memory.
const MAX_STEPS: usize = 1 << 21;

impl WaveformWriter {
    pub fn new(lines: &[Function], context: &Context<'_>) -> WaveformWriter {
        let line = |&function: &Function| {
            // The CPU runs on beside a UART, and may read its bits from a pin.
            let is_probed =
                matches!(function, Function::UartOut(_)) || context.pins.is_probed(function);
            SignalLine { function, is_probed, steps: Vec::new() }
        };
        let oscillator = Oscillator::new(context.clock_tree.serial_hertz, context.pins.now());
        WaveformWriter { oscillator, tick: 0, lines: lines.iter().map(line).collect() }
    }

    pub fn is_probed(&self) -> bool {
        self.lines.iter().any(|line| line.is_probed)
    }

    /// `line` is an index into the writer's lines.
    pub fn set(&mut self, line: usize, level: Level) {
        let SignalLine { is_probed, steps, .. } = &mut self.lines[line];
        if !*is_probed || steps.len() >= MAX_STEPS {
            steps.pop();
        }
        steps.push((self.tick, level));
    }

    pub fn wait(&mut self, ticks: u64) {
        self.tick += ticks;
    }

    pub fn wait_until(&mut self, time: Nanos) {
        self.tick = self.tick.max(self.oscillator.tick_at(time) + 1);
    }

    /// Puts the steps on the pins. Returns how long they take.
    pub fn finish(self, context: &mut Context<'_>) -> Nanos {
        for line in self.lines.into_iter().filter(|line| !line.steps.is_empty()) {
            context.pins.draw(line.function, |waveform| {
                for (tick, level) in line.steps {
                    waveform.push(self.oscillator.time_of(tick), level);
                }
            });
        }
        self.oscillator.time_of(self.tick).since(context.pins.now())
    }

    /// As [`WaveformWriter::finish`], with the CPU held up until the last bit is out. So a pin that
    /// software sets next, such as a chip select, changes after the transfer, as it would on a
    /// board.
    pub fn finish_and_stall(self, context: &mut Context<'_>) {
        let time = self.finish(context);
        context.effects.stall = context.effects.stall + context.clock.cycle_of(time);
    }
}
