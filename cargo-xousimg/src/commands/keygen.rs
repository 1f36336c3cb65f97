//! `keygen`.

use std::path::PathBuf;

use xousimg::Result;

use crate::os::files::shown;
use crate::signing::keygen;
use crate::ui::terminal::{Terminal, to_stdout};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to write the private key, such as release.pem. The file must not exist yet
    file: PathBuf,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let public = keygen::create(&args.file)?;
    terminal.status("Created", format!("the private key {}", shown(&args.file)));
    terminal.status(
        "Note",
        "name the file in `sign.key`, back it up, and keep it out of version control",
    );
    terminal
        .status("Note", "a stock device refuses this key, because its boot code does not list it");
    if !cfg!(unix) {
        terminal.status(
            "Note",
            "the key file has its directory's permissions, so check who can read it",
        );
    }
    to_stdout(&format!("{public}\n"))
}
