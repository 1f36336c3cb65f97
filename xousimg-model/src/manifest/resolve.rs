//! From one image's table to an [`Image`], with what it inherits and without what its format lacks.

use std::collections::BTreeMap;
use std::ops::Range;

use toml::de::{DeTable, DeValue};

use super::image::{Image, OutsideParent};
use super::typed::deserialize;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{Inherited, TomlFile, Value, inherited_keys};
use crate::outline::Format;

/// The image called `name`, whose name is written at `span`. `outside` holds the keys of its
/// ancestor in a source or an xtask, once they are known.
pub(super) fn resolve<'i>(
    file: &TomlFile,
    images: &DeTable<'i>,
    name: &str,
    span: Range<usize>,
    outside: Option<DeTable<'i>>,
) -> Result<Image, Diagnostics> {
    let Inherited { keys, outside_child } = used_keys(file, images, name, outside)?;
    let mut outside_parent = None;
    if let Some(heir) = &outside_child {
        let (link, format) = (&heir["inherits"], heir.get("format").cloned());
        outside_parent = Some(OutsideParent {
            link: deserialize(file, link.clone())?,
            location: file.locate(link.span()),
            format: format.map(|value| deserialize(file, value)).transpose()?,
        });
    }
    let used = Value::new(span, DeValue::Table(keys));
    let mut spans = BTreeMap::new();
    record_spans(&used, "", &mut spans);
    Ok(Image {
        name: name.to_owned(),
        table: deserialize(file, used)?,
        outside_parent,
        program_features: Vec::new(),
        file: file.clone(),
        spans,
        flags: BTreeMap::new(),
    })
}

/// Like [`inherited_keys`], but without the keys that mean nothing in the image's format.
pub(super) fn used_keys<'i>(
    file: &TomlFile,
    images: &DeTable<'i>,
    name: &str,
    outside: Option<DeTable<'i>>,
) -> Result<Inherited<'i>, Diagnostics> {
    let has_outside_keys = outside.is_some();
    let inherited = inherited_keys(file, images, name, outside)?;
    let format = match inherited.keys.get("format") {
        Some(value) => deserialize(file, value.clone())?,
        None if inherited.outside_child.is_some() && !has_outside_keys => return Ok(inherited),
        None => Format::default(),
    };
    if let Some(DeValue::Table(own)) = images.get(name).map(Value::get_ref) {
        refuse_foreign_keys(file, own, format)?;
    }
    let used = inherited.keys.into_iter().filter(|(key, _)| format.uses(key.get_ref()));
    Ok(Inherited { keys: used.collect(), ..inherited })
}

/// An image may inherit keys of another format, but not state them.
fn refuse_foreign_keys(
    file: &TomlFile,
    own: &DeTable<'_>,
    format: Format,
) -> Result<(), Diagnostics> {
    let mut problems = Diagnostics::default();
    let added = own.get("add").and_then(|add| add.get_ref().as_table());
    for key in own.keys().chain(added.into_iter().flat_map(DeTable::keys)) {
        let name: &str = key.get_ref();
        if format.uses(name) {
            continue;
        }
        let message = format!("`{name}` has no meaning in a `{}` image", format.name());
        let help = match (format, name) {
            (Format::XousApp, "init") => "list the apps under `xip`",
            (Format::Baremetal, "loader" | "init" | "xip") => "name the one program as `kernel`",
            _ => "remove the key, or change `format`",
        };
        let error = Diagnostic::error("manifest-value", message);
        problems.push(error.at(file.locate(key.span())).help(help));
    }
    problems.check()
}

/// Records where `value` and all inside it are written, by dotted key.
pub(super) fn record_spans(
    value: &Value<'_>,
    key: &str,
    spans: &mut BTreeMap<String, Range<usize>>,
) {
    spans.insert(key.to_owned(), value.span());
    let prefix = if key.is_empty() { String::new() } else { format!("{key}.") };
    match value.get_ref() {
        DeValue::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                record_spans(item, &format!("{prefix}{index}"), spans);
            }
        }
        DeValue::Table(table) => {
            for (name, item) in table {
                record_spans(item, &format!("{prefix}{}", name.get_ref()), spans);
            }
        }
        _ => {}
    }
}
