//! `extract`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use xousimg::Result;

use super::args::DialectFlag;
use super::args::image::LocatorFlags;
use crate::artifacts::open::{ImageFile, RawCode};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An image's name, or any file that this tool or xous-tools writes
    /// [default: the default image]
    #[arg(value_name = "IMAGE|FILE")]
    file: Option<PathBuf>,
    /// Where to write NAME.elf for each program
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    #[command(flatten)]
    dialect: DialectFlag,
    /// The directory that was given to `build --out-dir`
    #[arg(long, value_name = "DIR", help_heading = "Manifest")]
    built_in: Option<PathBuf>,
    #[command(flatten)]
    images: LocatorFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let found = args.images.locator(args.built_in.clone()).file(args.file.as_deref())?;
    let file = ImageFile::read(&found.path)?;
    let image = file.parse(found.dialect(args.dialect.dialect), RawCode::ByName)?;
    let mut summary = image.summary();
    file.add_names(&mut summary);
    let mut taken = BTreeSet::new();
    let mut outputs = Vec::new();
    for (name, elf) in image.extract_named(&summary)? {
        outputs.push((args.out_dir.join(file_name(&name, &mut taken)), elf));
    }
    terminal.write_files(&outputs)
}

/// A name that stays in its directory, and differs from all in `taken`, on any file system.
fn file_name(process: &str, taken: &mut BTreeSet<String>) -> String {
    let mut stem: String = process
        .chars()
        .take(100)
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .collect();
    let lower = stem.to_ascii_lowercase();
    let is_windows_device = ["con", "prn", "aux", "nul", "com", "lpt"]
        .contains(&lower.trim_end_matches(|c: char| c.is_ascii_digit()));
    if stem.is_empty() || stem.starts_with('-') || is_windows_device {
        stem.insert(0, '_');
    }
    let mut name = format!("{stem}.elf");
    if taken.contains(&name.to_ascii_lowercase()) {
        name = format!("{stem}.{}.elf", taken.len() + 1);
    }
    taken.insert(name.to_ascii_lowercase());
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_safe_and_distinct() {
        let mut taken = BTreeSet::new();
        let names = ["shell", "Shell", "../x\x1b", "", "NUL", "-rf"]
            .map(|name| file_name(name, &mut taken));
        assert_eq!(
            names,
            ["shell.elf", "Shell.2.elf", "___x_.elf", "_.elf", "_NUL.elf", "_-rf.elf"]
        );
    }
}
