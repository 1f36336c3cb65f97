//! The part of a manifest that decides what a build script gets, as plain structs.
//!
//! The strict reader and the helper's both fill them in. Every rule that the two must share is
//! here: how keys change a board, what a process is called, and which image a package is built for.

mod format;
mod hardware;
mod program;
mod roster;

use crate::layout::xous::{BootFlag, Dialect};
use crate::layout::xrlinux::Protocol;
pub use format::Format;
pub use hardware::{Bounds, Hardware};
pub(crate) use program::Targets;
pub use program::{ImagePart, KERNEL_TARGET, Origin, PROGRAM_TARGET};
pub use roster::Roster;
pub(crate) use roster::{RosterImage, RosterProgram};

/// All that one image's constants and linker script follow from, except the CPU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outline {
    /// `format`.
    pub format: Format,
    /// The board, and the changes to its memory.
    pub hardware: Hardware,
    /// In a `xous` image, the name of each process after the kernel, in PID order.
    pub program_names: Vec<String>,
    /// `dialect`.
    pub dialect: Dialect,
    /// `boot-flags`.
    pub boot_flags: Vec<BootFlag>,
    /// `text-offset`.
    pub text_offset: Option<u64>,
    /// `link-address`.
    pub link_address: Option<u64>,
    /// `efi.entry`.
    pub efi_entry: Option<String>,
    /// `protocol`.
    pub protocol: Protocol,
    /// `dtb`.
    pub dtb: Option<DtbRange>,
}

/// The virtual addresses at which an xrlinux boot loader may map the device tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DtbRange {
    /// The first address.
    pub start: u32,
    /// The last address.
    pub end: u32,
}
