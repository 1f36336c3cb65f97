//! Memory maps: read from LiteX's files, and checked.

mod check;
mod csv;
mod svd;

use std::collections::BTreeMap;

pub(crate) use check::check;
use xousimg_model::board::PRESETS;
use xousimg_model::text::{decode, is_printable_ascii, parse_number, quoted_list};
use xousimg_model::units::{MAX_MAP_LEN, human_size};

use crate::address::{PAGE, page_up};
use crate::{Diagnostic, Diagnostics, Region, Result};

const CSR: &str = "csr";
const MAX_REPEATS: usize = 16;
const MAX_REGIONS: usize = 4096;

/// Main RAM and the other regions of a system, for [`Board`](crate::Board)'s fields of those names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryMap {
    /// The largest region whose name contains `sram` or `ddr_ram`, except that LiteX's
    /// `main_ram` goes before a smaller `sram`.
    pub ram: Region,
    /// The rest: whole pages, in address order, merged where they touch.
    pub regions: Vec<Region>,
}

/// Which region of a map to take for main RAM. A choice that matches no region is ignored.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct RamChoice<'a> {
    /// An address in the region. Takes precedence over `name`.
    pub start: Option<u32>,
    /// The region's name in the file.
    pub name: Option<&'a str>,
}

/// The contents of one SVD or CSV file.
#[derive(Default)]
struct MapListing {
    regions: Vec<ListedRegion>,
    peripherals: Vec<u64>,
}

/// A region as a file gives it.
struct ListedRegion {
    /// In lower case.
    name: String,
    start: u64,
    size: u64,
}

impl ListedRegion {
    fn check(&self) -> std::result::Result<(), String> {
        let ListedRegion { name, start, size } = self;
        if !is_printable_ascii(name) {
            return Err(format!("the name `{name}` is not plain ASCII"));
        }
        let paged = page_up(*size);
        if start.saturating_add(paged) > 1 << 32 || paged >= 1 << 32 {
            return Err(format!(
                "`{name}` ({size:#x} bytes at {start:#x}) does not fit in 32 bits"
            ));
        }
        Ok(())
    }

    /// Every page of a region costs the loader a byte, so unused register space is cut.
    fn end_after(&mut self, peripherals: &[u64]) {
        if let Some(&top) = peripherals.iter().max()
            && (self.start..(1 << 32) - PAGE).contains(&top)
        {
            self.size = page_up(top - self.start) + PAGE;
        }
    }

    fn could_be_ram(&self) -> bool {
        self.size > 0 && (self.name.contains("sram") || self.name.contains("ddr_ram"))
    }

    fn to_region(&self) -> Region {
        Region::new(self.start as u32, page_up(self.size) as u32, &self.name)
    }
}

impl MemoryMap {
    /// Reads LiteX SVD files, each given as its name for messages and its bytes.
    pub fn from_svd(files: &[(&str, &[u8])]) -> Result<MemoryMap> {
        MemoryMap::from_svd_with(files, RamChoice::default())
    }

    #[doc(hidden)]
    pub fn from_svd_with(files: &[(&str, &[u8])], ram: RamChoice<'_>) -> Result<MemoryMap> {
        MemoryMap::from_files(files, ram, svd::read)
    }

    /// Reads a LiteX `csr.csv`. `origin` names it in messages.
    pub fn from_csr_csv(origin: &str, bytes: &[u8]) -> Result<MemoryMap> {
        MemoryMap::from_csr_csv_with(origin, bytes, RamChoice::default())
    }

    #[doc(hidden)]
    pub fn from_csr_csv_with(origin: &str, bytes: &[u8], ram: RamChoice<'_>) -> Result<MemoryMap> {
        MemoryMap::from_files(&[(origin, bytes)], ram, csv::read)
    }

    fn from_files(
        files: &[(&str, &[u8])],
        choice: RamChoice<'_>,
        read: fn(&str) -> std::result::Result<MapListing, String>,
    ) -> Result<MemoryMap> {
        let mut named = BTreeMap::new();
        for (index, &(origin, bytes)) in files.iter().enumerate() {
            if bytes.len() as u64 > MAX_MAP_LEN {
                let cause = format!("it is over the limit of {}", human_size(MAX_MAP_LEN));
                return Err(invalid(origin, &cause));
            }
            let listing = read(&decode(bytes)).map_err(|cause| invalid(origin, &cause))?;
            add_regions(&mut named, listing, index == 0)
                .map_err(|cause| invalid(origin, &cause))?;
        }

        let Some(ram) = choose_ram(&named, choice) else {
            let origin = files.first().map_or("", |&(origin, _)| origin);
            return Err(no_ram(origin, &named));
        };
        let mut regions = Vec::new();
        for region in named.values() {
            if region.name != ram.name && region.size > 0 {
                regions.push(region.to_region());
            }
        }
        regions.sort_by_key(|region| region.area.start);
        Ok(MemoryMap { ram: ram.to_region(), regions: merge(&regions) })
    }
}

