//! The report's text, without what would identify the chip or its owner.

use std::env::consts::{ARCH, OS};
use std::time::Duration;

use xousimg_model::text::escape;

/// In `audit` and in this tool's errors, a value that is unique to one chip follows each of these.
const IDENTIFYING_LABELS: [&str; 4] =
    ["Device serializer:", "Public serial number:", "UUID:", "with serial number"];

pub struct Check {
    pub title: &'static str,
    pub has_passed: bool,
    pub duration: Duration,
    /// What was seen, and then the error if there was one.
    pub lines: Vec<String>,
}

pub fn report(usb_ports: &[String], checks: &[Check]) -> String {
    let version = env!("CARGO_PKG_VERSION");
    let mut text = format!("# Board report\n\ncargo-xousimg {version}, on {OS} for {ARCH}.\n");
    text += &format!("\nSerial ports on USB: {}\n", usb_ports.len());
    text += &code_block(usb_ports);
    for Check { title, has_passed, duration, lines } in checks {
        let verdict = if *has_passed { "Passed" } else { "FAILED" };
        text += &format!("\n## {verdict}: {title} ({:.1} s)\n", duration.as_secs_f64());
        text += &code_block(lines);
    }
    text + "\n## Your notes\n\nWhich board is it, and what did its screen or LEDs show?\n"
}

/// Indented, so that no line from a board can end the block.
fn code_block(lines: &[String]) -> String {
    let mut block = String::new();
    for line in lines.iter().map(|line| line.trim_end()).filter(|line| !line.is_empty()) {
        block += &format!("    {}\n", escape(&anonymous(line)));
    }
    if block.is_empty() { block } else { format!("\n{block}") }
}

fn anonymous(line: &str) -> String {
    for label in IDENTIFYING_LABELS {
        if let Some((before, _)) = line.split_once(label) {
            return format!("{before}{label} (left out)");
        }
    }
    // A drive is often mounted under the user's name, which is also the home directory's.
    let home = std::env::home_dir().unwrap_or_default();
    let Some(user) = home.file_name().map(|name| name.to_string_lossy()) else {
        return line.to_owned();
    };
    let slash = std::path::MAIN_SEPARATOR;
    line.replace(&format!("{slash}{user}{slash}"), &format!("{slash}USER{slash}"))
}
