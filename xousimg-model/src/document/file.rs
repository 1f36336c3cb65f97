//! One TOML file: its text, and locations in it.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Value;
use crate::diagnostic::{Diagnostic, Diagnostics, Location};
use crate::text::{decode, suggest};

const MAX_FILE_LEN: u64 = 1 << 20;

/// A TOML file's text.
#[derive(Clone, Debug)]
pub struct TomlFile {
    /// The file.
    pub path: PathBuf,
    text: Arc<str>,
}

impl TomlFile {
    /// Takes bytes that were read from `path`.
    pub fn new(path: &Path, bytes: &[u8]) -> TomlFile {
        TomlFile { path: path.to_owned(), text: decode(bytes).into() }
    }

    /// Reads `path`.
    pub fn read(path: &Path) -> Result<TomlFile, Diagnostics> {
        let failure = |cause: String| {
            Diagnostic::error("io", format!("cannot read `{}`: {cause}", path.display()))
        };
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_LEN + 1).read_to_end(&mut bytes))
            .map_err(|error| failure(error.to_string()).help("check the path"))?;
        if bytes.len() as u64 > MAX_FILE_LEN {
            let too_long = failure("a manifest may hold at most 1 MiB".to_owned());
            return Err(too_long.help("check that this is the right file").into());
        }
        Ok(TomlFile::new(path, &bytes))
    }

    /// The directory that the file's paths are relative to.
    pub fn dir(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn locate(&self, span: Range<usize>) -> Location {
        Location { path: self.path.clone(), text: self.text.clone(), span }
    }

    /// The error for a name that none of this file's images has.
    pub(crate) fn unknown_image<'a>(
        &self,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Diagnostic {
        let message = format!("`{}` has no image named `{name}`", self.path.display());
        Diagnostic::error("unknown-image", message).help(suggest(name, known))
    }

    pub(crate) fn parse(&self) -> Result<Value<'_>, Diagnostics> {
        let table = DeTable::parse(&self.text).map_err(|error| {
            if self.text.contains('\0') {
                let message = format!("`{}` is not UTF-8 text", self.path.display());
                return Diagnostic::error("manifest-syntax", message).help("save it as UTF-8");
            }
            Diagnostic::error("manifest-syntax", format!("invalid TOML: {}", error.message()))
                .at(self.locate(error.span().unwrap_or_default()))
        })?;
        Ok(Spanned::new(table.span(), DeValue::Table(table.into_inner())))
    }
}
