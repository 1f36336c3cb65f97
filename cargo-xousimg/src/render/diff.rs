//! `diff` for people.

use serde_json::Value;
use xousimg_model::units::grouped;

use super::table::{Row, row, section};
use crate::analysis::diff::{Change, Changes};

/// Larger numbers are mostly addresses and sizes of memory, which read better in hex.
const MAX_DECIMAL: u64 = 4095;

pub fn render(changes: &Changes) -> String {
    if changes.identical {
        return "The images are identical.\n".to_owned();
    }
    let mut fields = Vec::new();
    for field in &changes.fields {
        fields.push(row(&[&field.name, &value_text(&field.old), "->", &value_text(&field.new)]));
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
    text += &section("Fields", "<<<<", &fields);
    text += &section("Programs", "<><>><", &programs);
    text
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

fn change_row(indent: &str, change: &Change) -> Row {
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

fn signed(delta: i64) -> String {
    format!("{}{}", if delta < 0 { '-' } else { '+' }, grouped(delta.unsigned_abs()))
}
