//! What the user asks of every Cargo call.

use std::ffi::OsString;

use super::action::Action;

#[derive(Clone, Debug, Default)]
pub struct CargoOptions {
    pub action: Action,
    pub profile: Option<String>,
    pub locked: bool,
    pub offline: bool,
    pub jobs: Option<String>,
    pub timings: bool,
    /// Whether this tool wrote the workspace.
    pub is_own_build: bool,
    /// Whether the workspace is one of the manifest's `sources`.
    pub is_source: bool,
    /// Each is `KEY=VALUE`, or the absolute path of a file.
    pub config: Vec<OsString>,
    /// The values of `-Z`.
    pub unstable: Vec<String>,
}

impl CargoOptions {
    /// Whether the code is not the user's to fix.
    pub fn caps_lints(&self) -> bool {
        self.is_own_build || self.is_source
    }

    pub fn has_unstable_flag(&self, name: &str) -> bool {
        self.unstable.iter().any(|flag| flag.split('=').next() == Some(name))
    }
}
