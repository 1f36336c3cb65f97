//! `inherits`.

use toml::de::DeTable;

use super::Value;
use super::source::Source;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::suggest;

/// The keys of the image `name`, laid over those of its ancestors.
pub(crate) fn inherited_keys<'i>(
    source: &Source,
    images: &DeTable<'i>,
    name: &str,
) -> Result<DeTable<'i>, Diagnostics> {
    let mut merged = table_of(images, name).cloned().unwrap_or_default();
    let mut chain = vec![name];
    let mut child = name;
    while let Some(link) = link_of(images, child) {
        let error = |message: String| {
            Diagnostic::error("manifest-inherits", message).at(source.locate(link.span()))
        };
        let Some(parent) = link.get_ref().as_str() else {
            let error = error("`inherits` must be a string".to_owned());
            return Err(error.help("name one image, in quotes").into());
        };
        if let Some(start) = chain.iter().position(|&seen| seen == parent) {
            return Err(cycle_error(source, images, chain.split_off(start)).into());
        }
        let Some(keys) = table_of(images, parent) else {
            let names = images.keys().map(|key| key.get_ref().as_ref());
            let error = error(format!("there is no image named `{parent}` to inherit from"));
            return Err(error.help(suggest(parent, names)).into());
        };
        for (key, value) in keys {
            merged.entry(key.clone()).or_insert_with(|| value.clone());
        }
        chain.push(parent);
        child = parent;
    }
    Ok(merged)
}

fn table_of<'a, 'i>(images: &'a DeTable<'i>, name: &str) -> Option<&'a DeTable<'i>> {
    images.get(name)?.get_ref().as_table()
}

fn link_of<'a, 'i>(images: &'a DeTable<'i>, name: &str) -> Option<&'a Value<'i>> {
    table_of(images, name)?.get("inherits")
}

/// Each image on the cycle finds it. Starting from the same one makes that a single report.
fn cycle_error(source: &Source, images: &DeTable<'_>, mut cycle: Vec<&str>) -> Diagnostic {
    let first = (0..cycle.len()).min_by_key(|&index| cycle[index]).unwrap_or(0);
    cycle.rotate_left(first);
    let span = link_of(images, cycle[0]).map(Value::span).unwrap_or_default();
    let message = format!("`inherits` forms a cycle: {} -> {}", cycle.join(" -> "), cycle[0]);
    Diagnostic::error("manifest-inherits", message)
        .at(source.locate(span))
        .help("remove `inherits` from one of these images")
}
