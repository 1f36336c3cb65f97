//! `remove`, `replace` and `add`, which change the lists that an image inherits.
//!
//! A value of the wrong type is passed over here. The strict reader reports it.

use std::path::Path;

use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue};

use super::Value;
use super::file::TomlFile;
use super::lookup::text_at;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::suggest;

pub(super) const KEYS: [&str; 3] = ["remove", "replace", "add"];

/// The keys under which an image has a program, or a list of them.
const PROGRAM_KEYS: [&[&str]; 5] =
    [&["kernel"], &["loader"], &["init"], &["xip"], &["swap", "programs"]];

/// Changes `keys` as the image's `own` table says. A name that no program has is an error only if
/// `keys` hold every program.
pub(super) fn apply<'i>(
    file: &TomlFile,
    own: &DeTable<'i>,
    keys: &mut DeTable<'i>,
    knows_all_programs: bool,
) -> Result<(), Diagnostics> {
    let own_value = |key: &str| own.get(key).map(Value::get_ref);
    let mut edits = Vec::new();
    for name in own_value("remove").and_then(DeValue::as_array).into_iter().flatten() {
        let text = name.get_ref().as_str();
        edits.extend(text.map(|text| ProgramEdit { name: text, at: name.span(), with: None }));
    }
    for (name, program) in own_value("replace").and_then(DeValue::as_table).into_iter().flatten() {
        edits.push(ProgramEdit { name: name.get_ref(), at: name.span(), with: Some(program) });
    }
    let mut known = Vec::new();
    for path in PROGRAM_KEYS {
        edit_programs(keys, path, &edits, &mut known);
    }
    let mut problems = Diagnostics::default();
    for ProgramEdit { name, at, with } in edits {
        if knows_all_programs && !known.iter().any(|known| known == name) {
            let verb = if with.is_some() { "replace" } else { "remove" };
            let message = format!("the image inherits no program `{name}` to {verb}");
            let help = suggest(name, known.iter().map(String::as_str));
            let error = Diagnostic::error("manifest-inherits", message);
            problems.push(error.at(file.locate(at)).help(help));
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
struct ProgramEdit<'a, 'i> {
    name: &'a str,
    at: std::ops::Range<usize>,
    with: Option<&'a Value<'i>>,
}

/// Applies `edits` to the programs under the keys `path`, and adds their names to `known`.
fn edit_programs<'i>(
    table: &mut DeTable<'i>,
    path: &[&str],
    edits: &[ProgramEdit<'_, 'i>],
    known: &mut Vec<String>,
) {
    let Some(value) = table.get_mut(path[0]) else { return };
    let mut changed = |program: &Value<'i>| {
        let names = names_of(program.get_ref());
        known.extend(names.iter().map(|&name| name.to_owned()));
        match edits.iter().find(|edit| names.contains(&edit.name)) {
            Some(edit) => edit.with.cloned(),
            None => Some(program.clone()),
        }
    };
    match value.get_mut() {
        DeValue::Table(inner) if path.len() > 1 => {
            edit_programs(inner, &path[1..], edits, known);
        }
        DeValue::Array(programs) => *programs = programs.iter().filter_map(changed).collect(),
        _ => match changed(value) {
            Some(program) => *value = program,
            None => drop(table.remove(path[0])),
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

fn append<'i>(table: &mut DeTable<'i>, path: &[&str], added: &Value<'i>) {
    let empty = match path {
        [_] => DeValue::Array(DeArray::new()),
        _ => DeValue::Table(DeTable::new()),
    };
    let key = Spanned::new(added.span(), path[0].to_owned().into());
    match table.entry(key).or_insert(Value::new(added.span(), empty)).get_mut() {
        DeValue::Table(inner) if path.len() > 1 => append(inner, &path[1..], added),
        DeValue::Array(list) => {
            for item in added.get_ref().as_array().into_iter().flatten() {
                list.push(item.clone());
            }
        }
        _ => {}
    }
}
