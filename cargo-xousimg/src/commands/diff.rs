//! `diff`.

use std::path::PathBuf;

use xousimg::Result;
use xousimg::internal::grouped;

use crate::cli::DialectFlag;
use crate::look::ImageFile;
use crate::look::changes::{self, Change, Changes, Side};
use crate::look::table::section;
use crate::terminal::{json_text, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The earlier image
    old: PathBuf,
    /// The later image
    new: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    dialect: DialectFlag,
}

pub fn run(args: &Args) -> Result<()> {
    let (old_file, new_file) = (ImageFile::read(&args.old)?, ImageFile::read(&args.new)?);
    let (old, new) =
        (old_file.parse(args.dialect.dialect, true)?, new_file.parse(args.dialect.dialect, true)?);
    let (mut old_summary, mut new_summary) = (old.summary(), new.summary());
    // Names on one side alone would make every section look replaced.
    if old_file.has_report() && new_file.has_report() {
        old_file.add_names(&mut old_summary);
        new_file.add_names(&mut new_summary);
    }
    let changes = changes::compare(
        Side { summary: &old_summary, payload: old.payload() },
        Side { summary: &new_summary, payload: new.payload() },
    );
    to_stdout(&if args.json { json_text(&changes) } else { render(&changes) })
}

fn signed(delta: i64) -> String {
    format!("{}{}", if delta < 0 { '-' } else { '+' }, grouped(delta.unsigned_abs()))
}

fn render(changes: &Changes) -> String {
    if changes.identical {
        return "The images are identical.\n".to_owned();
    }
    let shown = |value: &serde_json::Value| match value {
        serde_json::Value::Null => "-".to_owned(),
        serde_json::Value::String(text) => text.clone(),
        other => other
            .as_u64()
            .filter(|&number| number > 4095)
            .map_or_else(|| other.to_string(), |number| format!("{number:#x}")),
    };
    let fields: Vec<_> = changes
        .fields
        .iter()
        .map(|field| {
            vec![field.name.clone(), shown(&field.old), "->".to_owned(), shown(&field.new)]
        })
        .collect();
    let row = |indent: &str, change: &Change| {
        let size = |size: Option<u64>| size.map_or("-".to_owned(), grouped);
        let what = if change.changed.is_empty() {
            change.status.to_owned()
        } else {
            format!("changed {}", change.changed.join(", "))
        };
        vec![
            format!("{indent}{}", change.name),
            size(change.old_size),
            "->".to_owned(),
            size(change.new_size),
            signed(change.delta),
            what,
        ]
    };
    let with_sections = |program: &Change| {
        [row("", program)]
            .into_iter()
            .chain(program.sections.iter().map(|section| row("  ", section)))
            .collect::<Vec<_>>()
    };
    let programs: Vec<_> = changes.programs.iter().flat_map(with_sections).collect();
    let growth = signed(changes.new_size as i64 - changes.old_size as i64);
    format!(
        "File: {} -> {} bytes ({growth})\n",
        grouped(changes.old_size),
        grouped(changes.new_size)
    ) + &section("Fields", "<<<<", &fields)
        + &section("Programs", "<><>><", &programs)
}
