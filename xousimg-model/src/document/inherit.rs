//! Applies `inherits`.

use toml::de::{DeTable, DeValue};

use super::Value;
use super::edits;
use super::file::TomlFile;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::suggest;

/// The keys of one image, laid over its ancestors' keys.
pub(crate) struct Inherited<'i> {
    pub keys: DeTable<'i>,
    /// The table of the oldest ancestor in this file, if that ancestor inherits from a source or an
    /// xtask.
    pub outside_child: Option<DeTable<'i>>,
}

/// `outside` holds the keys of the ancestor that is not in this file, once they are known.
pub(crate) fn inherited_keys<'i>(
    file: &TomlFile,
    images: &DeTable<'i>,
    name: &str,
    outside: Option<DeTable<'i>>,
) -> Result<Inherited<'i>, Diagnostics> {
    let chain = ancestry(file, images, name)?;
    let first = chain[chain.len() - 1];
    let outside_link = link_of(images, first);
    let knows_all_programs = outside_link.is_none() || outside.is_some();

    let mut keys = DeTable::new();
    if let (Some(link), Some(outside)) = (outside_link, outside) {
        keys = placed_at(link, outside);
    }
    let outside_sign = keys.remove("sign");
    for own in chain.iter().rev().filter_map(|name| table_of(images, name)) {
        for (key, value) in own {
            if !edits::KEYS.contains(&key.get_ref().as_ref()) {
                keys.insert(key.clone(), value.clone());
            }
        }
        edits::apply(file, own, &mut keys, knows_all_programs)?;
    }
    // An outside `sign` names no signing key, so it only supplies defaults to this file's `sign`.
    if let (Some(sign), Some(defaults)) = (keys.get_mut("sign"), outside_sign) {
        fill_in(sign, defaults);
    }
    Ok(Inherited { keys, outside_child: outside_link.and(table_of(images, first).cloned()) })
}

/// `name`, its parent, and so on, as far as they are in this file.
fn ancestry<'a>(
    file: &TomlFile,
    images: &'a DeTable<'_>,
    name: &'a str,
) -> Result<Vec<&'a str>, Diagnostics> {
    let mut chain = vec![name];
    let mut child = name;
    while let Some(link) = link_of(images, child).filter(|link| !link.get_ref().is_table()) {
        let error = |message: String| {
            Diagnostic::error("manifest-inherits", message).at(file.locate(link.span()))
        };
        let Some(parent) = link.get_ref().as_str() else {
            let error = error("`inherits` must be a string or a table".to_owned());
            return Err(error.help("name one image, in quotes").into());
        };
        if let Some(start) = chain.iter().position(|&seen| seen == parent) {
            return Err(cycle_error(file, images, chain.split_off(start)).into());
        }
        if table_of(images, parent).is_none() {
            let names = images.keys().map(|key| key.get_ref().as_ref());
            let error = error(format!("there is no image named `{parent}` to inherit from"));
            return Err(error.help(suggest(parent, names)).into());
        }
        chain.push(parent);
        child = parent;
    }
    Ok(chain)
}

/// Gives everything in `table` the span of `link`, so that errors point at `link`.
fn placed_at<'i>(link: &Value<'_>, table: DeTable<'i>) -> DeTable<'i> {
    fn place<'i>(link: &Value<'_>, value: Value<'i>) -> Value<'i> {
        let placed = match value.into_inner() {
            DeValue::Table(table) => DeValue::Table(placed_at(link, table)),
            DeValue::Array(items) => {
                DeValue::Array(items.into_iter().map(|item| place(link, item)).collect())
            }
            plain => plain,
        };
        Value::new(link.span(), placed)
    }
    let mut placed = DeTable::new();
    for (key, value) in table {
        placed.insert(toml::Spanned::new(link.span(), key.into_inner()), place(link, value));
    }
    placed
}

/// Adds each key of `defaults` that `table` lacks, at any depth.
fn fill_in<'i>(table: &mut Value<'i>, defaults: Value<'i>) {
    let (DeValue::Table(table), DeValue::Table(defaults)) =
        (table.get_mut(), defaults.into_inner())
    else {
        return;
    };
    for (key, default) in defaults {
        match table.get_mut(key.get_ref().as_ref()) {
            Some(stated) => fill_in(stated, default),
            None => drop(table.insert(key, default)),
        }
    }
}

fn table_of<'a, 'i>(images: &'a DeTable<'i>, name: &str) -> Option<&'a DeTable<'i>> {
    images.get(name)?.get_ref().as_table()
}

fn link_of<'a, 'i>(images: &'a DeTable<'i>, name: &str) -> Option<&'a Value<'i>> {
    table_of(images, name)?.get("inherits")
}

/// Every image on a cycle finds that cycle. Starting from the same image makes the errors equal, so
/// only one is reported.
fn cycle_error(file: &TomlFile, images: &DeTable<'_>, mut cycle: Vec<&str>) -> Diagnostic {
    let first = (0..cycle.len()).min_by_key(|&index| cycle[index]).unwrap_or(0);
    cycle.rotate_left(first);
    let span = link_of(images, cycle[0]).map(Value::span).unwrap_or_default();
    let message = format!("`inherits` forms a cycle: {} -> {}", cycle.join(" -> "), cycle[0]);
    Diagnostic::error("manifest-inherits", message)
        .at(file.locate(span))
        .help("remove `inherits` from one of these images")
}
