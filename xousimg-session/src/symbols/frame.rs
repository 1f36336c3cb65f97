//! One call in a backtrace.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    pub address: u32,
    /// Demangled.
    pub function: Option<String>,
    /// `FILE:LINE`.
    pub place: Option<String>,
}

impl Frame {
    pub(crate) fn at(address: u32) -> Frame {
        Frame { address, function: None, place: None }
    }

    /// The function's name in backquotes, or else the address.
    pub(crate) fn label(&self) -> String {
        self.function.as_ref().map_or(format!("{:#010x}", self.address), |name| format!("`{name}`"))
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{} at {place}", self.label()),
            None => f.write_str(&self.label()),
        }
    }
}
