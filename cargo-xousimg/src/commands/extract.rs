//! `extract`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use xousimg::Result;

use super::args::DialectFlag;
use super::args::image::LocatorFlags;
use crate::artifacts::elf_names::file_name;
use crate::artifacts::open::{ImageFile, RawCode};
use crate::ui::terminal::Terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// An image's name, or any file that this tool or xous-tools writes
    /// [default: the default image]
    #[arg(value_name = "IMAGE|FILE")]
    file: Option<PathBuf>,
    /// Where to write NAME.elf for each program
    #[arg(short, long, value_name = "DIR")]
    out_dir: PathBuf,
    #[command(flatten)]
    dialect: DialectFlag,
    /// The directory that was given to `build --out-dir`
    #[arg(long, alias = "built-in", value_name = "DIR", help_heading = "Manifest")]
    build_out_dir: Option<PathBuf>,
    #[command(flatten)]
    images: LocatorFlags,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let found = args.images.locator(args.build_out_dir.clone()).file(args.file.as_deref())?;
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