fn choose_ram<'a>(
    named: &'a BTreeMap<String, ListedRegion>,
    choice: RamChoice<'_>,
) -> Option<&'a ListedRegion> {
    let usual = usual_ram(named);
    let mut regions = usual.into_iter().chain(named.values()).filter(|region| region.size > 0);
    let chosen = match (choice.start, choice.name) {
        (Some(start), _) => {
            regions.find(|region| u64::from(start).wrapping_sub(region.start) < region.size)
        }
        (None, Some(name)) => regions.find(|region| region.name.eq_ignore_ascii_case(name)),
        (None, None) => None,
    };
    chosen.or(usual)
}

fn usual_ram(named: &BTreeMap<String, ListedRegion>) -> Option<&ListedRegion> {
    // Among regions of one size, the first by name wins.
    let candidates = named.values().rev().filter(|region| region.could_be_ram());
    let largest = candidates.max_by_key(|region| region.size);
    // In stock LiteX, `sram` is the BIOS's scratch memory.
    let is_better = |main: &&ListedRegion| {
        main.size > 0 && largest.is_none_or(|other| other.name == "sram" && other.size < main.size)
    };
    named.get("main_ram").filter(is_better).or(largest)
}

/// A name that is taken gets underscores until it is not.
fn add_regions(
    named: &mut BTreeMap<String, ListedRegion>,
    listing: MapListing,
    is_first_file: bool,
) -> std::result::Result<(), String> {
    if named.len() + listing.regions.len() > MAX_REGIONS {
        return Err(format!("it lists over {MAX_REGIONS} regions"));
    }
    for mut region in listing.regions {
        region.check()?;
        if is_first_file && region.name == CSR {
            region.end_after(&listing.peripherals);
        }
        let mut names = (0..MAX_REPEATS).map(|count| region.name.clone() + &"_".repeat(count));
        let Some(name) = names.find(|name| !named.contains_key(name)) else {
            return Err(format!("over {MAX_REPEATS} regions are named `{}`", region.name));
        };
        named.insert(name.clone(), ListedRegion { name, ..region });
    }
    Ok(())
}

fn no_ram(origin: &str, named: &BTreeMap<String, ListedRegion>) -> Diagnostics {
    Diagnostic::error("map-ram", format!("`{origin}` has no region for main RAM"))
        .note(format!("its regions are: {}", quoted_list(named.keys().map(String::as_str))))
        .help("name the region that is main RAM, with `ram = { name = \"...\" }`")
        .about(origin)
        .into()
}

fn invalid(origin: &str, cause: &str) -> Diagnostics {
    Diagnostic::error("map-invalid", format!("cannot read a memory map from `{origin}`: {cause}"))
        .help("give the file that LiteX wrote, or set `ram` and `regions` instead")
        .about(origin)
        .into()
}

fn number(text: &str) -> std::result::Result<u64, String> {
    parse_number(text.trim())
}

/// Joins regions that touch, keeping the first name and the farthest end.
///
/// `xous-tools` keeps the *last* end, which shrinks a region that has another inside it. Baochip
/// devices ship with such a map, so files that describe a preset's chip give the preset's map.
fn merge(sorted: &[Region]) -> Vec<Region> {
    let merge_by = |pick_end: fn(u64, u64) -> u64| {
        let mut merged: Vec<Region> = Vec::new();
        for region in sorted {
            match merged.last_mut().filter(|last| u64::from(region.area.start) <= last.area.end()) {
                Some(last) => {
                    let size =
                        pick_end(last.area.end(), region.area.end()) - u64::from(last.area.start);
                    last.area.size = size.try_into().unwrap_or(u32::MAX);
                }
                None => merged.push(*region),
            }
        }
        merged
    };
    let as_shipped = merge_by(|_, last| last);
    if PRESETS.iter().any(|board| *board.regions == as_shipped) {
        as_shipped
    } else {
        merge_by(u64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_inside_another_does_not_shrink_it() {
        let csv = "memory_region,sram,0x40000000,4096
                   memory_region,spiflash,0x20000000,0x100000
                   memory_region,rom,0x20001000,16";
        let map = MemoryMap::from_csr_csv("csr.csv", csv.as_bytes()).unwrap();
        assert_eq!(map.regions, [Region::new(0x2000_0000, 0x10_0000, "SpFl")]);
    }

    #[test]
    fn deep_nesting_does_not_overflow_the_stack() {
        let svd = "<a>".repeat(200_000) + &"</a>".repeat(200_000);
        let error = MemoryMap::from_svd(&[("deep.svd", svd.as_bytes())]).unwrap_err();
        assert!(error.to_string().contains("no <memoryRegion>"), "{error}");
    }
}
