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
    /// Make a key for a Baochip's post-quantum signatures, and not an Ed25519 key
    #[arg(long = "pq", alias = "post-quantum")]
    post_quantum: bool,
}

pub fn run(args: &Args, terminal: &Terminal) -> Result<()> {
    let (public, manifest_key) = if args.post_quantum {
        (keygen::create_post_quantum(&args.file, terminal)?, "sign.pq-key")
    } else {
        (keygen::create(&args.file)?, "sign.key")
    };
    terminal.status("Created", format!("the private key {}", shown(&args.file)));
    terminal.status(
        "Note",
        format!(
            "name the file in `{manifest_key}`, back it up, and keep it out of version control"
        ),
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
