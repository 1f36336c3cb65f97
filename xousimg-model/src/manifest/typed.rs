//! Gives a TOML value one of the schema's types, or says why it has none.

use serde::de::DeserializeOwned;
use toml::de::ValueDeserializer;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{TomlFile, Value};
use crate::text::suggest;

pub(super) fn deserialize<T: DeserializeOwned>(
    file: &TomlFile,
    value: Value<'_>,
) -> Result<T, Diagnostics> {
    let whole = value.span();
    T::deserialize(ValueDeserializer::from(value)).map_err(|error| {
        explain(error.message()).at(file.locate(error.span().unwrap_or(whole))).into()
    })
}

/// Turns serde's "unknown field `a`, expected one of `b`, `c`" into a suggestion.
fn explain(message: &str) -> Diagnostic {
    for (prefix, noun) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        let parts = message.strip_prefix(prefix).and_then(|rest| rest.rsplit_once("`, expected"));
        if let Some((name, expected)) = parts {
            return Diagnostic::error("manifest-unknown", format!("unknown {noun} `{name}`"))
                .help(suggest(name, expected.split('`').skip(1).step_by(2)));
        }
    }
    Diagnostic::error("manifest-value", message.replace("missing field", "missing key"))
}
