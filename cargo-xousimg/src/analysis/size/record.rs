//! The sizes that a build knows without reading a symbol.

use serde::{Deserialize, Serialize};

/// Bytes of each kind of memory. An initialised variable takes both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub struct Footprint {
    pub flash: u64,
    pub ram: u64,
}

impl Footprint {
    pub fn add(&mut self, other: Footprint) {
        self.flash = self.flash.saturating_add(other.flash);
        self.ram = self.ram.saturating_add(other.ram);
    }

    /// The sort key of lists, so that a large buffer is as easy to find as a large function.
    pub fn larger(self) -> u64 {
        self.flash.max(self.ram)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct BuildRecord {
    pub programs: Vec<ProgramRecord>,
    /// The sizes that a budget limits. `None` if the image was too large to be packed.
    pub packed: Option<Footprint>,
    pub usage: Vec<AreaUsage>,
}

/// How full one of the board's areas is.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct AreaUsage {
    pub what: String,
    pub used: u64,
    pub available: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct ProgramRecord {
    pub name: String,
    pub role: String,
    /// As in `report.json`.
    pub sha256: String,
    /// Whether the program's code and constants are copied to RAM.
    pub runs_in_ram: bool,
    pub sections: Vec<SectionSize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct SectionSize {
    pub name: String,
    pub size: u64,
    /// Not zero-filled.
    pub is_stored: bool,
    pub is_writable: bool,
}

impl ProgramRecord {
    /// The flash and RAM that `len` bytes of `section` take.
    pub fn cost(&self, section: &SectionSize, len: u64) -> Footprint {
        let is_in_ram = self.runs_in_ram || section.is_writable || !section.is_stored;
        Footprint {
            flash: if section.is_stored { len } else { 0 },
            ram: if is_in_ram { len } else { 0 },
        }
    }

    pub fn total(&self) -> Footprint {
        let mut total = Footprint::default();
        for section in &self.sections {
            total.add(self.cost(section, section.size));
        }
        total
    }
}

impl BuildRecord {
    /// The sum of all programs, without the image's headers and padding.
    pub fn total(&self) -> Footprint {
        let mut total = Footprint::default();
        for program in &self.programs {
            total.add(program.total());
        }
        total
    }
}
