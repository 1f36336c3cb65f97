//! The roles of signed files.

use crate::{Scheme, Stage};

/// What a signed file is for. A device refuses a file that is signed for another role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Baochip's first boot stage.
    Boot0,
    /// Baochip's second boot stage.
    Boot1,
    /// The Xous loader.
    Loader,
    /// A program that a Baochip runs in the loader's place.
    Baremetal,
    /// A Xous kernel image.
    Kernel,
    /// A swap file.
    Swap,
    /// Detached apps.
    App,
}

impl Role {
    /// Every role.
    pub const ALL: [Role; 7] = [
        Role::Boot0,
        Role::Boot1,
        Role::Loader,
        Role::Baremetal,
        Role::Kernel,
        Role::Swap,
        Role::App,
    ];

    /// The name in messages and in `inspect`, such as `kernel`.
    pub fn name(self) -> &'static str {
        self.info().name
    }

    pub(crate) fn of_stage(stage: Stage) -> Role {
        match stage {
            Stage::Boot0 => Role::Boot0,
            Stage::Boot1 => Role::Boot1,
            _ => Role::Baremetal,
        }
    }

    pub(crate) fn stage(self) -> Option<Stage> {
        Stage::ALL.into_iter().find(|&stage| Role::of_stage(stage) == self)
    }

    /// Precursor's record knows whatever runs in the loader's place as a loader.
    pub(crate) fn under(self, scheme: Option<Scheme>) -> Role {
        if self == Role::Baremetal && scheme == Some(Scheme::Precursor) {
            Role::Loader
        } else {
            self
        }
    }

    /// The stage whose key slots a Baochip checks the file against.
    pub(crate) fn checked_by(self) -> Role {
        match self {
            Role::Boot0 | Role::Boot1 => Role::Boot0,
            Role::Loader | Role::Baremetal => Role::Boot1,
            Role::Kernel | Role::Swap | Role::App => Role::Loader,
        }
    }

    /// The address of the file in a Baochip's flash.
    pub fn uf2_address(self) -> u32 {
        self.info().uf2_address
    }

    /// The role's code in a Baochip record.
    pub(super) fn function_code(self) -> u32 {
        self.info().function_code
    }

    fn info(self) -> RoleInfo {
        match self {
            Role::Boot0 => RoleInfo { name: "boot0", function_code: 1, uf2_address: 0x6000_0000 },
            Role::Boot1 => RoleInfo { name: "boot1", function_code: 2, uf2_address: 0x6002_0000 },
            Role::Loader => RoleInfo { name: "loader", function_code: 4, uf2_address: 0x6006_0000 },
            Role::Baremetal => {
                RoleInfo { name: "baremetal", function_code: 6, uf2_address: 0x6006_0000 }
            }
            Role::Kernel => {
                RoleInfo { name: "kernel", function_code: 0x100, uf2_address: 0x6009_fd00 }
            }
            Role::Swap => {
                RoleInfo { name: "swap", function_code: 0x8000, uf2_address: 0x7000_0000 }
            }
            Role::App => {
                RoleInfo { name: "app", function_code: 0x10_0000, uf2_address: 0x602f_fd00 }
            }
        }
    }
}

struct RoleInfo {
    name: &'static str,
    function_code: u32,
    uf2_address: u32,
}
