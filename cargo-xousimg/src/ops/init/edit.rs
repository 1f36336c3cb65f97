//! Adds to a user's files, and leaves their comments, order and line endings alone.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};
use xousimg::{Diagnostic, Diagnostics, Result};
use xousimg_model::manifest::schema::Format;
use xousimg_model::manifest::{Manifest, TomlFile};
use xousimg_templates::HELPER_DIR;

use super::survey::WorkspaceBinary;
use crate::cargo::config::MAX_TOML_LEN;
use crate::cargo::metadata::HELPER_CRATE;
use crate::os::files::{self, Staged, shown};
use crate::project::{linker_script, vendored_helper};

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Changes that are written together or not at all.
#[derive(Default)]
pub struct FileEdits {
    documents: BTreeMap<PathBuf, EditedToml>,
    new_files: BTreeMap<PathBuf, String>,
}

struct EditedToml {
    toml: DocumentMut,
    has_byte_order_mark: bool,
    has_crlf: bool,
}

impl EditedToml {
    fn open(path: &Path) -> Result<EditedToml> {
        let bytes = if path.exists() { files::read(path, MAX_TOML_LEN)? } else { Vec::new() };
        let text = String::from_utf8(bytes).map_err(|_| unusable(path, "it is not UTF-8"))?;
        let body = text.trim_start_matches(BYTE_ORDER_MARK).replace("\r\n", "\n");
        Ok(EditedToml {
            toml: body.parse().map_err(|_| unusable(path, "it is not valid TOML"))?,
            has_byte_order_mark: text.starts_with(BYTE_ORDER_MARK),
            has_crlf: text.contains("\r\n"),
        })
    }

    fn text(&self) -> String {
        let mark = if self.has_byte_order_mark { BYTE_ORDER_MARK } else { "" };
        let text = format!("{mark}{}", self.toml);
        if self.has_crlf { text.replace('\n', "\r\n") } else { text }
    }
}

impl FileEdits {
    /// Returns whether the file had images already.
    pub fn add_image(&mut self, path: &Path, name: &str, keys: &[(&str, Value)]) -> Result<bool> {
        let document = self.document(path)?;
        let declares = |top: &str| {
            document.toml.get(top).and_then(|table| table.get("metadata")?.get("xousimg")).is_some()
        };
        let in_workspace = document.toml.contains_key("workspace") && !declares("package");
        let top = if in_workspace { "workspace" } else { "package" };
        let full_path = [top, "metadata", "xousimg", "images"];
        let parents = if path.ends_with("Cargo.toml") { &full_path[..] } else { &full_path[3..] };
        let images = table_at(&mut document.toml, parents, path)?;
        if images.contains_key(name) {
            let message = format!("`{}` already has an image `{name}`", shown(path));
            let help = "choose another name with `--name`; nothing was changed";
            return Err(Diagnostic::error("exists", message).help(help).into());
        }
        let had_images = !images.is_empty();
        let mut table = Table::from_iter(keys.iter().cloned());
        table.set_position(Some(isize::MAX));
        images.insert(name, Item::Table(table));

        let file = TomlFile::new(path, document.text().as_bytes());
        Manifest::from_config(&file)?.image(name)?.validate()?;
        Ok(had_images)
    }

    /// Copies the helper under `root`, for the build script of `user`. Returns the steps that are
    /// left to the user.
    pub fn add_helper(
        &mut self,
        root: &Path,
        user: &WorkspaceBinary,
        format: Format,
    ) -> Result<Vec<String>> {
        let path = &user.manifest_path;
        let dependencies = table_at(&mut self.document(path)?.toml, &["build-dependencies"], path)?;
        if !dependencies.contains_key(HELPER_CRATE) {
            let depth = user.dir().strip_prefix(root).map_or(0, |below| below.iter().count());
            let source = InlineTable::from_iter([("path", "../".repeat(depth) + HELPER_DIR)]);
            dependencies.insert(HELPER_CRATE, toml_edit::value(source));
            self.keep_out_of_workspace(&root.join("Cargo.toml"))?;
            let dir = root.join(HELPER_DIR);
            if !dir.exists() {
                let files = vendored_helper::files().into_iter();
                self.new_files.extend(files.map(|file| (dir.join(file.path), file.text)));
            }
        }

        let has_header = format == Format::RiscvLinux;
        let call =
            if has_header { "xousimg_build::header();" } else { "xousimg_build::constants();" };
        let mut steps = Vec::new();
        let script = user.dir().join("build.rs");
        if script.exists() {
            steps.push(format!("call `{call}` from `main` in {}", shown(&script)));
        } else {
            self.new_files.insert(script, format!("fn main() {{\n    {call}\n}}\n"));
        }
        let include = r#"include!(concat!(env!("OUT_DIR"), "/xousimg.rs"));"#;
        steps.push(format!("add `{include}` to the root module of `{}`", user.name));
        if has_header {
            let section = match linker_script::first_input_section(user.dir()) {
                _ if user.uses_riscv_rt => ".init".to_owned(),
                found => found.unwrap_or_else(|| ".text.init".to_owned()),
            };
            steps.push(format!(
                "below that line, add `xousimg_header!({section:?});`; the argument must be the \
                 first input section of your linker script"
            ));
        }
        Ok(steps)
    }

    /// As a member, the helper would be compiled for the kernel's target by `--workspace`.
    fn keep_out_of_workspace(&mut self, root_manifest: &Path) -> Result<()> {
        let workspace = self.document(root_manifest)?.toml.get_mut("workspace");
        let Some(workspace) = workspace.and_then(Item::as_table_like_mut) else { return Ok(()) };
        let excluded = workspace.entry("exclude").or_insert(toml_edit::value(Array::new()));
        if let Some(list) = excluded.as_array_mut()
            && !list
                .iter()
                .filter_map(Value::as_str)
                .any(|dir| Path::new(HELPER_DIR).starts_with(dir))
        {
            list.push(HELPER_DIR);
        }
        Ok(())
    }

    pub fn stage(&self, staged: &mut Staged) -> Result<()> {
        for (path, text) in &self.new_files {
            staged.add(path, text.as_bytes())?;
        }
        for (path, document) in &self.documents {
            staged.add(path, document.text().as_bytes())?;
        }
        Ok(())
    }

    fn document(&mut self, path: &Path) -> Result<&mut EditedToml> {
        Ok(match self.documents.entry(path.to_owned()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(EditedToml::open(path)?),
        })
    }
}

/// Tables that are missing are made, and get a heading only once they hold a value.
fn table_at<'a>(
    document: &'a mut DocumentMut,
    keys: &[&str],
    path: &Path,
) -> Result<&'a mut dyn TableLike> {
    let mut table: &mut dyn TableLike = document.as_table_mut();
    for key in keys {
        if !table.contains_key(key) {
            let mut empty = Table::new();
            empty.set_implicit(true);
            table.insert(key, Item::Table(empty));
        }
        let inner = table.get_mut(key).and_then(Item::as_table_like_mut);
        table = inner.ok_or_else(|| unusable(path, &format!("its `{key}` is not a table")))?;
    }
    Ok(table)
}

fn unusable(path: &Path, cause: &str) -> Diagnostics {
    Diagnostic::error("init", format!("cannot add the image to `{}`: {cause}", shown(path)))
        .help("correct the file, and try again; nothing was changed")
        .into()
}
