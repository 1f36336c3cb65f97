//! What differs between two images. Its field names are those of `diff --json`.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;
use xousimg::summary::{Program, Section, Summary};

/// An image's summary, and the bytes that its offsets point into.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub summary: &'a Summary,
    pub payload: &'a [u8],
}

#[derive(Serialize)]
pub struct Changes {
    pub identical: bool,
    pub old_size: u64,
    pub new_size: u64,
    pub fields: Vec<FieldChange>,
    pub programs: Vec<Change>,
}

#[derive(Serialize)]
pub struct FieldChange {
    pub name: String,
    pub old: Value,
    pub new: Value,
}

/// A program or one of its sections.
#[derive(Serialize)]
pub struct Change {
    pub name: String,
    pub status: &'static str,
    pub old_size: Option<u64>,
    pub new_size: Option<u64>,
    pub delta: i64,
    pub changed: Vec<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sections: Vec<Change>,
}

impl Change {
    /// `None` if the thing is in both images and none of `aspects` differs.
    fn new(
        name: &str,
        old_size: Option<u64>,
        new_size: Option<u64>,
        aspects: &[(&'static str, bool)],
        sections: Vec<Change>,
    ) -> Option<Change> {
        let changed: Vec<&'static str> =
            aspects.iter().filter(|aspect| aspect.1).map(|aspect| aspect.0).collect();
        let status = match (old_size, new_size) {
            (None, _) => "added",
            (_, None) => "removed",
            _ if old_size == new_size && changed.is_empty() && sections.is_empty() => return None,
            _ => "changed",
        };
        let delta = new_size.unwrap_or(0) as i64 - old_size.unwrap_or(0) as i64;
        Some(Change { name: name.to_owned(), status, old_size, new_size, delta, changed, sections })
    }
}

pub fn compare(old: Side<'_>, new: Side<'_>) -> Changes {
    let (old_fields, new_fields) = (fields(old.summary), fields(new.summary));
    let names: BTreeSet<&String> = old_fields.keys().chain(new_fields.keys()).collect();
    let value = |fields: &BTreeMap<String, Value>, name: &str| {
        fields.get(name).cloned().unwrap_or_default()
    };
    let changes = names.into_iter().map(|name| FieldChange {
        name: name.clone(),
        old: value(&old_fields, name),
        new: value(&new_fields, name),
    });
    let fields: Vec<FieldChange> = changes.filter(|change| change.old != change.new).collect();

    let pairs = pair(&old.summary.programs, &new.summary.programs, |program| &program.name);
    let mut programs: Vec<Change> = pairs
        .into_iter()
        .filter_map(|(name, before, after)| compare_programs(name, (old, before), (new, after)))
        .collect();
    if programs.is_empty() && (fields.is_empty() || old.summary.programs.is_empty()) {
        let sizes = [old, new].map(|side| Some(side.payload.len() as u64));
        programs.extend(Change::new(
            "(whole image)",
            sizes[0],
            sizes[1],
            &[("contents", old.payload != new.payload)],
            Vec::new(),
        ));
    }
    Changes {
        identical: fields.is_empty() && programs.is_empty(),
        old_size: old.summary.file_size,
        new_size: new.summary.file_size,
        fields,
        programs,
    }
}

/// Everything but the programs, by dotted name.
fn fields(summary: &Summary) -> BTreeMap<String, Value> {
    let Value::Object(mut top) = serde_json::json!(summary) else { return BTreeMap::new() };
    top.retain(|name, _| {
        !["programs", "tags", "regions", "padding", "file_size", "payload_size"]
            .contains(&name.as_str())
    });
    let mut fields = BTreeMap::new();
    for (name, value) in top {
        match value {
            Value::Object(inner) => fields
                .extend(inner.into_iter().map(|(key, value)| (format!("{name}.{key}"), value))),
            plain => drop(fields.insert(name, plain)),
        }
    }
    let regions = summary.regions.iter().map(|region| {
        (format!("regions.{} at {:#x}", region.name, region.start), region.size.into())
    });
    let unknown = summary
        .tags
        .iter()
        .filter(|tag| !tag.known)
        .map(|tag| (format!("tags.{}", tag.name), tag.size.into()));
    fields.extend(regions.chain(unknown));
    fields
}

/// Pairs the nth of a name in `old` with the nth of that name in `new`.
fn pair<'a, T>(
    old: &'a [T],
    new: &'a [T],
    name: impl Fn(&'a T) -> &'a str,
) -> Vec<(&'a str, Option<&'a T>, Option<&'a T>)> {
    let mut unpaired: BTreeMap<&str, Vec<&T>> = BTreeMap::new();
    old.iter().rev().for_each(|item| unpaired.entry(name(item)).or_default().push(item));
    let mut pairs: Vec<_> = new
        .iter()
        .map(|item| (name(item), unpaired.get_mut(name(item)).and_then(Vec::pop), Some(item)))
        .collect();
    pairs.extend(unpaired.into_iter().flat_map(|(name, items)| {
        items.into_iter().rev().map(move |item| (name, Some(item), None))
    }));
    pairs
}

fn compare_programs<'a>(
    name: &str,
    old: (Side<'a>, Option<&'a Program>),
    new: (Side<'a>, Option<&'a Program>),
) -> Option<Change> {
    let (old_size, new_size) =
        (old.1.map(|program| program.size), new.1.map(|program| program.size));
    let (Some(before), Some(after)) = (old.1, new.1) else {
        return Change::new(name, old_size, new_size, &[], Vec::new());
    };
    let contents = |side: Side<'a>, section: &Section| {
        side.payload.get(usize::try_from(section.offset?).ok()?..)?.get(..section.size as usize)
    };
    let sections = pair(&before.sections, &after.sections, Section::label).into_iter().filter_map(
        |(label, before, after)| {
            let aspects = before.zip(after).map(|(before, after)| {
                [
                    ("address", before.address != after.address),
                    ("flags", before.flags != after.flags),
                    ("contents", contents(old.0, before) != contents(new.0, after)),
                ]
            });
            let size = |section: Option<&Section>| section.map(|section| section.size.into());
            Change::new(
                label,
                size(before),
                size(after),
                aspects.as_ref().map_or(&[], |aspects| aspects),
                Vec::new(),
            )
        },
    );
    let aspects = [
        ("pid", before.pid != after.pid),
        ("tag", before.tag != after.tag),
        ("entry", before.entry != after.entry),
    ];
    Change::new(name, old_size, new_size, &aspects, sections.collect())
}
