//! A dev-dependency's entry in a Cargo.toml, and the same entry for every system but Xous.

use cargo_metadata::{Dependency, DependencyKind, Package};
use toml::{Table, Value};
use toml_edit::{Document, Key};
use xousimg::Result;
use xousimg_model::diagnostic::Location;
use xousimg_model::manifest::TomlFile;

const NOT_XOUS: &str = r#"not(target_os = "xous")"#;
const TABLE_NAMES: [&str; 2] = ["dev-dependencies", "dev_dependencies"];

pub struct ManifestEntry {
    pub location: Location,
    /// A separate TOML table, so that it clashes with no table of the file.
    pub lines_without_xous: String,
}

impl ManifestEntry {
    /// The entry with which `member` asks for `dependency`.
    pub fn find(member: &Package, dependency: &Package) -> Result<Option<ManifestEntry>> {
        let is_it = |stated: &&Dependency| {
            stated.kind == DependencyKind::Development
                && stated.name == *dependency.name
                && (stated.req.comparators.is_empty() || stated.req.matches(&dependency.version))
        };
        let Some(stated) = member.dependencies.iter().find(is_it) else { return Ok(None) };
        let source = TomlFile::read(member.manifest_path.as_ref())?;
        Ok(ManifestEntry::named(stated.rename.as_ref().unwrap_or(&stated.name), &source))
    }

    fn named(name: &str, source: &TomlFile) -> Option<ManifestEntry> {
        let document = Document::parse(source.text()).ok()?;
        let values = Value::Table(source.text().parse().ok()?);
        let mut places = vec![(NOT_XOUS.to_owned(), document.as_item(), &values)];
        let targets = document.get("target").and_then(|targets| targets.as_table_like());
        for (key, item) in targets.iter().flat_map(|targets| targets.iter()) {
            if let Some(condition) = key.strip_prefix("cfg(").and_then(|it| it.strip_suffix(')')) {
                places.push((
                    format!("all({condition}, {NOT_XOUS})"),
                    item,
                    &values["target"][key],
                ));
            }
        }
        for (condition, item, values) in places {
            for table_name in TABLE_NAMES {
                let table = item.get(table_name).and_then(|table| table.as_table_like());
                let Some(key) = table.and_then(|table| table.key(name)) else { continue };
                let (path, text) = (source.path.clone(), source.text().into());
                return Some(ManifestEntry {
                    location: Location { path, text, span: key.span()? },
                    lines_without_xous: lines(&condition, name, &values[table_name][name]),
                });
            }
        }
        None
    }
}

fn lines(condition: &str, name: &str, value: &Value) -> String {
    let version_alone = || Table::from_iter([("version".to_owned(), value.clone())]);
    let keys = value.as_table().cloned().unwrap_or_else(version_alone);
    let (target, name) = (Key::new(format!("cfg({condition})")), Key::new(name));
    format!("[target.{target}.dev-dependencies.{name}]\n{keys}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_found_however_it_is_written() {
        let not_xous = r#"[target.'cfg(not(target_os = "xous"))'.dev-dependencies.a]"#;
        for (manifest, keys) in [
            ("\u{feff}[dev-dependencies]\r\nb = '2'\r\na = '1'\r\n", "version = \"1\"\n"),
            ("[dev_dependencies]\na.workspace = true", "workspace = true\n"),
            ("dev-dependencies = { a = { features = ['f'] } }", "features = [\"f\"]\n"),
            ("[dependencies.a]\npath = 'x'\n[dev-dependencies.a]\npath = 'y'", "path = \"y\"\n"),
        ] {
            let source = TomlFile::new("Cargo.toml".as_ref(), manifest.as_bytes());
            let ManifestEntry { location, lines_without_xous } =
                ManifestEntry::named("a", &source).unwrap();
            assert_eq!(&location.text[location.span], "a");
            assert_eq!(lines_without_xous, format!("{not_xous}\n{keys}"));
            assert!(ManifestEntry::named("c", &source).is_none());
        }
    }
}
