//! One BIO core: RV32EMC without division, whose registers x16 to x31 are FIFOs, pins and events.

mod operands;

use serde::{Deserialize, Serialize};

use self::operands::FIRST_EXTERNAL;
use super::code::{self, CodeMemory};
use super::idle_loop::{IdleLoop, Iteration, LoopWatch};
use super::operation::*;
use super::shared::BioShared;
use crate::cpu::SP;
use crate::cpu::instruction::OpKind;
use crate::devices::{BioFault, BioMistake, Context, DeviceAccess};

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum CoreState {
    #[default]
    Running,
    /// The next instruction needs a word of a FIFO, or an event.
    Blocked,
    /// The last instruction has a word for a FIFO that was full.
    Pushing {
        fifo: u8,
        word: u32,
        is_blocked: bool,
    },
    AwaitsEdge,
    /// The core is in a loop that only a pin's change can end.
    Polling {
        loop_ticks: u64,
    },
    /// The next instruction jumps to itself.
    Spinning,
    Trapped,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct BioCore {
    number: u8,
    pub memory: CodeMemory,
    registers: [u32; 16],
    pc: u32,
    pin_mask: u32,
    event_mask: u32,
    state: CoreState,
    /// When the next instruction runs.
    tick: u64,
    /// `None` while the CPU has the core disabled.
    enabled_at: Option<u64>,
    loop_watch: LoopWatch,
}

impl BioCore {
    pub fn new(number: u8) -> BioCore {
        let mut core = BioCore { number, ..BioCore::default() };
        core.restart(0);
        core
    }

    /// The other registers keep their values.
    pub fn restart(&mut self, tick: u64) {
        (self.pc, self.state, self.tick) = (0, CoreState::Running, tick);
        (self.pin_mask, self.event_mask, self.registers[SP]) = (u32::MAX, 0, code::LEN - 1);
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled_at.is_some()
    }

    pub fn set_enabled(&mut self, is_enabled: bool, tick: u64) {
        if !self.is_enabled() {
            self.tick = self.tick.max(tick);
        }
        self.enabled_at = is_enabled.then_some(self.enabled_at.unwrap_or(tick));
    }

    /// `pc`, and in bit 12 whether the core has trapped.
    pub fn status(&self) -> u32 {
        self.pc | u32::from(self.state == CoreState::Trapped) << 12
    }

    /// `None` while the core is disabled or waits.
    pub fn next_step(&self) -> Option<u64> {
        let is_ready =
            matches!(self.state, CoreState::Running | CoreState::Pushing { is_blocked: false, .. });
        (is_ready && self.is_enabled()).then_some(self.tick)
    }

    /// A bit for each pin whose change may wake the core.
    pub fn awaited_pins(&self, shared: &BioShared) -> u32 {
        match self.state {
            _ if !self.is_enabled() => 0,
            CoreState::AwaitsEdge => shared.external_clock(self.number).map_or(0, |pin| 1 << pin),
            CoreState::Polling { .. } => u32::MAX,
            _ => 0,
        }
    }

    /// A FIFO or an event has changed at `tick`.
    pub fn on_fifo_or_event(&mut self, tick: u64) {
        match &mut self.state {
            CoreState::Blocked => self.state = CoreState::Running,
            CoreState::Pushing { is_blocked, .. } => *is_blocked = false,
            _ => return,
        }
        self.tick = self.tick.max(tick);
    }

    /// The inputs differ from `tick` on.
    pub fn on_inputs(&mut self, tick: u64, shared: &BioShared) {
        match self.state {
            CoreState::Polling { .. } => self.stop_polling(tick),
            CoreState::AwaitsEdge => self.await_quantum(0, shared),
            _ => {}
        }
    }

    /// The CPU has changed a setting at `tick`, so any loop's measured timing is stale.
    pub fn on_settings(&mut self, tick: u64, shared: &BioShared) {
        self.stop_polling(tick);
        if self.state == CoreState::AwaitsEdge && shared.external_clock(self.number).is_none() {
            self.tick = self.tick.max(tick);
            self.await_quantum(0, shared);
        }
    }

    /// Goes back to the start of the iteration that is under way at `tick`.
    fn stop_polling(&mut self, tick: u64) {
        if let CoreState::Polling { loop_ticks } = self.state {
            self.tick += tick.saturating_sub(self.tick + 1) / loop_ticks * loop_ticks;
            self.state = CoreState::Running;
        }
        self.loop_watch.forget();
    }

    /// Runs the next instruction, which must be the earliest of all cores. Then runs on up to
    /// `until`, while no instruction is visible outside the core. Returns early with an access to a
    /// device.
    pub fn run(
        &mut self,
        until: u64,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) -> Option<DeviceAccess> {
        if let CoreState::Pushing { fifo, word, .. } = self.state {
            self.state = CoreState::Running;
            self.write(FIRST_FIFO + fifo, word, shared, context);
            return None;
        }
        let mut operation = self.memory.fetch(self.pc);
        loop {
            let access = self.execute(&operation, until, shared, context);
            if access.is_some() || self.state != CoreState::Running || self.tick > until {
                return access;
            }
            operation = self.memory.fetch(self.pc);
            if self.is_visible(&operation, shared) {
                return None;
            }
        }
    }

    fn is_visible(&self, operation: &BioOperation, shared: &BioShared) -> bool {
        let base = self.registers[usize::from(operation.rs1 % 16)];
        operation.is_shared
            || operation.awaits_quantum && shared.external_clock(self.number).is_some()
            || operation.uses_memory() && base.wrapping_add(operation.immediate) >= FIRST_EXTERNAL
    }

    #[inline]
    fn execute(
        &mut self,
        operation: &BioOperation,
        until: u64,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) -> Option<DeviceAccess> {
        use OpKind::*;
        let BioOperation { kind, rs1, rs2, immediate, phantom, .. } = *operation;
        if phantom != 0 {
            self.report(BioMistake::PhantomRegister(phantom), context);
        }
        let [a, b] = match operation.is_shared {
            true => self.read_sources(operation, shared, context)?,
            false => [rs1, rs2].map(|it| self.registers.get(usize::from(it)).map_or(0, |it| *it)),
        };
        let next = self.pc + u32::from(operation.len);
        let (mut target, mut access) = (None, None);
        let value = match kind {
            Jal | Jalr => {
                target = Some(if kind == Jal { immediate } else { a.wrapping_add(immediate) });
                next
            }
            Beq | Bne | Blt | Bge | Bltu | Bgeu => {
                target = is_taken(kind, a, b).then_some(immediate);
                0
            }
            Lb | Lh | Lw | Lbu | Lhu | Sb | Sh | Sw => {
                match self.use_memory(kind, a.wrapping_add(immediate), b, shared, context) {
                    Ok(value) => value,
                    Err(to_device) => {
                        access = Some(to_device);
                        0
                    }
                }
            }
            Spin => {
                self.state = CoreState::Spinning;
                return None;
            }
            Illegal => {
                self.state = CoreState::Trapped;
                self.report(BioMistake::Illegal(immediate), context);
                return None;
            }
            _ => compute(kind, a, b, immediate),
        };
        if access.is_none() {
            self.write(operation.rd, value, shared, context);
            self.retire(operation, target, until, shared, context);
        }
        access
    }

    /// Ends the instruction whose access [`BioCore::run`] has returned. `word` is what a load has
    /// got.
    pub fn finish_access(
        &mut self,
        access: DeviceAccess,
        word: u32,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) {
        let operation = self.memory.fetch(self.pc);
        self.write(operation.rd, extract(operation.kind, word, access.address.0), shared, context);
        self.retire(&operation, None, 0, shared, context);
    }

    /// Moves on to the next instruction, or to `target`.
    #[inline]
    fn retire(
        &mut self,
        operation: &BioOperation,
        target: Option<u32>,
        until: u64,
        shared: &mut BioShared,
        context: &mut Context<'_>,
    ) {
        let pc = self.pc;
        self.pc = (target.unwrap_or(pc + u32::from(operation.len)) % code::LEN) & !1;
        let ticks = if target.is_some() { operation.ticks_to_jump() } else { operation.ticks };
        if operation.awaits_quantum && self.state == CoreState::Running {
            if shared.external_clock(self.number).is_some() {
                shared.catch_up_with_pins(self.tick, context.pins);
            }
            self.await_quantum(ticks, shared);
        } else {
            self.tick += u64::from(ticks);
        }
        match target {
            Some(_) if self.pc <= pc && operation.kind != OpKind::Jalr => {
                self.end_iteration(pc, until, shared)
            }
            Some(_) => self.loop_watch.forget(),
            None => self.loop_watch.on_fall_through(pc),
        }
    }

    /// The next instruction is `ticks` after the quantum, or as usual if the core has waited.
    fn await_quantum(&mut self, ticks: u8, shared: &BioShared) {
        let quantum = match shared.external_clock(self.number) {
            Some(_) => shared.edges[usize::from(self.number)].filter(|&edge| edge >= self.tick),
            None => Some(shared.next_quantum(self.number, self.tick)),
        };
        self.state = if quantum.is_some() { CoreState::Running } else { CoreState::AwaitsEdge };
        self.tick = quantum.map_or(self.tick, |quantum| quantum + u64::from(ticks.max(3)));
    }

    fn end_iteration(&mut self, end: u32, until: u64, shared: &BioShared) {
        let has_even_quanta = shared.has_even_quanta(self.number);
        let (start, tick, registers) = (self.pc, self.tick, &self.registers);
        let iteration = Iteration { start, end, tick, registers, has_even_quanta };
        match self.loop_watch.on_iteration(&iteration, |pc| self.memory.decode(pc)) {
            Some(IdleLoop::Delay { counter, step, iterations, loop_ticks }) => {
                let iterations = u64::from(iterations).min(until.saturating_sub(tick) / loop_ticks);
                let counter = &mut self.registers[usize::from(counter)];
                *counter = counter.wrapping_add(step.wrapping_mul(iterations as u32));
                self.tick += iterations * loop_ticks;
                self.loop_watch.on_skip(self.tick);
            }
            Some(IdleLoop::Poll { loop_ticks }) if shared.inputs_since + loop_ticks < tick => {
                self.state = CoreState::Polling { loop_ticks };
            }
            _ => {}
        }
    }

    fn report(&self, mistake: BioMistake, context: &mut Context<'_>) {
        context.effects.bio_fault.get_or_insert(BioFault {
            core: self.number,
            pc: self.pc,
            mistake,
        });
    }
}
