//! `remove`, `replace` and `add`, which change the lists that an image inherits.
//!
//! A value of the wrong type is passed over here. The strict reader reports it.

use std::path::Path;

use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue};

use super::Value;
use super::lookup::text_at;
use super::source::Source;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::suggest;

pub(super) const KEYS: [&str; 3] = ["remove", "replace", "add"];

/// The keys under which an image has a program, or a list of them.
const PLACES: [&[&str]; 5] = [&["kernel"], &["loader"], &["init"], &["xip"], &["swap", "programs"]];

/// Changes `keys` as the image's `own` table says. A name that no program has is an error only if
/// `keys` hold every program.
pub(super) fn apply<'i>(
    source: &Source,
    own: &DeTable<'i>,
    keys: &mut DeTable<'i>,
    knows_all_programs: bool,
) -> Result<(), Diagnostics> {
    let own_value = |key: &str| own.get(key).map(Value::get_ref);
    let mut changes = Vec::new();
    for name in own_value("remove").and_then(DeValue::as_array).into_iter().flatten() {
        let text = name.get_ref().as_str();
        changes.extend(text.map(|text| Change { name: text, at: name.span(), with: None }));
    }
    for (name, program) in own_value("replace").and_then(DeValue::as_table).into_iter().flatten() {
        changes.push(Change { name: name.get_ref(), at: name.span(), with: Some(program) });
    }
    let mut known = Vec::new();
    for place in PLACES {
        change_programs(keys, place, &changes, &mut known);
    }
    let mut problems = Diagnostics::default();
    for Change { name, at, with } in changes {
        if knows_all_programs && !known.iter().any(|known| known == name) {
            let verb = if with.is_some() { "replace" } else { "remove" };
            let message = format!("the image inherits no program `{name}` to {verb}");
            let help = suggest(name, known.iter().map(String::as_str));
            let error = Diagnostic::error("manifest-inherits", message);
            problems.push(error.at(source.locate(at)).help(help));
        }
    }
    for (list, added) in own_value("add").and_then(DeValue::as_table).into_iter().flatten() {
        match list.get_ref().as_ref() {
            "swap" => append(keys, &["swap", "programs"], added),
            list => append(keys, &[list], added),
        }
    }
    problems.check()
}

/// Replaces or removes the programs called `name`.
struct Change<'a, 'i> {
    name: &'a str,
    at: std::ops::Range<usize>,
    with: Option<&'a Value<'i>>,
}

/// Applies `edits` to the programs under the keys `path`, and adds their names to `known`.
fn change_programs<'i>(
    table: &mut DeTable<'i>,
    place: &[&str],
    changes: &[Change<'_, 'i>],
    known: &mut Vec<String>,
) {
    let Some(value) = table.get_mut(place[0]) else { return };
    let mut changed = |program: &Value<'i>| {
        let names = names_of(program.get_ref());
        known.extend(names.iter().map(|&name| name.to_owned()));
        match changes.iter().find(|change| names.contains(&change.name)) {
            Some(change) => change.with.cloned(),
            None => Some(program.clone()),
        }
    };
    match value.get_mut() {
        DeValue::Table(inner) if place.len() > 1 => {
            change_programs(inner, &place[1..], changes, known);
        }
        DeValue::Array(programs) => *programs = programs.iter().filter_map(changed).collect(),
        _ => match changed(value) {
            Some(program) => *value = program,
            None => drop(table.remove(place[0])),
        },
    }
}

/// A program can be named by its process name or by its package name.
fn names_of<'a>(program: &'a DeValue<'_>) -> Vec<&'a str> {
    let mut names = Vec::from_iter(program.as_str());
    for key in ["name", "bin", "example", "package", "crate"] {
        names.extend(text_at(program, &[key]));
    }
    names.extend(text_at(program, &["elf"]).and_then(|path| Path::new(path).file_stem()?.to_str()));
    names
}

fn append<'i>(table: &mut DeTable<'i>, place: &[&str], added: &Value<'i>) {
    let empty = match place {
        [_] => DeValue::Array(DeArray::new()),
        _ => DeValue::Table(DeTable::new()),
    };
    let key = Spanned::new(added.span(), place[0].to_owned().into());
    match table.entry(key).or_insert(Value::new(added.span(), empty)).get_mut() {
        DeValue::Table(inner) if place.len() > 1 => append(inner, &place[1..], added),
        DeValue::Array(list) => {
            for item in added.get_ref().as_array().into_iter().flatten() {
                list.push(item.clone());
            }
        }
        _ => {}
    }
}
