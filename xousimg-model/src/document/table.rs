//! Where in a file the manifest's table is.

use super::Value;
use super::source::Source;
use crate::diagnostic::{Diagnostic, Diagnostics};

impl Source {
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
}

fn metadata_under<'a, 'i>(document: &'a Value<'i>, top: &str) -> Option<&'a Value<'i>> {
    let metadata = document.get_ref().get(top)?.get_ref().get("metadata")?;
    metadata.get_ref().get("xousimg")
}
