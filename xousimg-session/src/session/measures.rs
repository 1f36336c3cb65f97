//! The machine's measurements, for the front end.

use xousimg_emulator::{CodeOwner, TraceEvent};

use super::Session;
use crate::measure::{Coverage, Figures, MemoryReport, OwnSource, Profile};

impl Session {
    /// Call this after [`Session::finish`].
    pub fn figures(&self, own: OwnSource<'_>) -> Figures {
        let (machine, firmware) = (&self.machine, &self.firmware);
        let memory = machine.memory_use().map(|meter| MemoryReport::of(meter, firmware, true));
        let profile = machine.call_tree().map(|tree| Profile::of(tree, firmware, own));
        let coverage =
            machine.instruction_counts().map(|counts| Coverage::of(&counts, firmware, own));
        Figures {
            memory: memory.unwrap_or_default(),
            profile: profile.unwrap_or_default(),
            coverage: coverage.unwrap_or_default(),
        }
    }

    /// The sizes so far, without functions, which is cheap enough to poll.
    pub fn memory_sizes(&self) -> Option<MemoryReport> {
        Some(MemoryReport::of(self.machine.memory_use()?, &self.firmware, false))
    }

    /// The trace events that have ended since the last call.
    pub fn take_trace(&mut self) -> Vec<TraceEvent> {
        self.machine.take_trace()
    }

    /// The name that the measurements use for `owner`.
    pub fn name_of(&self, owner: CodeOwner) -> String {
        self.firmware.name_of(owner)
    }

    /// The name of each stage and process.
    pub fn program_names(&self) -> Vec<String> {
        self.firmware.owners().map(|owner| self.name_of(owner)).collect()
    }
}
