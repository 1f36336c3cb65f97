//! The differences between two images. The field names are those of `diff --json`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Serialize;
use serde_json::Value;
use xousimg::summary::{Program, Section, Summary};

/// An image's summary, and the bytes that its offsets point into.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub summary: &'a Summary,
    pub payload: &'a [u8],
}

impl<'a> Side<'a> {
    fn contents(&self, section: &Section) -> Option<&'a [u8]> {
        let start = usize::try_from(section.offset?).ok()?;
        self.payload.get(start..)?.get(..section.size as usize)
    }
}

/// A program or section of one name, in each image that has it.
struct NamePair<'a, T> {
    name: &'a str,
    old: Option<&'a T>,
    new: Option<&'a T>,
}

#[derive(Serialize)]
pub struct ImageDiff {
    pub identical: bool,
    pub old_size: u64,
    pub new_size: u64,
    pub fields: Vec<FieldChange>,
    pub programs: Vec<ItemChange>,
}

#[derive(Serialize)]
pub struct FieldChange {
    pub name: String,
    pub old: Value,
    pub new: Value,
}

/// A program or one of its sections.
#[derive(Serialize)]
pub struct ItemChange {
    pub name: String,
    pub status: &'static str,
    pub old_size: Option<u64>,
    pub new_size: Option<u64>,
    pub delta: i64,
    pub changed: Vec<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<ItemChange>,
}

impl ItemChange {
    /// `None` if the thing is in both images and is the same in both.
    fn new(
        name: &str,
        old_size: Option<u64>,
        new_size: Option<u64>,
        changed: Vec<&'static str>,
        sections: Vec<ItemChange>,
    ) -> Option<ItemChange> {
        let status = match (old_size, new_size) {
            (None, _) => "added",
            (_, None) => "removed",
            _ if old_size == new_size && changed.is_empty() && sections.is_empty() => return None,
            _ => "changed",
        };
        let delta = new_size.unwrap_or(0) as i64 - old_size.unwrap_or(0) as i64;
        Some(ItemChange {
            name: name.to_owned(),
            status,
            old_size,
            new_size,
            delta,
            changed,
            sections,
        })
    }
}

pub fn compare(old: Side<'_>, new: Side<'_>) -> ImageDiff {
    let fields = compare_fields(old.summary, new.summary);
    let mut programs = Vec::new();
    for pair in pairs(&old.summary.programs, &new.summary.programs, |program| &program.name) {
        programs.extend(compare_programs(&pair, old, new));
    }
    if programs.is_empty() && (fields.is_empty() || old.summary.programs.is_empty()) {
        programs.extend(compare_payloads(old.payload, new.payload));
    }
    ImageDiff {
        identical: fields.is_empty() && programs.is_empty(),
        old_size: old.summary.file_size,
        new_size: new.summary.file_size,
        fields,
        programs,
    }
}

fn compare_fields(old: &Summary, new: &Summary) -> Vec<FieldChange> {
    let old_fields = fields(old);
    let new_fields = fields(new);
    let names: BTreeSet<&String> = old_fields.keys().chain(new_fields.keys()).collect();
    let mut changes = Vec::new();
    for name in names {
        let old = old_fields.get(name).cloned().unwrap_or_default();
        let new = new_fields.get(name).cloned().unwrap_or_default();
        if old != new {
            changes.push(FieldChange { name: name.clone(), old, new });
        }
    }
    changes
}

/// Everything but the programs, by dotted name.
fn fields(summary: &Summary) -> BTreeMap<String, Value> {
    const COMPARED_APART: [&str; 6] =
        ["programs", "tags", "regions", "padding", "file_size", "payload_size"];
    let mut fields = BTreeMap::new();
    let Value::Object(top) = serde_json::json!(summary) else { return fields };
    for (name, value) in top {
        if COMPARED_APART.contains(&name.as_str()) {
            continue;
        }
        if let Value::Object(inner) = value {
            for (key, value) in inner {
                fields.insert(format!("{name}.{key}"), value);
            }
        } else {
            fields.insert(name, value);
        }
    }
    for region in &summary.regions {
        fields
            .insert(format!("regions.{} at {:#x}", region.name, region.start), region.size.into());
    }
    for tag in summary.tags.iter().filter(|tag| !tag.known) {
        fields.insert(format!("tags.{}", tag.name), tag.size.into());
    }
    fields
}

/// Pairs the nth of a name in `old` with the nth of that name in `new`.
fn pairs<'a, T>(
    old: &'a [T],
    new: &'a [T],
    name_of: impl Fn(&'a T) -> &'a str,
) -> Vec<NamePair<'a, T>> {
    let mut unpaired: BTreeMap<&str, VecDeque<&T>> = BTreeMap::new();
    for item in old {
        unpaired.entry(name_of(item)).or_default().push_back(item);
    }
    let mut pairs = Vec::new();
    for item in new {
        let name = name_of(item);
        let old = unpaired.get_mut(name).and_then(VecDeque::pop_front);
        pairs.push(NamePair { name, old, new: Some(item) });
    }
    for (name, removed) in unpaired {
        for item in removed {
            pairs.push(NamePair { name, old: Some(item), new: None });
        }
    }
    pairs
}

fn compare_programs(
    pair: &NamePair<'_, Program>,
    old: Side<'_>,
    new: Side<'_>,
) -> Option<ItemChange> {
    let mut changed = Vec::new();
    let mut sections = Vec::new();
    if let (Some(before), Some(after)) = (pair.old, pair.new) {
        if before.pid != after.pid {
            changed.push("pid");
        }
        if before.tag != after.tag {
            changed.push("tag");
        }
        if before.entry != after.entry {
            changed.push("entry");
        }
        for pair in pairs(&before.sections, &after.sections, Section::label) {
            sections.extend(compare_sections(&pair, old, new));
        }
    }
    let size = |program: &Program| program.size;
    ItemChange::new(pair.name, pair.old.map(size), pair.new.map(size), changed, sections)
}

fn compare_sections(
    pair: &NamePair<'_, Section>,
    old: Side<'_>,
    new: Side<'_>,
) -> Option<ItemChange> {
    let mut changed = Vec::new();
    if let (Some(before), Some(after)) = (pair.old, pair.new) {
        if before.address != after.address {
            changed.push("address");
        }
        if before.flags != after.flags {
            changed.push("flags");
        }
        if old.contents(before) != new.contents(after) {
            changed.push("contents");
        }
    }
    let size = |section: &Section| u64::from(section.size);
    ItemChange::new(pair.name, pair.old.map(size), pair.new.map(size), changed, Vec::new())
}

fn compare_payloads(old: &[u8], new: &[u8]) -> Option<ItemChange> {
    let changed = if old == new { Vec::new() } else { vec!["contents"] };
    ItemChange::new(
        "(whole image)",
        Some(old.len() as u64),
        Some(new.len() as u64),
        changed,
        Vec::new(),
    )
}
