//! Handles the effects of a device access: output, power requests, mistakes and polling.

use std::mem::discriminant;
use std::time::Duration;

use super::polling::DeviceRead;
use super::{Machine, RunState};
use crate::bus::{BusAccess, Support};
use crate::clock::Cycles;
use crate::devices::PowerRequest;
use crate::event::{Actor, Event, Stream, Unemulated};
use crate::host_ports::UartPort;

/// The most time that one poll skips. This is one tick of the ticktimer.
const POLL_SKIP: Duration = Duration::from_millis(1);
/// In instructions. A longer loop may do useful work between two reads.
const MAX_POLL_LOOP: u64 = 400;
/// Boot code has no other thread to run. A Baosec's boot1 scans its keys each time round.
const MAX_BOOT_POLL_LOOP: u64 = 2000;
/// Longer than a driver waits before it gives up.
const ENDLESS_WAIT: Duration = Duration::from_secs(10);

/// Adds `mistake` to `known`, unless `known` has that kind. Returns whether it was added.
fn is_new_kind<T>(known: &mut Vec<T>, mistake: T) -> bool {
    let is_new = known.iter().all(|other| discriminant(other) != discriminant(&mistake));
    known.extend(is_new.then_some(mistake));
    is_new
}

impl Machine {
    pub(super) fn after_io(&mut self) {
        let access = self.bus.last_access;
        self.cpu.skipped = self.cpu.skipped + std::mem::take(&mut self.bus.effects.stall);
        // The access's output and mistakes are reported before its request is handled.
        let request = self.bus.effects.request.take();
        let pins_read = std::mem::take(&mut self.bus.effects.pins_read);
        if !pins_read.is_empty() {
            self.record_pins_read(pins_read);
        }
        if let Some(unanswered) = self.bus.effects.unanswered.take() {
            self.events.push(Event::Unanswered(unanswered));
        }
        if self.cpu.memory().logs_flash_writes {
            for write in self.cpu.memory_mut().take_flash_writes() {
                self.events.push(Event::WroteFlash(write));
                self.must_return = true;
            }
        }
        if self.bus.needs_update() {
            self.update_devices();
        }
        if !self.bus.ports.sent.is_empty() {
            self.report_text();
        }
        if let Some(misuse) = self.bus.effects.misuse.take()
            && is_new_kind(&mut self.reported.misuses, misuse)
        {
            self.events.push(Event::Misused(misuse, Box::new(self.running_thread())));
        }
        let unemulated = self.unemulated(access);
        if let Some(unemulated) = &unemulated
            && self.reported.uses.insert((self.actor(), access.peripheral))
        {
            self.events.push(Event::Used(self.actor(), unemulated.clone()));
        }
        if access.is_store || std::mem::take(&mut self.bus.effects.read_consumed_data) {
            self.polls.on_write(access.peripheral);
        } else {
            self.follow_poll(access, unemulated, !pins_read.is_empty());
        }
        if request.is_some() {
            self.bus.effects.request = request;
            self.handle_request();
        }
    }

    pub(super) fn handle_request(&mut self) {
        match self.bus.effects.request.take() {
            _ if self.state == RunState::Halted => {}
            Some(PowerRequest::Sleep) => self.state = RunState::Sleeping,
            Some(PowerRequest::Reset) => self.reset(Event::Reset),
            Some(PowerRequest::Wake) => self.reset(Event::Woken),
            Some(PowerRequest::PowerOff) => self.events.push(Event::PowerOff),
            Some(PowerRequest::PowerDown) => {
                self.reset_devices();
                self.state = RunState::PoweredDown;
                self.events.push(Event::PoweredDown);
                self.update_devices();
            }
            Some(PowerRequest::WatchdogReset) => {
                self.state = RunState::Halted;
                self.events.push(Event::WatchdogReset(Box::new(self.running_thread())));
            }
            None => {}
        }
    }

    /// Reports what the pins and the BIO cores have done in the background.
    pub(super) fn report_background(&mut self) {
        if !self.bus.ports.sent.is_empty() {
            self.report_text();
        }
        self.events.extend(self.bus.pins.fights.drain(..).map(Event::Fight));
        if let Some(fault) = self.bus.effects.bio_fault.take()
            && is_new_kind(&mut self.reported.bio_mistakes, fault.mistake)
        {
            self.events.push(Event::BioFault(fault));
        }
    }

    fn unemulated(&mut self, access: BusAccess) -> Option<Unemulated> {
        let peripheral = access.peripheral.map(|index| &self.bus.peripherals[index]);
        let is_unemulated = std::mem::take(&mut self.bus.effects.is_unemulated);
        let support = match std::mem::take(&mut self.bus.effects.lacks_cable) {
            true => Support::Unplugged,
            false => peripheral.filter(|_| !is_unemulated).map_or(Support::Absent, |it| it.support),
        };
        (support != Support::Emulated).then(|| Unemulated {
            address: access.address,
            device: peripheral.map(|it| it.name.into()),
            support,
        })
    }

    fn report_text(&mut self) {
        let (stream, sender) = match (self.actor(), self.bus.ports.sent_on, &self.watcher) {
            (Actor::BootCode, UartPort::Console, _) | (_, UartPort::Console, None) => {
                (Stream::Boot, 0)
            }
            (Actor::BootCode, UartPort::Debug, _) => (Stream::BootDebug, 0),
            (_, UartPort::Debug, _) => (Stream::Kernel, 0),
            (_, UartPort::Console, Some(watcher)) => watcher.console_source(&self.cpu),
        };
        let sent = &mut self.bus.ports.sent;
        self.text_len += sent.len();
        match self.events.last_mut() {
            Some(Event::Text { stream: last, sender: last_sender, bytes })
                if (*last, *last_sender) == (stream, sender) =>
            {
                bytes.append(sent);
            }
            _ => self.events.push(Event::Text { stream, sender, bytes: std::mem::take(sent) }),
        }
    }

    fn follow_poll(&mut self, access: BusAccess, unemulated: Option<Unemulated>, reads_pins: bool) {
        let (now, clock) = (self.cpu.now(), self.bus.clock);
        let read = DeviceRead {
            pc: self.cpu.pc(),
            address: access.address,
            peripheral: access.peripheral,
            registers: self.cpu.registers(),
            instructions: self.cpu.instructions,
            now,
        };
        let max_loop_len =
            if self.has_kernel_started() { MAX_POLL_LOOP } else { MAX_BOOT_POLL_LOOP };
        let Some(poll) = self.polls.on_read(&read) else { return };
        let answers = unemulated.as_ref().is_none_or(|it| it.support.answers());
        if answers && poll.loop_len > max_loop_len {
            return;
        }
        if (unemulated.is_some() || reads_pins)
            && now.since(*poll.since) >= clock.cycles(ENDLESS_WAIT)
        {
            *poll.since = now;
            self.events.push(match unemulated {
                Some(device) => Event::Waiting(Box::new(self.running_thread()), device),
                None => Event::PollsPins(self.actor()),
            });
        }
        self.polls.on_skip(access.peripheral, self.cpu.instructions);
        let changes = [self.bus.next_change(), self.bus.effects.next_change];
        self.skip_to(
            changes.into_iter().flatten().fold(now + clock.cycles(POLL_SKIP), Cycles::min),
        );
        if self.bus.effects.is_clock {
            self.delayed = self.delayed + self.cpu.now().since(now);
        }
    }
}
