//! What a machine has measured, with names in place of addresses. The figures of runs add up.

mod coverage;
mod memory;
mod profile;

use serde::{Deserialize, Serialize};

pub use self::coverage::{Coverage, OwnSource};
pub use self::memory::{FunctionShare, MemoryReport, ProgramMemory, StackMemory};
pub use self::profile::{HotFunction, Profile};

/// A field is empty unless it was measured.
#[derive(Default, Serialize, Deserialize)]
pub struct Figures {
    pub memory: MemoryReport,
    pub profile: Profile,
    pub coverage: Coverage,
}

impl Figures {
    pub fn add(&mut self, other: Figures) {
        self.memory.add(other.memory);
        self.profile.add(other.profile);
        self.coverage.add(other.coverage);
    }
}
