//! The pins and the BIO cores run late, and catch up only when the CPU could see their work.

use super::{Bus, write_of};
use crate::clock::{Cycles, Nanos};
use crate::cpu::{Requester, Store};
use crate::devices::{DeviceAccess, Effects};
use crate::irq::{RESET_LINE, Timer};
use crate::memory::Memory;
use crate::pins::Function;

/// How late a BIO core's interrupt, or its store to memory, may reach the CPU. The delay is
/// shortest just after the CPU has used the cores, since a driver then counts on their next few
/// steps.
const COPROCESSOR_LATENCY: (Nanos, Nanos) = (Nanos(50), Nanos(10_000));
/// The least time that a poll skips while a BIO core may change what the poll reads.
const COPROCESSOR_POLL: Nanos = Nanos(1000);

impl Bus {
    /// Runs the BIO cores and the pins up to `now`, and tells the devices of the edges that they
    /// listen for. [`Bus::needs_update`] may then be true.
    pub fn catch_up(&mut self, memory: &mut Memory, now: Cycles) {
        let time = self.clock.nanos(now);
        while let Some(index) = self.coprocessor
            && let (device, mut context) = self.device(index, memory, now)
            && let Some(access) =
                device.coprocessor().and_then(|it| it.run_until(time, &mut context))
        {
            let value = self.serve(access, memory, now);
            self.devices[index].coprocessor().into_iter().for_each(|it| it.finish_access(value));
        }
        self.pins.advance_to(time);
        for edge in std::mem::take(&mut self.pins.edges) {
            for index in 0..self.devices.len() {
                if self.peripherals[index].touches_pins {
                    self.with_device(index, memory, now, |it, context| it.on_edge(edge, context));
                }
            }
        }
        self.plan_catch_up();
    }

    pub(super) fn plan_catch_up(&mut self) {
        let coprocessor = self.coprocessor.and_then(|index| self.devices[index].coprocessor());
        self.forecast = coprocessor.map(|it| it.forecast(&self.pins)).unwrap_or_default();
        let (now, (least, most)) = (self.pins.now(), COPROCESSOR_LATENCY);
        let soonest = now + now.since(self.forecast.last_used).clamp(least, most);
        let step = self.forecast.next_step.map(|step| step.max(soonest)).zip(self.forecast.lines);
        let edge = self.pins.next_change(self.pins.listened()).map(|time| (time, !RESET_LINE));
        let next = step.into_iter().chain(edge).reduce(|a, b| (a.0.min(b.0), a.1 | b.1));
        let timer = next.map(|(time, lines)| Timer { due: self.clock.cycle_of(time), lines });
        self.effects.needs_update |= std::mem::replace(&mut self.catch_up_timer, timer) != timer;
    }

    /// Makes a coprocessor's access. Of its effects, only a power request reaches the machine.
    fn serve(&mut self, access: DeviceAccess, memory: &mut Memory, now: Cycles) -> u32 {
        let Some((index, register)) = self.find(access.address) else { return 0 };
        let effects = self.effects.clone();
        let value = self.with_device(index, memory, now, |device, context| match access.store {
            Some((width, value)) => {
                let store =
                    Store { address: access.address, width, value, by: Requester::default() };
                device.write(write_of(store, register), context);
                0
            }
            None => device.read(register, context),
        });
        self.effects = Effects { request: self.effects.request, needs_update: true, ..effects };
        value
    }

    /// Records when the pins or the BIO cores may change the value just read from device `index`.
    pub(super) fn predict_change(&mut self, index: usize) {
        let pins = self.effects.pins_read;
        let is_bios =
            self.coprocessor == Some(index) || pins.overlaps(self.pins.reached_by(Function::Bio));
        let step = self.forecast.next_step.filter(|_| is_bios);
        let step = step.map(|step| step.max(self.pins.now() + COPROCESSOR_POLL));
        let change = Nanos::earlier(step, self.pins.next_change(pins));
        let changes = [change.map(|time| self.clock.cycle_of(time)), self.effects.next_change];
        self.effects.next_change = changes.into_iter().flatten().min();
    }
}
