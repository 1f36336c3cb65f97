//! `explain`. Its text is the manual's page of diagnostic codes.

use xousimg::{Diagnostic, Result};
use xousimg_model::text::suggest;

use crate::ui::terminal::to_stdout;

/// A `##` heading for each topic, and under it a `###` heading for each code.
const PAGE: &str = include_str!("../../diagnostics.md");

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The code, as an error or warning gave it [default: list all codes]
    code: Option<String>,
}

/// A heading of the page, and the text up to the next heading of its level.
struct Section {
    title: &'static str,
    body: &'static str,
}

pub fn run(args: &Args) -> Result<()> {
    let Some(code) = &args.code else { return to_stdout(&list_of_codes()) };
    let topics = sections(PAGE, "\n## ");
    let entries: Vec<Section> = topics.flat_map(|topic| sections(topic.body, "\n### ")).collect();
    if let Some(entry) = entries.iter().find(|entry| entry.title == code) {
        return to_stdout(&format!("{}\n", entry.body.trim().replace("**Fix:**", "Fix:")));
    }
    let error = Diagnostic::error("unknown-code", format!("there is no diagnostic code `{code}`"));
    Err(error.help(suggest(code, entries.iter().map(|entry| entry.title))).into())
}

fn sections(text: &'static str, marker: &'static str) -> impl Iterator<Item = Section> {
    text.split(marker).skip(1).map(|section| {
        let (title, body) = section.split_once('\n').unwrap_or((section, ""));
        Section { title: title.trim(), body }
    })
}

fn list_of_codes() -> String {
    let mut text = String::new();
    for topic in sections(PAGE, "\n## ") {
        text += &format!("{}:\n", topic.title);
        for entry in sections(topic.body, "\n### ") {
            text += &format!("  {}\n", entry.title);
        }
    }
    text
}
