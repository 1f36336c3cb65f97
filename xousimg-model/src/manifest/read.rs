//! From a file's text to its images, refusing every key that the schema lacks.

use toml::de::{DeTable, DeValue};

use super::Manifest;
use super::resolve::resolve;
use super::schema::{ImageTable, Root};
use super::typed::deserialize;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{Source, Value, Workspace};
use crate::text::{is_plain_name, suggest};

const MAX_IMAGES: usize = 256;

impl Workspace {
    /// The manifest in [`Workspace::declaring_file`].
    pub fn manifest(&self) -> Result<Manifest, Diagnostics> {
        Manifest::from_config(&self.declaring_file()?)
    }
}

impl Manifest {
    /// Reads a file that is the manifest, or which has it where a Cargo.toml would.
    pub fn from_config(source: &Source) -> Result<Manifest, Diagnostics> {
        read(source, &source.manifest_table()?)
    }
}

fn read(source: &Source, root: &Value<'_>) -> Result<Manifest, Diagnostics> {
    let error = |message: String, span| {
        Diagnostic::error("manifest-value", message).at(source.locate(span))
    };
    let no_images = DeTable::default();
    let tables = match root.get_ref().get("images").map(Value::get_ref) {
        Some(DeValue::Table(tables)) => tables,
        _ => &no_images,
    };
    let mut problems = faults_of_each_key(source, tables);
    let whole: Root = problems.require(deserialize(source, root.clone()))?;
    if !(1..=MAX_IMAGES).contains(&tables.len()) {
        let message = format!("the manifest declares {} images", tables.len());
        let help = format!("declare 1 to {MAX_IMAGES} images, each in an `images.NAME` table");
        let start = root.span().start;
        return Err(error(message, start..start).help(help).into());
    }

    let mut images = Vec::new();
    for key in tables.keys() {
        let name: &str = key.get_ref();
        if !is_plain_name(name) {
            let message = format!(
                "`{name}` is not a valid image name; the name is also used for the image's \
                 directory"
            );
            let help = "use letters, digits, `-`, `_` and `.`, starting with a letter or digit";
            problems.push(error(message, key.span()).help(help));
        }
        images.extend(problems.take(resolve(source, tables, name, key.span())));
    }
    let listed = root.get_ref().get("default-images");
    for (index, name) in whole.default_images.iter().enumerate() {
        if !whole.images.contains_key(name) {
            let entry = listed.and_then(|list| list.get_ref().get(index)).unwrap_or(root);
            let message = format!("there is no image named `{name}`");
            let help = suggest(name, whole.images.keys().map(String::as_str));
            problems.push(error(message, entry.span()).help(help));
        }
    }
    problems.check()?;
    Ok(Manifest { source: source.clone(), images, default_images: whole.default_images })
}

/// serde stops at the first fault, so each key goes through it alone.
fn faults_of_each_key(source: &Source, images: &DeTable<'_>) -> Diagnostics {
    let mut problems = Diagnostics::default();
    for image in images.values() {
        let DeValue::Table(keys) = image.get_ref() else { continue };
        for (key, value) in keys {
            let alone = DeValue::Table(DeTable::from_iter([(key.clone(), value.clone())]));
            problems.take(deserialize::<ImageTable>(source, Value::new(image.span(), alone)));
        }
    }
    problems
}
