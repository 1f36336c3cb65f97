//! `keygen`.

use std::path::PathBuf;

use xousimg::Result;

use crate::os::files::shown;
use crate::signing::keygen;
use crate::ui::terminal::{Terminal, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to write the private key, such as release.pem. It must not exist
    file: PathBuf,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let public = keygen::create(&args.file)?;
    terminal.status("Created", format!("the private key {}", shown(&args.file)));
    terminal
        .status("Note", "name it in `sign.key`, back it up, and keep it out of version control");
    terminal
        .status("Note", "a stock device refuses files with this key, since its boot code lacks it");
    if !cfg!(unix) {
        terminal.status("Note", "whoever may read its directory's files may read it");
    }
    to_stdout(&format!("{public}\n"))
}
