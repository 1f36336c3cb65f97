//! `schema`.

use xousimg::Result;
use xousimg_model::board::PRESETS;
use xousimg_model::manifest::schema::Root;

use crate::ui::terminal::{json_text, to_stdout};

pub fn run() -> Result<()> {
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
