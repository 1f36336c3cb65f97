//! Values of a Cargo.toml by their keys. A value of the wrong type counts as absent, since Cargo
//! reports it.

use toml::de::DeValue;

pub(super) fn value_at<'a, 'i>(
    mut value: &'a DeValue<'i>,
    keys: &[&str],
) -> Option<&'a DeValue<'i>> {
    for key in keys {
        value = value.get(key)?.get_ref();
    }
    Some(value)
}

pub(super) fn text_at<'a>(value: &'a DeValue<'_>, keys: &[&str]) -> Option<&'a str> {
    value_at(value, keys)?.as_str()
}

pub(super) fn list_at<'a, 'i>(value: &'a DeValue<'i>, keys: &[&str]) -> Vec<&'a DeValue<'i>> {
    let Some(DeValue::Array(list)) = value_at(value, keys) else { return Vec::new() };
    list.iter().map(|item| item.get_ref()).collect()
}

pub(super) fn texts_at<'a>(value: &'a DeValue<'_>, keys: &[&str]) -> Vec<&'a str> {
    list_at(value, keys).into_iter().filter_map(DeValue::as_str).collect()
}

/// Each key of a table, with its value.
pub(super) fn table_at<'a, 'i>(
    value: &'a DeValue<'i>,
    keys: &[&str],
) -> Vec<(&'a str, &'a DeValue<'i>)> {
    let Some(DeValue::Table(table)) = value_at(value, keys) else { return Vec::new() };
    table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref())).collect()
}
