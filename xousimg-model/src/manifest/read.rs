//! From a file's text to its images, refusing every key that the schema lacks.

use std::collections::BTreeMap;

use toml::de::{DeTable, DeValue};

use super::resolve::{resolve, used_keys};
use super::schema::{ImageTable, Root};
use super::sources::{SourceSpec, check_references};
use super::typed::deserialize;
use super::{Image, Manifest};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{TomlFile, Value, Workspace};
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
    pub fn from_config(file: &TomlFile) -> Result<Manifest, Diagnostics> {
        read(file, &file.manifest_table()?)
    }

    /// The image called `name`, given `parent`, the keys of its [`Image::outside_parent`] as TOML.
    pub fn with_parent(&self, name: &str, parent: &str) -> Result<Image, Diagnostics> {
        let (root, span) = (self.file.manifest_table()?, self.image(name)?.locate("").span);
        resolve(&self.file, &images_in(&root), name, span, Some(parse(parent)?))
    }

    /// The keys of the image called `name`, with all that it inherits. `parent` is as for
    /// [`Manifest::with_parent`], if the image has such a parent.
    pub fn keys_of(&self, name: &str, parent: Option<&str>) -> Result<toml::Table, Diagnostics> {
        let root = self.file.manifest_table()?;
        let parent = parent.map(parse).transpose()?;
        let used = used_keys(&self.file, &images_in(&root), name, parent)?;
        deserialize(&self.file, Value::new(root.span(), DeValue::Table(used.keys)))
    }
}

fn parse(keys: &str) -> Result<DeTable<'_>, Diagnostics> {
    DeTable::parse(keys).map(toml::Spanned::into_inner).map_err(|error| {
        let message = format!("cannot read the inherited keys: {}", error.message());
        Diagnostic::error("manifest-inherits", message).into()
    })
}

fn images_in<'i>(root: &Value<'i>) -> DeTable<'i> {
    let images = root.get_ref().get("images").and_then(|images| images.get_ref().as_table());
    images.cloned().unwrap_or_default()
}

fn read(file: &TomlFile, root: &Value<'_>) -> Result<Manifest, Diagnostics> {
    let error =
        |message: String, span| Diagnostic::error("manifest-value", message).at(file.locate(span));
    let tables = &images_in(root);
    let mut problems = errors_in_each_key(file, tables);
    let whole: Root = problems.require(deserialize(file, root.clone()))?;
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
        images.extend(problems.take(resolve(file, tables, name, key.span(), None)));
    }
    let source_names = Vec::from_iter(whole.sources.keys().map(String::as_str));
    for image in &images {
        problems.record(check_references(image, &source_names));
    }
    let mut sources = BTreeMap::new();
    for (name, table) in &whole.sources {
        let written =
            root.get_ref().get("sources").and_then(|all| all.get_ref().get(name.as_str()));
        let spec = SourceSpec::new(file, name, table.clone(), written.unwrap_or(root));
        sources.extend(problems.take(spec).map(|spec| (name.clone(), spec)));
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
    Ok(Manifest { file: file.clone(), images, sources, default_images: whole.default_images })
}

/// serde stops at the first fault, so each key is deserialised alone.
fn errors_in_each_key(file: &TomlFile, images: &DeTable<'_>) -> Diagnostics {
    let mut problems = Diagnostics::default();
    for image in images.values() {
        let DeValue::Table(keys) = image.get_ref() else { continue };
        for (key, value) in keys {
            let alone = DeValue::Table(DeTable::from_iter([(key.clone(), value.clone())]));
            problems.take(deserialize::<ImageTable>(file, Value::new(image.span(), alone)));
        }
    }
    problems
}
