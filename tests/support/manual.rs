//! The pages of the manual, and a shell in which to type their commands.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Sandbox, TOOL, files_under, repository};

/// A fenced block of a page.
pub struct Block {
    pub language: String,
    pub text: String,
}

pub fn page(name: impl AsRef<Path>) -> String {
    std::fs::read_to_string(repository().join(name)).unwrap()
}

pub fn all_pages() -> Vec<PathBuf> {
    let is_page = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "md");
    files_under(repository()).into_iter().filter(is_page).collect()
}

pub fn blocks(name: impl AsRef<Path>) -> Vec<Block> {
    let mut blocks = Vec::new();
    for fenced in page(name).split("```").skip(1).step_by(2) {
        let (language, text) = fenced.split_once('\n').unwrap();
        blocks.push(Block { language: language.to_owned(), text: text.to_owned() });
    }
    blocks
}

pub fn blocks_in(language: &str, name: impl AsRef<Path>) -> Vec<String> {
    let wanted = blocks(name).into_iter().filter(|block| block.language == language);
    wanted.map(|block| block.text).collect()
}

/// The first block of the page that holds `text`.
#[track_caller]
pub fn block_with(text: &str, name: &str) -> String {
    let found = blocks(name).into_iter().find(|block| block.text.contains(text));
    found.unwrap_or_else(|| panic!("{name} has no block with {text:?}")).text
}

/// The subcommands that a short help lists, under any heading.
pub fn commands_in(help: &str) -> Vec<&str> {
    let lists = help.split("\nOptions:").next().unwrap();
    let names = lists.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).collect()
}

/// The codes that have an entry in the text of `explain`.
pub fn explained_codes() -> impl Iterator<Item = &'static str> {
    let page = include_str!("../../cargo-xousimg/diagnostics.md");
    page.lines().filter_map(|line| line.strip_prefix("### "))
}

impl Sandbox {
    /// A shell that runs `script`, and in which `cargo xousimg` is the tool under test. `flash`
    /// writes to the directory `drive`, and never looks for a real one.
    pub fn shell(&self, script: &str) -> Command {
        let cargo = r#"cargo() {
            [ "$2" != flash ] || set -- "$@" --to "$DRIVE" --yes
            "$0" "$@"
        }"#;
        let mut shell = self.command("sh");
        shell.args(["-c", &format!("{cargo}\n{script}"), TOOL]).env("DRIVE", self.path("drive"));
        shell
    }
}
