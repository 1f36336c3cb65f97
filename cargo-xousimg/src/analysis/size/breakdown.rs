//! Flash and RAM by program, crate and symbol. This is what `size --json` prints.
//!
//! Each level adds up to the one above it, and so do the changes: what has gone stays in the
//! lists, with a size of zero.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::record::{AreaUsage, BuildRecord, Footprint, ProgramRecord};
use super::symbols::Symbol;
use super::unnamed;

const FORMAT_VERSION: u32 = 1;
/// Holds the symbols whose names are not Rust's.
const NO_CRATE: &str = "[no crate]";

#[derive(Debug, Serialize)]
pub struct Breakdown {
    pub format_version: u32,
    pub image: String,
    /// Whether the image is within its board's areas and its budget, and so was written.
    pub fits: bool,
    pub packed: Option<SizeWithChange>,
    pub budget: BudgetLimits,
    pub usage: Vec<AreaUsage>,
    pub total: SizeWithChange,
    pub programs: Vec<ProgramSize>,
    pub shared_crates: Vec<SharedCrate>,
}

#[derive(Debug, Default, Serialize)]
pub struct BudgetLimits {
    pub flash: Option<u64>,
    pub ram: Option<u64>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct SizeWithChange {
    #[serde(flatten)]
    pub bytes: Footprint,
    /// `None` if the earlier size is not known.
    pub change: Option<SizeChange>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct SizeChange {
    pub flash: i64,
    pub ram: i64,
}

#[derive(Debug, Serialize)]
pub struct ProgramSize {
    pub name: String,
    pub role: String,
    #[serde(flatten)]
    pub amount: SizeWithChange,
    pub crates: Vec<CrateSize>,
}

#[derive(Debug, Serialize)]
pub struct CrateSize {
    pub name: String,
    #[serde(flatten)]
    pub amount: SizeWithChange,
    pub symbols: Vec<SymbolSize>,
}

#[derive(Debug, Serialize)]
pub struct SymbolSize {
    pub name: String,
    #[serde(flatten)]
    pub amount: SizeWithChange,
}

#[derive(Debug, Serialize)]
pub struct SharedCrate {
    pub name: String,
    #[serde(flatten)]
    pub amount: SizeWithChange,
    /// The programs that carry a copy.
    pub programs: Vec<String>,
}

/// Bytes by crate, then by symbol.
type Tally = BTreeMap<String, BTreeMap<String, Footprint>>;

impl SizeWithChange {
    pub const ZERO: SizeWithChange = SizeWithChange {
        bytes: Footprint { flash: 0, ram: 0 },
        change: Some(SizeChange { flash: 0, ram: 0 }),
    };

    fn new(bytes: Footprint, earlier: Option<Footprint>) -> SizeWithChange {
        let difference = |now: u64, then: u64| now.wrapping_sub(then).cast_signed();
        let change = earlier.map(|earlier| SizeChange {
            flash: difference(bytes.flash, earlier.flash),
            ram: difference(bytes.ram, earlier.ram),
        });
        SizeWithChange { bytes, change }
    }

    pub fn add(&mut self, other: SizeWithChange) {
        self.bytes.add(other.bytes);
        self.change = self.change.zip(other.change).map(|(one, other)| SizeChange {
            flash: one.flash.saturating_add(other.flash),
            ram: one.ram.saturating_add(other.ram),
        });
    }
}

impl Breakdown {
    /// `symbols` has a list for each program of `build`. `earlier_symbols` gives the symbols of a
    /// program of `previous`, if they can still be had.
    pub fn new(
        image: &str,
        build: &BuildRecord,
        symbols: &[Vec<Symbol>],
        previous: Option<&BuildRecord>,
        earlier_symbols: impl Fn(&ProgramRecord) -> Option<Vec<Symbol>>,
    ) -> Breakdown {
        let earlier_tally =
            |program: &ProgramRecord| Some(tally(program, &earlier_symbols(program)?));
        let mut unmatched: Vec<_> = previous.iter().flat_map(|build| &build.programs).collect();
        let mut programs = Vec::new();
        for (program, symbols) in build.programs.iter().zip(symbols) {
            let namesake = unmatched.iter().position(|earlier| earlier.name == program.name);
            let (total_then, tally_then) = match namesake.map(|index| unmatched.remove(index)) {
                Some(earlier) => (Some(earlier.total()), earlier_tally(earlier)),
                None => (previous.map(|_| Footprint::default()), previous.map(|_| Tally::new())),
            };
            programs.push(ProgramSize {
                name: program.name.clone(),
                role: program.role.clone(),
                amount: SizeWithChange::new(program.total(), total_then),
                crates: crates(&tally(program, symbols), tally_then.as_ref()),
            });
        }
        for gone in unmatched {
            programs.push(ProgramSize {
                name: gone.name.clone(),
                role: "removed".to_owned(),
                amount: SizeWithChange::new(Footprint::default(), Some(gone.total())),
                crates: crates(&Tally::new(), earlier_tally(gone).as_ref()),
            });
        }
        programs.sort_by_key(|program| Reverse(program.amount.bytes.larger()));
        let packed_then = previous.and_then(|build| build.packed);
        Breakdown {
            format_version: FORMAT_VERSION,
            image: image.to_owned(),
            fits: true,
            packed: build.packed.map(|bytes| SizeWithChange::new(bytes, packed_then)),
            budget: BudgetLimits::default(),
            usage: build.usage.clone(),
            total: SizeWithChange::new(build.total(), previous.map(BuildRecord::total)),
            shared_crates: shared_crates(&programs),
            programs,
        }
    }
}

fn tally(program: &ProgramRecord, symbols: &[Symbol]) -> Tally {
    let mut tally = Tally::new();
    let mut add = |crate_name: &str, name: &str, bytes: Footprint| {
        let symbols = tally.entry(crate_name.to_owned()).or_default();
        symbols.entry(name.to_owned()).or_default().add(bytes);
    };
    for (index, section) in program.sections.iter().enumerate() {
        let mut rest = section.size;
        for symbol in symbols.iter().filter(|symbol| symbol.section == index) {
            let crate_name = symbol.crate_name.as_deref().unwrap_or(NO_CRATE);
            add(crate_name, &symbol.name, program.cost(section, symbol.size));
            rest = rest.saturating_sub(symbol.size);
        }
        if rest > 0 {
            let name = format!("[rest of {}]", section.name);
            add(unnamed::group_of(section), &name, program.cost(section, rest));
        }
    }
    tally
}

fn crates(now: &Tally, earlier: Option<&Tally>) -> Vec<CrateSize> {
    let tallies = || earlier.into_iter().chain([now]);
    let mut crates = Vec::new();
    for crate_name in tallies().flat_map(Tally::keys).collect::<BTreeSet<_>>() {
        let lists = tallies().filter_map(|tally| tally.get(crate_name));
        let mut total = SizeWithChange::ZERO;
        let mut symbols = Vec::new();
        for name in lists.flat_map(BTreeMap::keys).collect::<BTreeSet<_>>() {
            let bytes_in = |tally: &Tally| {
                let found = tally.get(crate_name).and_then(|symbols| symbols.get(name));
                found.copied().unwrap_or_default()
            };
            let amount = SizeWithChange::new(bytes_in(now), earlier.map(bytes_in));
            total.add(amount);
            symbols.push(SymbolSize { name: name.clone(), amount });
        }
        symbols.sort_by_key(|symbol| Reverse(symbol.amount.bytes.larger()));
        crates.push(CrateSize { name: crate_name.clone(), amount: total, symbols });
    }
    crates.sort_by_key(|found| Reverse(found.amount.bytes.larger()));
    crates
}

fn shared_crates(programs: &[ProgramSize]) -> Vec<SharedCrate> {
    let mut by_name = BTreeMap::new();
    for program in programs {
        for CrateSize { name, amount, .. } in &program.crates {
            let shared = by_name.entry(name.as_str()).or_insert_with(|| SharedCrate {
                name: name.clone(),
                amount: SizeWithChange::ZERO,
                programs: Vec::new(),
            });
            shared.amount.add(*amount);
            if amount.bytes.larger() > 0 {
                shared.programs.push(program.name.clone());
            }
        }
    }
    let is_crate = |name: &str| name != NO_CRATE && !unnamed::is_group(name);
    by_name.retain(|name, shared| shared.programs.len() > 1 && is_crate(name));
    let mut shared: Vec<_> = by_name.into_values().collect();
    shared.sort_by_key(|shared| Reverse(shared.amount.bytes.larger()));
    shared
}
