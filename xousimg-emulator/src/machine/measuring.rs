//! A machine's interface to its meters.

use super::Machine;
use super::meters::{CallTree, Measures, MemoryMeter, Meters, TraceEvent};
use crate::cpu::InstructionCounts;

impl Machine {
    /// Drops all figures so far, and starts measuring `measures`. `stage` is the index of the stage
    /// of boot code that ran last.
    pub fn measure(&mut self, measures: Measures, stage: usize) {
        if !measures.any() && self.meters.is_none() {
            return;
        }
        self.cpu.set_probes(measures.probes());
        let watcher = self.watcher.as_ref().filter(|watcher| watcher.has_kernel_started());
        let new = || Meters::new(measures, &mut self.cpu, watcher, stage, self.bus.clock);
        self.meters = measures.any().then(new).map(Box::new);
        self.update_meters();
    }

    /// Says that the next instruction is the first of the stage of boot code with this index.
    pub fn enter_stage(&mut self, stage: usize) {
        if let Some(meters) = &mut self.meters {
            meters.enter_stage(stage, &mut self.cpu);
        }
    }

    /// `None` unless memory is measured.
    pub fn memory_use(&self) -> Option<&MemoryMeter> {
        self.meters.as_ref()?.memory.as_ref()
    }

    /// The instructions by call stack. `None` unless a profile is measured.
    pub fn call_tree(&self) -> Option<&CallTree> {
        Some(&self.meters.as_ref()?.sampler.as_ref()?.nodes)
    }

    /// How often each instruction has run. `None` unless coverage is measured.
    pub fn instruction_counts(&self) -> Option<InstructionCounts> {
        self.cpu.is_counted().then(|| self.cpu.instruction_counts())
    }

    /// The trace events that have ended since the last call.
    pub fn take_trace(&mut self) -> Vec<TraceEvent> {
        let tracer = self.meters.as_mut().and_then(|meters| meters.tracer.as_mut());
        tracer.map_or(Vec::new(), |tracer| std::mem::take(&mut tracer.events))
    }

    /// For the end of a run: adds what is still under way to the figures and to the trace.
    pub fn finish_measuring(&mut self) {
        self.update_meters();
        if let Some(meters) = &mut self.meters {
            meters.end_trace(&self.cpu);
        }
    }

    /// A kernel that has run out of RAM never returns, so its last changes are not yet seen.
    fn update_meters(&mut self) {
        if let Some(meters) = &mut self.meters {
            meters.read_page_owners(&self.cpu, self.watcher.as_ref());
        }
    }
}
