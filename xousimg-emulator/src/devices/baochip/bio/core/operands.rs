//! Where a BIO core's operands come from and go to: its registers, and memory.

use super::super::operation::*;
use super::super::shared::BioShared;
use super::{BioCore, CoreState};
use crate::address::{Physical, Width};
use crate::cpu::instruction::OpKind;
use crate::devices::{BioMistake, Context, DeviceAccess};

/// Lower addresses are the core's own memory.
pub const FIRST_EXTERNAL: u32 = 0x1000_0000;
/// An access across the bus takes about this much longer.
const BUS_TICKS: u64 = 16;
/// The HAL has every core touch this word at start-up, though the whitelist is empty then.
const TOUCHED_BY_HAL: Physical = Physical(0x611f_fffc);

impl BioCore {
    /// `None` if the instruction must be tried again later.
    pub(super) fn read_sources(
        &mut self,
        operation: &BioOperation,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) -> Option<[u32; 2]> {
        let BioOperation { rs1, rs2, phantom, .. } = *operation;
        for source in [rs1, rs2, phantom] {
            let ready = match source {
                FIRST_FIFO..=LAST_FIFO => shared.fifos[usize::from(source - FIRST_FIFO)]
                    .readable_at(self.number, self.tick),
                EVENTS if self.event_mask != 0 && self.event_mask & shared.events == 0 => None,
                _ => continue,
            };
            if ready != Some(self.tick) {
                self.state = if ready.is_some() { CoreState::Running } else { CoreState::Blocked };
                self.tick = ready.unwrap_or(self.tick);
                return None;
            }
        }
        self.read(phantom, shared, context);
        let a = self.read(rs1, shared, context);
        Some([a, if rs2 == rs1 { a } else { self.read(rs2, shared, context) }])
    }

    fn read(&mut self, register: u8, shared: &mut BioShared, context: &mut Context<'_>) -> u32 {
        match register {
            ..FIRST_FIFO => self.registers[usize::from(register)],
            FIRST_FIFO..=LAST_FIFO => {
                let fifo = &mut shared.fifos[usize::from(register - FIRST_FIFO)];
                let word = fifo.pop_for(self.number, self.tick);
                shared.refresh_events(self.tick, context);
                word
            }
            PINS => {
                shared.catch_up_with_pins(self.tick, context.pins);
                shared.inputs_at(self.tick)
            }
            PIN_MASK => self.pin_mask,
            EVENT_MASK => self.event_mask,
            EVENTS => shared.events,
            TICKS => {
                let ticks = self.tick.saturating_sub(self.enabled_at.unwrap_or(0)) as u32;
                u32::from(self.number) << 30 | ticks & u32::MAX >> 2
            }
            _ => 0,
        }
    }

    #[inline]
    pub(super) fn write(
        &mut self,
        register: u8,
        value: u32,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) {
        match register {
            0 | QUANTUM => {}
            ..FIRST_FIFO => self.registers[usize::from(register)] = value,
            _ => self.write_shared(register, value, shared, context),
        }
    }

    fn write_shared(
        &mut self,
        register: u8,
        value: u32,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) {
        let (ones, zeros) = (self.pin_mask & value, self.pin_mask & !value);
        match register {
            FIRST_FIFO..=LAST_FIFO => {
                let fifo = register - FIRST_FIFO;
                if shared.fifos[usize::from(fifo)].push(value, self.tick) {
                    shared.refresh_events(self.tick, context);
                } else {
                    self.state = CoreState::Pushing { fifo, word: value, is_blocked: true };
                }
            }
            PINS => shared.levels = shared.levels & !zeros | ones,
            SET_PINS => shared.levels |= ones,
            CLEAR_PINS => shared.levels &= !zeros,
            SET_OUTPUTS => shared.outputs |= ones,
            SET_INPUTS => shared.outputs &= !ones,
            PIN_MASK => self.pin_mask = value,
            EVENT_MASK => self.event_mask = value,
            SET_EVENTS | CLEAR_EVENTS => {
                shared.set_events(value, register == SET_EVENTS, self.tick, context)
            }
            _ => {}
        }
        if (PINS..=SET_INPUTS).contains(&register) {
            shared.refresh_outputs(self.tick, context.pins);
        }
    }

    /// Returns what a load gets. The error is an access that only the bus can make.
    pub(super) fn use_memory(
        &mut self,
        kind: OpKind,
        address: u32,
        value: u32,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) -> Result<u32, DeviceAccess> {
        let width = match kind {
            OpKind::Lb | OpKind::Lbu | OpKind::Sb => Width::Byte,
            OpKind::Lh | OpKind::Lhu | OpKind::Sh => Width::Half,
            _ => Width::Word,
        };
        // The core ignores the bits that would misalign an access.
        let mut address = Physical(address & !(width.bytes() - 1));
        let is_store = kind.is_store();
        if address.0 < FIRST_EXTERNAL {
            if is_store {
                self.memory.store(address.0, width, value);
            }
            return Ok(extract(kind, self.memory.word(address.0), address.0));
        }
        if let Some(gutter) = shared.gutter_for(address) {
            if address != TOUCHED_BY_HAL {
                self.report(BioMistake::NotWhitelisted(address), context);
            }
            address = Physical(gutter.0 & !3 | address.0 & 3);
        }
        let (tick, memory) = (self.tick, &mut *context.memory);
        self.tick += BUS_TICKS;
        match (is_store, memory.writable(address), memory.word(address)) {
            (true, Some(index), _) => memory.store(index, width, value),
            (false, _, Some(word)) => return Ok(extract(kind, word, address.0)),
            _ => {
                shared.catch_up_with_pins(tick, context.pins);
                let store = is_store.then_some((width, value & width.mask()));
                return Err(DeviceAccess { address, store });
            }
        }
        Ok(0)
    }
}
