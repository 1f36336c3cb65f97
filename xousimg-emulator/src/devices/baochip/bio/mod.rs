//! The BIO: four small cores that drive pins to the tick. This file has the CPU's side of them, and
//! runs them in the order of their times.

mod code;
mod core;
mod fifo;
mod idle_loop;
mod operation;
mod shared;

use serde::{Deserialize, Serialize};

use self::core::BioCore;
use self::shared::{BioShared, FIRST_INTERRUPT};
use super::irq_arrays::lines_of;
use crate::address::{PAGE, Width, Window};
use crate::clock::Nanos;
use crate::devices::registers::set_bits;
use crate::devices::{
    Context, Coprocessor, CoprocessorForecast, Device, DeviceAccess, Misuse, Register, Write,
};
use crate::host_ports::PinSet;
use crate::irq::RESET_LINE;
use crate::pins::{Function, Pins};

/// A page of registers, a page for each core's memory, and one for each FIFO.
pub const WINDOW: Window = Window::new(0x5012_4000, 9 * PAGE);

/// A bit to enable each core, then one to restart each, and one to restart each divider.
const CONTROL: u32 = 0x00;
const SIZES: u32 = 0x04;
const FIFO_LEVELS: u32 = 0x0c;
const PUSH: u32 = 0x10;
const POP: u32 = 0x20;
const AFTER_POP: u32 = 0x30;
const SET_EVENTS: u32 = 0x38;
const CLEAR_EVENTS: u32 = 0x3c;
const EVENTS: u32 = 0x40;
const CLEAR_FIFOS: u32 = 0x48;
const CORE_STATUS: u32 = 0x90;
const AFTER_CORE_STATUS: u32 = 0xa0;
/// Six words each, from the highest request down.
const REQUEST_MASKS: u32 = 0xb0;
const REQUESTS: u32 = 0xc8;
const AFTER_REQUESTS: u32 = 0xe0;

/// The bytes of each core, four cores, and FIFOs of eight words.
const OWN_SIZES: u32 = code::LEN << 16 | 4 << 8 | 8;
/// The registers are on a slow bus. Drivers count on a core to take each word before the next.
const ACCESS_TIME: Nanos = Nanos(90);
/// A restart takes long enough for a core to miss the first pulse of a divider restarted with it.
const RESTART_TICKS: u64 = 8;

#[derive(Clone, Serialize, Deserialize)]
pub struct Bio {
    cores: [BioCore; 4],
    shared: BioShared,
    /// How far the cores have run.
    tick: u64,
    last_used: Nanos,
    /// A core whose access the bus is making, and the word that the bus has got for it.
    #[serde(skip)]
    access: Option<(usize, DeviceAccess, u32)>,
}

enum BioPage {
    Registers,
    Memory(usize),
    /// A page with only this FIFO's registers and the event registers.
    Fifo(u32),
}

impl Default for Bio {
    fn default() -> Bio {
        let cores = [0, 1, 2, 3].map(BioCore::new);
        Bio { cores, shared: BioShared::default(), tick: 0, last_used: Nanos(0), access: None }
    }
}

impl BioPage {
    /// The register's page, and its offset in that page.
    fn of(register: Register) -> (BioPage, u32) {
        let page = match register.offset / PAGE {
            0 => BioPage::Registers,
            page @ 1..=4 => BioPage::Memory(page as usize - 1),
            page => BioPage::Fifo(page - 5),
        };
        (page, register.offset % PAGE)
    }

    fn has(&self, offset: u32) -> bool {
        let BioPage::Fifo(fifo) = self else { return true };
        let own = [PUSH + 4 * fifo, POP + 4 * fifo];
        own.contains(&offset) || matches!(offset, FIFO_LEVELS | SET_EVENTS | CLEAR_EVENTS | EVENTS)
    }
}

impl Bio {
    fn on_access(&mut self, context: &mut Context<'_>) {
        context.effects.stall = context.clock.cycle_of(ACCESS_TIME);
        self.last_used = context.pins.now();
    }

