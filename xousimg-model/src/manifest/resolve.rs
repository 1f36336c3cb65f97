//! From one image's table to an [`Image`], with what it inherits and without what its format lacks.

use std::collections::BTreeMap;
use std::ops::Range;

use toml::de::{DeTable, DeValue};

use super::image::Image;
use super::typed::deserialize;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{Source, Value, inherited_keys};
use crate::outline::Format;

/// The image called `name`, whose name is written at `span`.
pub(super) fn resolve(
    source: &Source,
    images: &DeTable<'_>,
    name: &str,
    span: Range<usize>,
) -> Result<Image, Diagnostics> {
    let keys = inherited_keys(source, images, name)?;
    let format = match keys.get("format") {
        Some(value) => deserialize(source, value.clone())?,
        None => Format::default(),
    };
    if let Some(DeValue::Table(own)) = images.get(name).map(Value::get_ref) {
        refuse_foreign_keys(source, own, format)?;
    }

    let used = keys.into_iter().filter(|(key, _)| format.uses(key.get_ref()));
    let used = Value::new(span, DeValue::Table(used.collect()));
    let mut spans = BTreeMap::new();
    record_spans(&used, "", &mut spans);
    Ok(Image {
        name: name.to_owned(),
        table: deserialize(source, used)?,
        source: source.clone(),
        spans,
        flags: BTreeMap::new(),
    })
}

/// An image may inherit keys of another format, but not state them.
fn refuse_foreign_keys(
    source: &Source,
    own: &DeTable<'_>,
    format: Format,
) -> Result<(), Diagnostics> {
    let mut problems = Diagnostics::default();
    for key in own.keys() {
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
        problems.push(error.at(source.locate(key.span())).help(help));
    }
    problems.check()
}

/// Records where `value` and all inside it are written, by dotted key.
fn record_spans(value: &Value<'_>, key: &str, spans: &mut BTreeMap<String, Range<usize>>) {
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
