//! Where in a file the manifest's table is.

use std::path::PathBuf;

use toml::de::DeValue;

use super::Value;
use super::file::TomlFile;
use crate::diagnostic::{Diagnostic, Diagnostics};

impl TomlFile {
    /// The `xousimg` table of a Cargo.toml, if it has one.
    pub(crate) fn metadata_table(&self) -> Result<Option<Value<'_>>, Diagnostics> {
        if !self.text().contains("xousimg") {
            return Ok(None);
        }
        let document = self.parse()?;
        let in_workspace = metadata_under(&document, "workspace");
        let in_package = metadata_under(&document, "package");
        if let (Some(_), Some(second)) = (in_workspace, in_package) {
            let message = "both `workspace.metadata` and `package.metadata` have a `xousimg` table";
            return Err(Diagnostic::error("manifest-value", message)
                .at(self.locate(second.span()))
                .help("move every image under `[workspace.metadata.xousimg.images]`")
                .into());
        }
        Ok(in_workspace.or(in_package).cloned())
    }

    /// The table where a Cargo.toml would have it, or else the whole file.
    pub(crate) fn manifest_table(&self) -> Result<Value<'_>, Diagnostics> {
        match self.metadata_table()? {
            Some(table) => Ok(table),
            None => self.parse(),
        }
    }

    /// The file that locks the commits of this manifest's sources.
    pub fn lock_path(&self) -> PathBuf {
        if self.path.ends_with("Cargo.toml") {
            return self.path.with_file_name("xousimg.lock");
        }
        self.path.with_extension("lock")
    }

    /// One line that changes with the manifest's keys and its lock, but not with the rest of the
    /// file.
    pub fn fingerprint(&self) -> Result<String, Diagnostics> {
        let mut line = format!("{:?} ", std::fs::read_to_string(self.lock_path()).ok());
        describe(self.manifest_table()?.get_ref(), &mut line);
        Ok(line)
    }
}

fn describe(value: &DeValue<'_>, line: &mut String) {
    line.push('(');
    match value {
        DeValue::Table(table) => {
            // A feature of `toml` that another crate may turn on changes the order.
            let mut pairs = Vec::from_iter(table);
            pairs.sort_by_key(|(key, _)| key.get_ref());
            for (key, value) in pairs {
                line.extend(key.get_ref().escape_default());
                describe(value.get_ref(), line);
            }
        }
        DeValue::Array(items) => items.iter().for_each(|item| describe(item.get_ref(), line)),
        DeValue::String(text) => line.extend(text.escape_default()),
        DeValue::Integer(number) => line.push_str(number.as_str()),
        other => line.push_str(if other.as_bool() == Some(true) { "true" } else { "" }),
    }
    line.push(')');
}

fn metadata_under<'a, 'i>(document: &'a Value<'i>, top: &str) -> Option<&'a Value<'i>> {
    let metadata = document.get_ref().get(top)?.get_ref().get("metadata")?;
    metadata.get_ref().get("xousimg")
}
