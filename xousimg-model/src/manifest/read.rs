//! From a file's text to its images: parsing, unknown keys and `inherits`.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::image::Image;
use super::schema::{Format, ImageTable, Root};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::document::{Source, Workspace};
use crate::text::{is_plain_name, quoted_list, suggest};

const MAX_IMAGES: usize = 256;

impl Source {
    fn deserialize<T: DeserializeOwned>(
        &self,
        value: Spanned<DeValue<'_>>,
    ) -> Result<T, Diagnostics> {
        let whole = value.span();
        T::deserialize(ValueDeserializer::from(value)).map_err(|error| {
            explain(error.message()).at(self.locate(error.span().unwrap_or(whole))).into()
        })
    }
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

/// Every image that one file declares.
#[derive(Clone, Debug)]
pub struct Manifest {
    /// The file.
    pub source: Source,
    /// The images, by name.
    pub images: Vec<Image>,
    default_images: Vec<String>,
}

impl Manifest {
    /// Reads a file whose top-level table is the manifest, or which has it where a Cargo.toml would.
    pub fn from_config(source: &Source) -> Result<Manifest, Diagnostics> {
        match Manifest::from_cargo_toml(source)? {
            Some(manifest) => Ok(manifest),
            None => Manifest::from_table(source, &source.parse()?),
        }
    }

    /// Reads the `xousimg` table of a Cargo.toml, if it has one.
    pub fn from_cargo_toml(source: &Source) -> Result<Option<Manifest>, Diagnostics> {
        if !source.text().contains("xousimg") {
            return Ok(None);
        }
        let document = source.parse()?;
        let table = |top: &str| {
            document.get_ref().get(top)?.get_ref().get("metadata")?.get_ref().get("xousimg")
        };
        match (table("workspace"), table("package")) {
            (Some(_), Some(second)) => Err(Diagnostic::error(
                "manifest-value",
                "both `workspace.metadata` and `package.metadata` have a `xousimg` table",
            )
            .at(source.locate(second.span()))
            .help("move every image under `[workspace.metadata.xousimg.images]`")
            .into()),
            (first, second) => {
                first.or(second).map(|table| Manifest::from_table(source, table)).transpose()
            }
        }
    }

    fn from_table(source: &Source, root: &Spanned<DeValue<'_>>) -> Result<Manifest, Diagnostics> {
        let mut problems = Diagnostics::default();
        let images = root.get_ref().get("images").and_then(|images| images.get_ref().as_table());
        let error = |message: String, span| {
            Diagnostic::error("manifest-value", message).at(source.locate(span))
        };

        // serde stops at the first fault, so each key goes through it alone.
        for (_, image) in images.into_iter().flatten() {
            for (key, value) in image.get_ref().as_table().into_iter().flatten() {
                let alone = DeValue::Table([(key.clone(), value.clone())].into_iter().collect());
                problems.take(source.deserialize::<ImageTable>(Spanned::new(image.span(), alone)));
            }
        }
        let whole: Root = problems.require(source.deserialize(root.clone()))?;
        let Some(images) = images.filter(|images| (1..=MAX_IMAGES).contains(&images.len())) else {
            let count = whole.images.len();
            return Err(error(
                format!("the manifest declares {count} images"),
                root.span().start..root.span().start,
            )
            .help(format!("declare 1 to {MAX_IMAGES}, each in an `images.NAME` table"))
            .into());
        };

        let mut resolved = Vec::new();
        for name in images.keys() {
            let text: &str = name.get_ref();
            if !is_plain_name(text) {
                problems.push(
                    error(format!("`{text}` cannot name an image's directory"), name.span()).help(
                        "use letters, digits, `-`, `_` and `.`, starting with a letter or digit",
                    ),
                );
            }
            resolved.extend(problems.take(resolve(source, images, text, name.span())));
        }
        for (index, name) in whole.default_images.iter().enumerate() {
            if !whole.images.contains_key(name) {
                let entry =
                    root.get_ref().get("default-images").and_then(|list| list.get_ref().get(index));
                problems.push(
                    error(
                        format!("there is no image named `{name}`"),
                        entry.unwrap_or(root).span(),
                    )
                    .help(suggest(name, whole.images.keys().map(String::as_str))),
                );
            }
        }
        problems.check()?;
        Ok(Manifest {
            source: source.clone(),
            images: resolved,
            default_images: whole.default_images,
        })
    }

    /// The image called `name`.
    pub fn image(&self, name: &str) -> Result<&Image, Diagnostics> {
        self.images.iter().find(|image| image.name == name).ok_or_else(|| {
            let message = format!("`{}` has no image named `{name}`", self.source.path.display());
            let names = self.images.iter().map(|image| image.name.as_str());
            Diagnostic::error("unknown-image", message).help(suggest(name, names)).into()
        })
    }

    /// Every image but those with no program, which exist only to be inherited from.
    pub fn buildable(&self) -> Vec<&Image> {
        let inherited = |name: &str| {
            self.images.iter().any(|other| other.table.inherits.as_deref() == Some(name))
        };
        let partial = |image: &Image| match image.format() {
            Format::Xous => image.table.kernel.is_none() || !image.has_programs(),
            _ => image.entries().is_empty(),
        };
        self.images.iter().filter(|image| !(partial(image) && inherited(&image.name))).collect()
    }

