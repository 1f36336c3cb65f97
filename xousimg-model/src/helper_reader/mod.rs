//! Reads only what a build script needs of a manifest, and without serde.
//!
//! Any other key is ignored, so a project's copy of the helper outlives keys that are added later.
//! Judging the whole manifest is left to `cargo xousimg`.

mod keys;
mod node;
mod programs;

use toml::de::{DeTable, DeValue};

use self::node::Node;
pub use self::programs::DefaultBinary;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{TomlFile, Value, inherited_keys};
use crate::outline::{Format, Outline, Roster, RosterImage};

/// A parsed manifest, whose keys are read only when they are asked for.
#[derive(Debug)]
pub struct HelperReader<'a> {
    file: &'a TomlFile,
    root: Value<'a>,
    images: DeTable<'a>,
}

impl<'a> HelperReader<'a> {
    /// Parses a file that is the manifest, or which has it where a Cargo.toml would.
    pub fn new(file: &'a TomlFile) -> Result<HelperReader<'a>, Diagnostics> {
        let root = file.manifest_table()?;
        let images = root.get_ref().get("images").and_then(|images| images.get_ref().as_table());
        let Some(images) = images.filter(|images| !images.is_empty()).cloned() else {
            let message = format!("`{}` declares no boot image", file.path.display());
            let help = "declare each image in an `images.NAME` table";
            return Err(Diagnostic::error("manifest-value", message).help(help).into());
        };
        Ok(HelperReader { file, root, images })
    }

    /// Which image holds which package. An image may have a format or board that is not known here.
    pub fn roster(&self) -> Result<Roster, Diagnostics> {
        let mut images = Vec::new();
        for name in self.names() {
            let keys = self.keys(name)?;
            let image = self.image_node(name, &keys);
            images.push(RosterImage {
                name: name.to_owned(),
                inherits: image
                    .get("inherits")?
                    .and_then(|it| Some(it.toml().as_str()?.to_owned())),
                has_outside_parent: self.has_outside_parent(name)?,
                is_xous: format_in(keys.get_ref()) == Some(Format::Xous),
                members: programs::members(&image)?,
            });
        }
        let root = Node { file: self.file, key: String::new(), value: &self.root };
        let mut default_images = Vec::new();
        for item in root.items_at("default-images")? {
            let name = item.text()?;
            if !self.images.contains_key(name) {
                let error = self.file.unknown_image(name, self.names());
                return Err(error.at(self.file.locate(item.value.span())).into());
            }
            default_images.push(name.to_owned());
        }
        Ok(Roster { images, default_images })
    }

    /// The outline of the image called `name`.
    pub fn outline(
        &self,
        name: &str,
        default_binary: DefaultBinary<'_>,
    ) -> Result<Outline, Diagnostics> {
        let keys = self.keys(name)?;
        keys::outline(&self.image_node(name, &keys), default_binary)
    }

    /// Whether only a source or an xtask can tell the outline of the image called `name`.
    pub fn reaches_outside(&self, name: &str) -> Result<bool, Diagnostics> {
        let keys = self.keys(name)?;
        Ok(self.has_outside_parent(name)?
            || programs::uses_a_source(&self.image_node(name, &keys))?)
    }

    fn has_outside_parent(&self, name: &str) -> Result<bool, Diagnostics> {
        Ok(inherited_keys(self.file, &self.images, name, None)?.outside_child.is_some())
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.images.keys().map(|name| name.get_ref().as_ref())
    }

    fn image_node<'n>(&'n self, name: &str, value: &'n Value<'n>) -> Node<'n> {
        Node { file: self.file, key: format!("images.{name}"), value }
    }

    /// An image's keys, with those that it inherits and without the keys that its format lacks.
    fn keys(&self, name: &str) -> Result<Value<'a>, Diagnostics> {
        let Some(own) = self.images.get(name) else {
            return Err(self.file.unknown_image(name, self.names()).into());
        };
        if !own.get_ref().is_table() {
            return Err(self.image_node(name, own).wrong_type("a table"));
        }
        let all = DeValue::Table(inherited_keys(self.file, &self.images, name, None)?.keys);
        let format = format_in(&all);
        let mut used = DeTable::new();
        for (key, value) in all.as_table().into_iter().flatten() {
            if format.is_none_or(|format| format.uses(key.get_ref())) {
                used.insert(key.clone(), value.clone());
            }
        }
        Ok(Value::new(own.span(), DeValue::Table(used)))
    }
}

/// `None` for a format that is not known here.
fn format_in(keys: &DeValue<'_>) -> Option<Format> {
    let Some(stated) = keys.get("format") else { return Some(Format::default()) };
    Format::ALL.into_iter().find(|format| stated.get_ref().as_str() == Some(format.name()))
}
