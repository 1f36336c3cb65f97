//! How a machine starts: at power-on, after a reset, and after a cut of its power.

use super::{Machine, RunState};
use crate::address::{Physical, Width};
use crate::cpu::{A0, Io, Requester, SP, Store};
use crate::event::Event;
use crate::host_ports::ExternalAction;
use crate::memory::FlashWrite;
use crate::start::{Preset, Stage};

impl Machine {
    /// Cuts the power, and gives it back. Only the flash and the memory chips on the pins keep
    /// their contents. Keys stay held, and the uptime goes on. The error is as for
    /// [`Machine::load_xous`].
    pub fn power_cycle(&mut self) -> Result<(), &'static str> {
        self.change_pins(|pins| pins.act(&ExternalAction::PowerCut));
        self.bus.cut_always_on_power(&self.start, self.cpu.now());
        self.cpu.memory_mut().clear_ram();
        self.restart();
        match self.launch.clone() {
            Some((block, launch)) => self.load_xous(block, &launch),
            None => Ok(()),
        }
    }

    /// Lets the watchdog of an [`Event::WatchdogReset`] restart the board. No event follows.
    pub fn obey_watchdog(&mut self) {
        self.restart();
    }

    /// While this is set, a run returns with an [`Event::WroteFlash`] after each write to flash.
    pub fn report_flash_writes(&mut self, is_wanted: bool) {
        self.cpu.memory_mut().logs_flash_writes = is_wanted;
    }

    /// Undoes the second half of the bits that `write` has changed.
    pub fn tear(&mut self, write: &FlashWrite) {
        self.cpu.memory_mut().tear(write);
    }

    pub(super) fn enter_first_stage(&mut self, is_wanted: fn(&Preset) -> bool) {
        self.cpu.reset(self.start.entry.0);
        self.cpu.set_registers(A0, &[self.board.loader_argument]);
        if self.start.stage == Stage::Loader {
            self.cpu.set_registers(SP, &[self.board.loader_stack]);
        }
        for preset in (self.board.presets)(&self.start).into_iter().filter(is_wanted) {
            for (address, bytes) in preset.writes {
                if self.program(Physical(address), &bytes).is_err() {
                    self.set_registers(Physical(address), &bytes);
                }
            }
        }
    }

    fn set_registers(&mut self, first: Physical, bytes: &[u8]) {
        let now = self.cpu.now();
        for (offset, &word) in (0..).step_by(4).zip(bytes.as_chunks().0) {
            let (address, value) = (first + offset, u32::from_le_bytes(word));
            self.bus.store(
                Store { address, width: Width::Word, value, by: Requester::default() },
                self.cpu.memory_mut(),
                now,
            );
        }
    }

    pub(super) fn reset_devices(&mut self) {
        let now = self.cpu.now();
        self.bus.catch_up(self.cpu.memory_mut(), now);
        self.bus.reset(&self.start, now);
    }

    /// `cause` is the event to report.
    pub(super) fn reset(&mut self, cause: Event) {
        self.events.push(cause);
        self.restart();
    }

    fn restart(&mut self) {
        self.start.seed = self.start.seed.wrapping_add(1);
        self.reset_devices();
        self.follow_board_type();
        self.state = RunState::Running;
        self.enter_first_stage(|preset| preset.repeats_on_reset);
        self.watcher = self.watcher.as_ref().map(|watcher| watcher.restarted());
        self.meters.iter_mut().for_each(|meters| meters.restart(&mut self.cpu));
        self.machine_fault = None;
        self.update_devices();
    }
}