    /// The images of `default-images`, in its order.
    pub fn declared_defaults(&self) -> Vec<&Image> {
        self.default_images.iter().filter_map(|name| self.image(name).ok()).collect()
    }

    /// The images meant when none is named.
    pub fn defaults(&self) -> Result<Vec<&Image>, Diagnostics> {
        let (declared, all) = (self.declared_defaults(), self.buildable());
        if !declared.is_empty() {
            return Ok(declared);
        }
        if all.len() == 1 {
            return Ok(all);
        }
        Err(Diagnostic::error(
            "unknown-image",
            format!("`{}` has several images", self.source.path.display()),
        )
        .note(format!("they are {}", quoted_list(all.iter().map(|image| image.name.as_str()))))
        .help("name one, or set `default-images`; `build --all` builds them all")
        .into())
    }
}

/// Lays an image's keys over those of its ancestors.
fn resolve(
    source: &Source,
    images: &DeTable<'_>,
    name: &str,
    span: Range<usize>,
) -> Result<Image, Diagnostics> {
    let table_of = |name: &str| images.get(name).and_then(|image| image.get_ref().as_table());
    let own = table_of(name).cloned().unwrap_or_default();
    let mut merged = own.clone();
    let mut chain = vec![name];
    while let Some(link) = table_of(chain[chain.len() - 1]).and_then(|table| table.get("inherits"))
    {
        let parent_name = link.get_ref().as_str().unwrap_or_default();
        let error = |message: String| {
            Diagnostic::error("manifest-inherits", message).at(source.locate(link.span()))
        };
        if let Some(start) = chain.iter().position(|&seen| seen == parent_name) {
            // Each image on the cycle finds it; the same words make that one report.
            let mut cycle = chain.split_off(start);
            let first = (0..cycle.len()).min_by_key(|&index| cycle[index]).unwrap_or(0);
            cycle.rotate_left(first);
            let link = table_of(cycle[0]).and_then(|table| table.get("inherits")).unwrap_or(link);
            return Err(error(format!(
                "`inherits` forms a cycle: {} -> {}",
                cycle.join(" -> "),
                cycle[0]
            ))
            .at(source.locate(link.span()))
            .help("remove `inherits` from one of these images")
            .into());
        }
        let parent = table_of(parent_name).ok_or_else(|| {
            error(format!("there is no image named `{parent_name}` to inherit from"))
                .help(suggest(parent_name, images.keys().map(|key| &**key.get_ref())))
        })?;
        for (key, value) in parent {
            merged.entry(key.clone()).or_insert_with(|| value.clone());
        }
        chain.push(parent_name);
    }

    let format: Format =
        merged.get("format").map_or(Ok(Format::Xous), |value| source.deserialize(value.clone()))?;
    let mut problems = Diagnostics::default();
    for key in own.keys().filter(|key| !format.uses(key.get_ref())) {
        let message = format!("`{}` has no meaning in a `{}` image", key.get_ref(), format.name());
        let help = match (format, &**key.get_ref()) {
            (Format::XousApp, "init") => "list the apps under `xip`",
            (Format::Baremetal, "loader" | "init" | "xip") => "name the one program as `kernel`",
            _ => "remove the key, or change `format`",
        };
        problems.push(
            Diagnostic::error("manifest-value", message).at(source.locate(key.span())).help(help),
        );
    }
    problems.check()?;

    let merged =
        DeValue::Table(merged.into_iter().filter(|(key, _)| format.uses(key.get_ref())).collect());
    let mut spans = BTreeMap::from([(String::new(), span.clone())]);
    record_spans(&merged, "", &mut spans);
    let table = source.deserialize(Spanned::new(span, merged))?;
    Ok(Image {
        name: name.to_owned(),
        table,
        source: source.clone(),
        spans,
        flags: BTreeMap::new(),
    })
}

fn record_spans(value: &DeValue<'_>, prefix: &str, spans: &mut BTreeMap<String, Range<usize>>) {
    let items = value
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(index, item)| (index.to_string(), item));
    let keys =
        value.as_table().into_iter().flatten().map(|(key, item)| (key.get_ref().to_string(), item));
    for (key, item) in items.chain(keys) {
        spans.insert(format!("{prefix}{key}"), item.span());
        record_spans(item.get_ref(), &format!("{prefix}{key}."), spans);
    }
}

impl Workspace {
    /// The package's own `xousimg` table, else the workspace's, else that of the one member with one.
    pub fn manifest(&self) -> Result<Manifest, Diagnostics> {
        for source in [&self.package, &self.root] {
            if let Some(manifest) = Manifest::from_cargo_toml(source)? {
                return Ok(manifest);
            }
        }
        let mut found = Vec::new();
        for member in self.members() {
            found.extend(Manifest::from_cargo_toml(&member)?);
        }
        let root = self.root.path.display();
        match found.len() {
            1 => Ok(found.remove(0)),
            0 => Err(Diagnostic::error("no-manifest", format!("`{root}` declares no boot image"))
                .help(
                    "add a `[workspace.metadata.xousimg.images.NAME]` table; `cargo xousimg new` \
                     writes an example",
                )
                .into()),
            _ => Err(Diagnostic::error(
                "no-manifest",
                format!("several members of `{root}` declare boot images"),
            )
            .help(
                "choose one with `--manifest-path`, or move them under \
                 `[workspace.metadata.xousimg]`",
            )
            .into()),
        }
    }
}
