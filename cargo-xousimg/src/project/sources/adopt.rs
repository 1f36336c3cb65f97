//! Rewrites the keys of another workspace's image, so that they mean the same in this manifest.

use std::path::Path;

use toml::{Table, Value};

use crate::cargo::SourceWorkspace;
use crate::cargo::targets::anchored;

/// A source may not choose what runs on the user's machine. Its `prepare` is run separately.
const NOT_INHERITED: [&str; 6] = ["inherits", "prepare", "profile", "runner", "flasher", "system"];
const SIGNING_KEYS: [&str; 8] = [
    "key",
    "key-env",
    "command",
    "public-key",
    "public-keys",
    "pq-key",
    "pq-key-env",
    "pq-public-keys",
];

/// The value of each program, in PID order after the kernel and the loader.
pub fn programs_mut(keys: &mut Table) -> Vec<&mut Value> {
    let mut places = Vec::from_iter(keys.iter_mut());
    let order = ["kernel", "loader", "init", "xip", "swap"];
    places.retain(|(key, _)| order.contains(&key.as_str()));
    places.sort_by_key(|(key, _)| order.iter().position(|it| it == key));
    let mut programs = Vec::new();
    for (key, value) in places {
        match if key == "swap" { value.get_mut("programs") } else { Some(value) } {
            Some(Value::Array(list)) => programs.extend(list),
            single => programs.extend(single),
        }
    }
    programs
}

/// The packages that `keys` name.
pub fn packages(keys: &Table) -> Vec<String> {
    let name = |it: &mut Value| Some(it.get("package").unwrap_or(it).as_str()?.to_owned());
    programs_mut(&mut keys.clone()).into_iter().filter_map(name).collect()
}

/// Paths in `keys` start from `dir`. With a `source`, the packages are that source's.
pub fn adopt(keys: &mut Table, dir: &Path, source: Option<&SourceWorkspace>) {
    let image = keys.clone();
    keys.retain(|key, _| !NOT_INHERITED.contains(&key));
    if let Some(sign) = keys.get_mut("sign") {
        remove_signing_keys(sign);
    }
    anchor_paths(keys, dir);
    for program in programs_mut(keys) {
        if program.is_str() {
            *program = Table::from_iter([("package".to_owned(), program.clone())]).into();
        }
        let Value::Table(program) = program else { continue };
        anchor_paths(program, dir);
        if let Some(source) = source.filter(|_| program.contains_key("package")) {
            give_to_source(program, &image, source);
        }
    }
}

/// The program keeps the profile and the features of `image`, whatever the inheriting image sets.
fn give_to_source(program: &mut Table, image: &Table, source: &SourceWorkspace) {
    program.insert("source".to_owned(), source.name.clone().into());
    if let Some(profile) = image.get("profile") {
        program.entry("profile").or_insert(profile.clone());
    }
    let Some(package) = program["package"].as_str().and_then(|it| source.packages.get(it)) else {
        return;
    };
    let listed = |table: &Table| table.get("features").and_then(Value::as_array).cloned();
    let mut features = listed(image).unwrap_or_default();
    features.retain(|feature| feature.as_str().and_then(|it| package.feature(it)).is_some());
    features.extend(listed(program).unwrap_or_default());
    program.insert("features".to_owned(), features.into());
}

fn remove_signing_keys(table: &mut Value) {
    let Value::Table(table) = table else { return };
    table.retain(|key, _| !SIGNING_KEYS.contains(&key));
    table.iter_mut().for_each(|(_, role)| remove_signing_keys(role));
}

fn anchor_paths(table: &mut Table, dir: &Path) {
    for (key, value) in table {
        let values = match value {
            Value::Array(list) => list.as_mut_slice(),
            single => std::slice::from_mut(single),
        };
        for value in values {
            let Value::String(text) = value else { continue };
            let path = dir.join(&text);
            match key.as_str() {
                "target" => *text = anchored(text, dir),
                // `firmware` may also be a word such as `none`.
                "firmware" if !path.is_file() => {}
                "elf" | "lockfile" | "svd" | "csr-csv" | "firmware" => {
                    *text = path.display().to_string()
                }
                _ => {}
            }
        }
    }
}
