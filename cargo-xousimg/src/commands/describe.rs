//! `completions` and `schema`: the tool described for shells and editors.

use clap::CommandFactory;
use clap_complete::Shell;
use xousimg::Result;
use xousimg_model::board::PRESETS;
use xousimg_model::manifest::schema::Root;

use crate::cli::Cli;
use crate::terminal::{json_text, to_stdout};

/// The script completes `cargo-xousimg`; one for `cargo` would replace Cargo's own.
pub fn completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cargo-xousimg", &mut script);
    to_stdout(&String::from_utf8_lossy(&script))
}

pub fn schema() -> Result<()> {
    // Draft 7 is what TOML editors understand.
    let mut schema = schemars::generate::SchemaSettings::draft07()
        .into_generator()
        .into_root_schema_for::<Root>();
    schema.insert("title".to_owned(), "cargo-xousimg manifest".into());
    if let Some(board) = schema.pointer_mut("/definitions/ImageTable/properties/board") {
        board["enum"] = PRESETS.iter().map(|board| board.name).collect();
    }
    to_stdout(&json_text(&schema))
}
