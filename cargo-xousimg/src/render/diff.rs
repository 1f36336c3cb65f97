//! `diff` for people.

use std::collections::BTreeSet;

use serde_json::Value;
use xousimg_model::units::grouped;

use super::table::{Row, row, section, signed};
use crate::analysis::diff::{ImageDiff, ItemChange};

/// Larger numbers are mostly addresses and sizes of memory, which read better in hex.
const MAX_DECIMAL: u64 = 4095;
/// Two values that are longer than this together, such as keys, get a line each.
const MAX_PAIR_CHARS: usize = 66;

pub fn render(changes: &ImageDiff) -> String {
    if changes.identical {
        return "The images are identical.\n".to_owned();
    }
    let mut fields = Vec::new();
    for field in &changes.fields {
        add_field(&mut fields, &field.name, &field.old, &field.new);
    }
    let mut programs = Vec::new();
    for program in &changes.programs {
        programs.push(change_row("", program));
        for part in &program.sections {
            programs.push(change_row("  ", part));
        }
    }
    let old_size = grouped(changes.old_size);
    let new_size = grouped(changes.new_size);
    let growth = signed(changes.new_size as i64 - changes.old_size as i64);
    let mut text = format!("File: {old_size} -> {new_size} bytes ({growth})\n");
    text += &section("Fields", "<<", &fields);
    text += &section("Programs", "<><>><", &programs);
    text
}

/// A list, such as the key slots, is shown as the items that differ.
fn add_field(rows: &mut Vec<Row>, name: &str, old: &Value, new: &Value) {
    let length = |value: &Value| value.as_array().map_or(0, Vec::len);
    let count = length(old).max(length(new));
    let objects = [old, new].into_iter().filter_map(Value::as_object);
    let keys: BTreeSet<&String> = objects.flat_map(|object| object.keys()).collect();
    if old[0].is_object() || new[0].is_object() {
        for index in 0..count {
            add_field(rows, &format!("{name}[{index}]"), &old[index], &new[index]);
        }
    } else if !keys.is_empty() {
        // The name has the slot's index already.
        for key in keys.into_iter().filter(|key| *key != "index") {
            add_field(rows, &format!("{name}.{key}"), &old[key], &new[key]);
        }
    } else if old != new {
        let (old, new) = (value_text(old), value_text(new));
        if old.len() + new.len() <= MAX_PAIR_CHARS {
            rows.push(row(&[name, &format!("{old} -> {new}")]));
        } else {
            rows.push(row(&[name, &format!("   {old}")]));
            rows.push(row(&["", &format!("-> {new}")]));
        }
    }
}

fn value_text(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.clone(),
        other => match other.as_u64() {
            Some(number) if number > MAX_DECIMAL => format!("{number:#x}"),
            _ => other.to_string(),
        },
    }
}

fn change_row(indent: &str, change: &ItemChange) -> Row {
    let name = format!("{indent}{}", change.name);
    let old_size = change.old_size.map_or("-".to_owned(), grouped);
    let new_size = change.new_size.map_or("-".to_owned(), grouped);
    let what = if change.changed.is_empty() {
        change.status.to_owned()
    } else {
        format!("changed {}", change.changed.join(", "))
    };
    row(&[&name, &old_size, "->", &new_size, &signed(change.delta), &what])
}
