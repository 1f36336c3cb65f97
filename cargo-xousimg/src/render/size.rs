//! The tables of `size`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use xousimg_model::units::grouped;

use super::table::{Row, bar, row, section, signed};
use crate::analysis::size::{Breakdown, SizeChange, SizeWithChange, SymbolSize, unnamed};

/// Four figures, then two names: the name that may be long comes last.
const ALIGNMENT: &str = ">>>><<";
const MAX_NAME_CHARS: usize = 100;

struct SizeLine {
    amount: SizeWithChange,
    /// A role, a program or a number of programs.
    detail: String,
    name: String,
}

impl SizeLine {
    fn new(amount: SizeWithChange, detail: &str, name: &str) -> SizeLine {
        SizeLine { amount, detail: detail.to_owned(), name: name.to_owned() }
    }

    fn largest_change(&self) -> u64 {
        let SizeChange { flash, ram } = self.amount.change.unwrap_or_default();
        flash.unsigned_abs().max(ram.unsigned_abs())
    }
}

/// `top` is how many crates and symbols are named.
pub fn text(breakdown: &Breakdown, top: usize) -> String {
    let (mut programs, mut crates, mut symbols) = (Vec::new(), Vec::new(), Vec::new());
    // Unnamed bytes are many and would fill the lists, so they are summed and come last.
    let mut groups = BTreeMap::new();
    let mut remainders = BTreeMap::new();
    let mut changed = Vec::new();
    for program in &breakdown.programs {
        programs.push(SizeLine::new(program.amount, &program.role, &program.name));
        for found in &program.crates {
            let line =
                |symbol: &SymbolSize| SizeLine::new(symbol.amount, &program.name, &symbol.name);
            changed.extend(found.symbols.iter().map(line).filter(|line| line.largest_change() > 0));
            if unnamed::is_group(&found.name) {
                groups.entry(&found.name).or_insert(SizeWithChange::ZERO).add(found.amount);
                for rest in &found.symbols {
                    remainders.entry(&rest.name).or_insert(SizeWithChange::ZERO).add(rest.amount);
                }
            } else {
                crates.push(SizeLine::new(found.amount, &program.name, &found.name));
                symbols.extend(found.symbols.iter().map(line));
            }
        }
    }
    programs.push(SizeLine::new(breakdown.total, "", "total"));
    if let Some(packed) = breakdown.packed {
        programs.push(SizeLine::new(packed, "", "the packed image"));
    }
    let mut shared = Vec::new();
    for found in &breakdown.shared_crates {
        shared.push(SizeLine::new(found.amount, &found.programs.len().to_string(), &found.name));
    }
    changed.sort_by_key(|line| Reverse(line.largest_change()));
    let mut crates = largest(crates, top);
    crates.extend(largest(sums(groups), usize::MAX));
    let mut symbols = largest(symbols, top);
    symbols.extend(largest(sums(remainders), top));

    let compares = breakdown.total.change.is_some();
    let table = |title: &str, names: [&str; 2], lines: Vec<SizeLine>| {
        if lines.is_empty() {
            return String::new();
        }
        let change = if compares { "change" } else { "" };
        let mut rows = vec![row(&["flash", change, "RAM", change, names[0], names[1]])];
        rows.extend(lines.iter().map(|line| cells(line, compares)));
        section(title, ALIGNMENT, &rows)
    };
    [
        table("Programs", ["role", "program"], programs),
        section("Room", "<>><>", &room(breakdown)),
        table("Crates", ["program", "crate"], crates),
        table("Crates in several programs", ["copies", "crate"], first(shared, top)),
        table("Largest symbols", ["program", "symbol"], symbols),
        table("Largest changes", ["program", "symbol"], first(changed, top)),
    ]
    .concat()
}

/// Lines for amounts that were summed over all programs.
fn sums(amounts: BTreeMap<&String, SizeWithChange>) -> Vec<SizeLine> {
    amounts.into_iter().map(|(name, amount)| SizeLine::new(amount, "", name)).collect()
}

fn largest(mut lines: Vec<SizeLine>, count: usize) -> Vec<SizeLine> {
    lines.sort_by_key(|line| Reverse(line.amount.bytes.larger()));
    first(lines, count)
}

/// The first `count` lines, and one for all the rest, so that the columns still add up.
fn first(mut lines: Vec<SizeLine>, count: usize) -> Vec<SizeLine> {
    if lines.len() > count {
        let rest = lines.split_off(count);
        let mut sum = SizeWithChange::ZERO;
        for line in &rest {
            sum.add(line.amount);
        }
        lines.push(SizeLine::new(sum, "", &format!("[{} more]", grouped(rest.len() as u64))));
    }
    lines
}

fn cells(line: &SizeLine, compares: bool) -> Row {
    let SizeWithChange { bytes, change } = line.amount;
    let delta = |change: Option<i64>| match change {
        None if compares => "?".to_owned(),
        None | Some(0) => String::new(),
        Some(change) => signed(change),
    };
    let mut name: String = line.name.chars().take(MAX_NAME_CHARS).collect();
    if name.len() < line.name.len() {
        name += "...";
    }
    vec![
        grouped(bytes.flash),
        delta(change.map(|change| change.flash)),
        grouped(bytes.ram),
        delta(change.map(|change| change.ram)),
        line.detail.clone(),
        name,
    ]
}

fn room(breakdown: &Breakdown) -> Vec<Row> {
    let gauge = |what: &str, used: u64, available: u64| {
        let percent = format!("{:.1}%", 100.0 * used as f64 / available.max(1) as f64);
        let of = format!("of {}", grouped(available));
        row(&[what, &grouped(used), &of, &bar(used, available), &percent])
    };
    let mut rows = Vec::new();
    for area in &breakdown.usage {
        rows.push(gauge(&area.what, area.used, area.available));
    }
    if let Some(SizeWithChange { bytes, .. }) = breakdown.packed {
        rows.extend(breakdown.budget.flash.map(|limit| gauge("flash budget", bytes.flash, limit)));
        rows.extend(breakdown.budget.ram.map(|limit| gauge("RAM budget", bytes.ram, limit)));
    }
    rows
}