    fn read_register(&mut self, offset: u32, context: &mut Context<'_>) -> u32 {
        let (shared, tick) = (&mut self.shared, self.tick);
        let index = |first: u32| ((offset - first) / 4) as usize;
        match offset {
            CONTROL => {
                self.cores.iter().rfold(0, |bits, it| bits << 1 | u32::from(it.is_enabled()))
            }
            SIZES => OWN_SIZES,
            FIFO_LEVELS => {
                let settled = shared.fifos.iter().filter_map(|fifo| fifo.settled_at());
                let next = settled.filter(|&settled| settled > tick).min();
                context.effects.next_change =
                    next.map(|tick| context.clock.cycle_of(shared.oscillator.time_of(tick)));
                shared.fifos.iter().rfold(0, |levels, fifo| levels << 4 | fifo.level(tick) as u32)
            }
            POP..AFTER_POP => {
                context.effects.read_consumed_data = shared.fifos[index(POP)].level(tick) > 0;
                let word = shared.fifos[index(POP)].pop(tick);
                shared.refresh_events(tick, context);
                word
            }
            EVENTS => shared.events,
            CORE_STATUS..AFTER_CORE_STATUS => self.cores[index(CORE_STATUS)].status(),
            REQUESTS..AFTER_REQUESTS => shared.requests[5 - index(REQUESTS)],
            _ => shared.settings.get(offset),
        }
    }

    fn write_register(&mut self, write: Write, context: &mut Context<'_>) {
        let (shared, tick, offset) = (&mut self.shared, self.tick, write.register.offset);
        match offset {
            PUSH..POP => _ = shared.fifos[((offset - PUSH) / 4) as usize].push(write.value, tick),
            SET_EVENTS | CLEAR_EVENTS => {
                shared.set_events(write.value, offset == SET_EVENTS, tick, context);
            }
            CLEAR_FIFOS => set_bits(write.value & 0xf).for_each(|it| shared.fifos[it].clear()),
            _ => self.change_setting(write, context),
        }
        self.shared.refresh_events(tick, context);
    }

    fn change_setting(&mut self, write: Write, context: &mut Context<'_>) {
        let (shared, tick) = (&mut self.shared, self.tick);
        shared.settings.write(write);
        for (index, core) in self.cores.iter_mut().enumerate() {
            core.on_settings(tick, shared);
            if write.register.offset != CONTROL {
                continue;
            }
            core.set_enabled(write.has(1 << index), tick);
            if write.has(0x10 << index) {
                core.restart(tick + RESTART_TICKS);
                shared.fifos[index].clear();
            }
            if write.has(0x100 << index) {
                shared.divider_starts[index] = tick;
            }
        }
        context.interrupts.requests.wanted =
            std::array::from_fn(|word| shared.settings.get(REQUEST_MASKS + 4 * (5 - word as u32)));
        shared.refresh_outputs(tick, context.pins);
    }

    /// Whether the CPU may use the memory of the core at `index`.
    fn is_memory_free(&self, index: usize, context: &mut Context<'_>) -> bool {
        if self.cores[index].is_enabled() {
            context.effects.misuse = Some(Misuse::BioMemoryInUse(index as u8));
        }
        !self.cores[index].is_enabled()
    }

    /// The pins on which the cores must see every change.
    fn awaited_pins(&self, pins: &Pins) -> PinSet {
        let awaited = self.cores.iter().fold(0, |all, core| all | core.awaited_pins(&self.shared));
        PinSet::from_bio(if self.shared.snaps_inputs() { u32::MAX } else { awaited })
            & pins.bio_pins()
    }

    /// When the pins next change by themselves in a way that a core waits for.
    fn next_input(&self, pins: &Pins) -> Option<Nanos> {
        Some(self.awaited_pins(pins))
            .filter(|it| !it.is_empty())
            .and_then(|it| pins.next_change(it))
    }

    /// The earliest core that can run, and its tick. A lower number goes first.
    fn next_core(&self) -> Option<(u64, usize)> {
        let steps = self.cores.iter().enumerate();
        steps.filter_map(|(index, core)| Some((core.next_step()?, index))).min()
    }

