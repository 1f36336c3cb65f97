//! Keeps the variables that `key-env` and `pq-key-env` name from every child, where any dependency
//! could read them.

use toml::{Table, Value};
use xousimg_model::manifest::{CONFIG_FILE, Image, Manifest, TomlFile, Workspace};

use crate::os::process;

/// Hides the key variables of every image in `manifest`, and removes them from each `env`, which
/// would otherwise set them again.
pub fn hide_for(manifest: &mut Manifest) {
    for sign in manifest.images.iter().filter_map(|image| image.table.sign.as_ref()) {
        for source in sign.key_sources() {
            source.key_env.into_iter().chain(source.pq_key_env).for_each(process::hide_variable);
        }
    }
    manifest.images.iter_mut().for_each(remove_from_env);
}

/// Takes the hidden variables out of each `env` of `image`.
pub fn remove_from_env(image: &mut Image) {
    image.table.env.retain(|name, _| !process::is_hidden(name));
    for program in image.programs_mut() {
        program.env.retain(|name, _| !process::is_hidden(name));
    }
}

/// Hides the key variables of every manifest in `workspace`, even an unused or invalid manifest.
pub fn hide_around(workspace: &Workspace) {
    for member in workspace.members() {
        hide_in_file(&member, false);
        if let Ok(config) = TomlFile::read(&member.dir().join(CONFIG_FILE)) {
            hide_in_file(&config, true);
        }
    }
}

fn hide_in_file(source: &TomlFile, in_xousimg_table: bool) {
    if source.text().contains("key-env")
        && let Ok(table) = source.text().parse::<Table>()
    {
        hide_in(&table, in_xousimg_table);
    }
}

fn hide_in(table: &Table, in_xousimg_table: bool) {
    for (key, value) in table {
        match value {
            Value::Table(inner) => hide_in(inner, in_xousimg_table || key == "xousimg"),
            Value::String(name)
                if in_xousimg_table && ["key-env", "pq-key-env"].contains(&key.as_str()) =>
            {
                process::hide_variable(name);
            }
            _ => {}
        }
    }
}
