//! The help, as snapshots. `SNAPSHOTS=overwrite` updates them.

use snapbox::Data;

use crate::support::manual::commands_in;
use crate::support::{Run, Sandbox, repository};

fn help(sandbox: &Sandbox, words: &str) -> String {
    sandbox.tool(words).env("COLUMNS", "100").ran().ok().stdout
}

/// The help of the tool, and of each command, in one text.
fn every_help(flag: &str) -> String {
    let sandbox = Sandbox::new();
    let mut commands = vec![String::new()];
    for parent in ["", "compat "] {
        let overview = help(&sandbox, &format!("{parent}-h"));
        commands.extend(commands_in(&overview).iter().map(|name| format!("{parent}{name} ")));
    }
    let mut text = String::new();
    for command in commands {
        text += &format!("$ cargo xousimg {command}{flag}\n");
        for line in help(&sandbox, &format!("{command}{flag}")).lines() {
            text += line.trim_end();
            text += "\n";
        }
        text += "\n";
    }
    text
}

fn snapshot(name: &str) -> Data {
    Data::read_from(&repository().join("tests/cli/help").join(name), None).raw()
}

#[test]
fn the_short_help_is_as_reviewed() {
    snapbox::assert_data_eq!(every_help("-h"), snapshot("short.txt"));
}

#[test]
fn the_long_help_is_as_reviewed() {
    snapbox::assert_data_eq!(every_help("--help"), snapshot("long.txt"));
}
