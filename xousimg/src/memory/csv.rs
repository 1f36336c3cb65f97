//! The `memory_region` and `csr_base` rows of a LiteX `csr.csv`.

use super::{ListedRegion, MapListing, number};

const REGION_ROW: &str = "memory_region";
const PERIPHERAL_ROW: &str = "csr_base";

pub(super) fn read(text: &str) -> Result<MapListing, String> {
    let mut listing = MapListing::default();
    // Lines go to the reader one by one, so that a stray quote in a comment cannot swallow rows.
    for (line, row) in (1..).zip(text.replace("\r\n", "\n").to_lowercase().split(['\n', '\r'])) {
        let row = row.trim();
        let start = row.trim_start_matches('"');
        let Some(kind) =
            [REGION_ROW, PERIPHERAL_ROW].into_iter().find(|kind| start.starts_with(kind))
        else {
            continue;
        };
        read_row(row, kind, &mut listing).map_err(|cause| format!("line {line}: {cause}"))?;
    }
    if listing.regions.is_empty() {
        return Err(format!("it has no `{REGION_ROW}` rows"));
    }
    Ok(listing)
}

fn read_row(row: &str, kind: &str, listing: &mut MapListing) -> Result<(), String> {
    // Spreadsheets in many locales save with semicolons or tabs.
    let delimiter = row.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter)
        .buffer_capacity(256)
        .from_reader(row.as_bytes());
    let record =
        reader.records().next().transpose().map_err(|error| error.to_string())?.unwrap_or_default();
    let fields: Vec<&str> = record
        .iter()
        .map(|field| field.split('#').next().unwrap_or(field).trim().trim_matches('"'))
        .collect();
    match fields[..] {
        [REGION_ROW, name, start, size, ..] => {
            let name = name.to_owned();
            listing.regions.push(ListedRegion { name, start: number(start)?, size: number(size)? });
        }
        [PERIPHERAL_ROW, _, address, ..] => listing.peripherals.push(number(address)?),
        _ if kind == REGION_ROW => {
            return Err(format!("expected `{REGION_ROW},NAME,START,LENGTH`"));
        }
        _ => return Err(format!("expected `{PERIPHERAL_ROW},NAME,ADDRESS`")),
    }
    Ok(())
}
