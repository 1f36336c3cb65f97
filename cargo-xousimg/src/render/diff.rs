//! `diff` for people.

use xousimg_model::units::grouped;

use super::table::section;
use crate::changes::{Change, Changes};

fn signed(delta: i64) -> String {
    format!("{}{}", if delta < 0 { '-' } else { '+' }, grouped(delta.unsigned_abs()))
}

pub fn render(changes: &Changes) -> String {
    if changes.identical {
        return "The images are identical.\n".to_owned();
    }
    let shown = |value: &serde_json::Value| match value {
        serde_json::Value::Null => "-".to_owned(),
        serde_json::Value::String(text) => text.clone(),
        other => other
            .as_u64()
            .filter(|&number| number > 4095)
            .map_or_else(|| other.to_string(), |number| format!("{number:#x}")),
    };
    let fields: Vec<_> = changes
        .fields
        .iter()
        .map(|field| {
            vec![field.name.clone(), shown(&field.old), "->".to_owned(), shown(&field.new)]
        })
        .collect();
    let row = |indent: &str, change: &Change| {
        let size = |size: Option<u64>| size.map_or("-".to_owned(), grouped);
        let what = if change.changed.is_empty() {
            change.status.to_owned()
        } else {
            format!("changed {}", change.changed.join(", "))
        };
        vec![
            format!("{indent}{}", change.name),
            size(change.old_size),
            "->".to_owned(),
            size(change.new_size),
            signed(change.delta),
            what,
        ]
    };
    let with_sections = |program: &Change| {
        [row("", program)]
            .into_iter()
            .chain(program.sections.iter().map(|section| row("  ", section)))
            .collect::<Vec<_>>()
    };
    let programs: Vec<_> = changes.programs.iter().flat_map(with_sections).collect();
    let growth = signed(changes.new_size as i64 - changes.old_size as i64);
    format!(
        "File: {} -> {} bytes ({growth})\n",
        grouped(changes.old_size),
        grouped(changes.new_size)
    ) + &section("Fields", "<<<<", &fields)
        + &section("Programs", "<><>><", &programs)
}