    fn wake_cores(&mut self) {
        if let Some(tick) = self.shared.changed_at.take() {
            self.cores.iter_mut().for_each(|core| core.on_fifo_or_event(tick));
        }
        if let Some(tick) = self.shared.inputs_changed_at.take() {
            self.cores.iter_mut().for_each(|core| core.on_inputs(tick, &self.shared));
        }
    }
}

impl Coprocessor for Bio {
    fn run_until(&mut self, time: Nanos, context: &mut Context<'_>) -> Option<DeviceAccess> {
        self.shared.oscillator.set_rate(context.clock_tree.bio_hertz, context.pins.now());
        if let Some((index, access, word)) = self.access.take() {
            self.cores[index].finish_access(access, word, &mut self.shared, context);
        }
        if !self.awaited_pins(context.pins).is_empty() {
            self.shared.sense_pins(self.tick, context.pins);
        }
        let until = self.shared.oscillator.tick_at(time).max(self.tick);
        loop {
            self.wake_cores();
            let core = self.next_core().filter(|&(tick, _)| tick <= until);
            let limit = core.map_or(until, |(tick, _)| tick);
            let output = self.shared.outputs_due.filter(|&due| due <= limit);
            let input = self.next_input(context.pins).filter(|&input| input <= time);
            let input = input.map(|input| (input, self.shared.oscillator.tick_at(input)));
            if let Some((input, tick)) = input.filter(|it| it.1 <= output.unwrap_or(limit)) {
                context.pins.advance_to(input);
                self.shared.sense_pins(tick, context.pins);
            } else if let Some(due) = output {
                self.shared.drive_pins(due, context.pins);
            } else if let Some((tick, index)) = core {
                if let Some(access) = self.cores[index].run(until, &mut self.shared, context) {
                    (self.access, self.tick) = (Some((index, access, 0)), tick.max(self.tick));
                    return Some(access);
                }
            } else {
                break;
            }
        }
        self.tick = until;
        if context.interrupts.requests.are_new {
            self.shared.refresh_events(until, context);
            self.wake_cores();
        }
        None
    }

    fn finish_access(&mut self, value: u32) {
        self.access.iter_mut().for_each(|(_, _, word)| *word = value);
    }

    fn forecast(&self, pins: &Pins) -> CoprocessorForecast {
        let shared = &self.shared;
        let tick =
            self.next_core().map(|(tick, _)| tick).into_iter().chain(shared.outputs_due).min();
        let next_step = tick.map(|tick| shared.oscillator.time_of(tick));
        let next_step = Nanos::earlier(next_step, self.next_input(pins));
        let lines = match next_step {
            None => None,
            Some(_) if pins.reached_by(Function::Bio).overlaps(pins.listened()) => {
                Some(!RESET_LINE)
            }
            Some(_) if shared.may_interrupt() => Some(lines_of(FIRST_INTERRUPT)),
            Some(_) => shared.may_use_memory().then_some(0),
        };
        CoprocessorForecast {
            next_step,
            lines,
            awaited: self.awaited_pins(pins),
            last_used: self.last_used,
        }
    }
}

impl Device for Bio {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        match BioPage::of(register) {
            (BioPage::Memory(index), offset) if self.is_memory_free(index, context) => {
                self.cores[index].memory.word(offset)
            }
            (BioPage::Memory(_), _) => 0,
            (page, offset) => {
                self.on_access(context);
                if page.has(offset) { self.read_register(offset, context) } else { 0 }
            }
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match BioPage::of(write.register) {
            // Even a narrower store writes the whole word.
            (BioPage::Memory(index), offset) if self.is_memory_free(index, context) => {
                self.cores[index].memory.store(offset, Width::Word, write.value);
            }
            (BioPage::Memory(_), _) => {}
            (page, offset) => {
                self.on_access(context);
                if page.has(offset) {
                    let register = Register { offset, ..write.register };
                    self.write_register(Write { register, ..write }, context);
                }
            }
        }
    }

    fn coprocessor(&mut self) -> Option<&mut dyn Coprocessor> {
        Some(self)
    }
}
