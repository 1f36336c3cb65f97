//! A real board that is plugged into this machine.

pub mod boot1;
pub mod serial;
pub mod uf2_drive;

use xousimg::Diagnostic;

/// For Ctrl-C while files are being written.
fn interrupted() -> Diagnostic {
    Diagnostic::error("interrupted", "flashing was interrupted").help("flash again")
}
