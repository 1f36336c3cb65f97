//! How often each line of the user's own sources has run.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use xousimg_emulator::InstructionCounts;

use crate::firmware::Firmware;
use crate::symbols::{LineRange, Symbols};

/// The name for a source file in a report, if the file is the user's own.
pub type OwnSource<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[derive(Default, Serialize, Deserialize)]
pub struct Coverage {
    /// The count of each line, by file.
    pub files: BTreeMap<String, BTreeMap<u32, u64>>,
}

impl Coverage {
    pub(crate) fn of(
        counts: &InstructionCounts,
        firmware: &Firmware,
        own: OwnSource<'_>,
    ) -> Coverage {
        let mut coverage = Coverage::default();
        for owner in firmware.owners() {
            if let Some(symbols) = firmware.symbols_in(owner) {
                coverage.add_program(&counts.of(owner).collect(), symbols, own);
            }
        }
        coverage
    }

    pub(crate) fn add(&mut self, other: Coverage) {
        for (file, lines) in other.files {
            let own = self.files.entry(file).or_default();
            lines.into_iter().for_each(|(line, count)| *own.entry(line).or_default() += count);
        }
    }

    /// In one function, a line has run as often as its busiest instruction. A line's copies in
    /// several functions add up, but a closure is no copy of the code around it.
    fn add_program(&mut self, counts: &BTreeMap<u32, u64>, symbols: &Symbols, own: OwnSource<'_>) {
        let mut in_functions = BTreeMap::new();
        for LineRange { file, line, addresses } in symbols.line_ranges(own) {
            let function = symbols.function_start(addresses.start);
            let count = counts.range(addresses).map(|(_, &count)| count).max().unwrap_or(0);
            let known: &mut u64 = in_functions.entry((file, line, function)).or_default();
            *known = count.max(*known);
        }
        let mut sums = BTreeMap::<_, [u64; 2]>::new();
        for ((file, line, function), count) in in_functions {
            let is_closure = function.is_some_and(|start| symbols.is_closure(start));
            sums.entry((file, line)).or_default()[usize::from(is_closure)] += count;
        }
        for ((file, line), [outside, inside]) in sums {
            let lines = self.files.entry(file.to_string()).or_default();
            *lines.entry(line).or_default() += outside.max(inside);
        }
    }
}
