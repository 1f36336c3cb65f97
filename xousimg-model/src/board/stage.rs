//! The programs that run before a kernel, or with none, and where a board keeps them.

use super::{Area, Board};
use crate::diagnostic::{Diagnostic, Diagnostics};

/// The place of a bare-metal program in a board's chain of boot stages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum Stage {
    /// A program that runs in the loader's place.
    #[default]
    Baremetal,
    /// Baochip's first boot stage.
    Boot0,
    /// Baochip's second boot stage.
    Boot1,
    /// A boot1 that runs in the loader's place, so that it can update boot1.
    AltBoot1,
}

#[doc(hidden)]
impl Stage {
    /// Every stage.
    pub const ALL: [Stage; 4] = [Stage::Baremetal, Stage::Boot0, Stage::Boot1, Stage::AltBoot1];

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Stage::Baremetal => "baremetal",
            Stage::Boot0 => "boot0",
            Stage::Boot1 => "boot1",
            Stage::AltBoot1 => "alt-boot1",
        }
    }
}

/// Where a bare-metal program's start-up code finds the initial values of its variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum DataPlacement {
    /// In flash at the load address of `.data`, as riscv-rt and C start-up code expect.
    LoadAddress,
    /// In a table in front of the code, as xous-core's start-up code for a Baochip expects.
    Table,
    /// In both places.
    Both,
}

/// Where a board with boot stages keeps each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BootChain {
    /// The first stage.
    pub boot0: Area,
    /// The second stage.
    pub boot1: Area,
    /// Starts with the loader's area. With no loader there is no kernel to leave room for.
    pub baremetal: Area,
}

impl BootChain {
    fn area_mut(&mut self, stage: Stage) -> &mut Area {
        match stage {
            Stage::Boot0 => &mut self.boot0,
            Stage::Boot1 => &mut self.boot1,
            Stage::Baremetal | Stage::AltBoot1 => &mut self.baremetal,
        }
    }
}

#[doc(hidden)]
impl Board {
    /// Where the file for `stage` goes.
    pub fn stage_area(&self, stage: Stage) -> Option<Area> {
        match self.boot_chain {
            Some(mut chain) => Some(*chain.area_mut(stage)),
            None => self.loader_area.filter(|_| stage == Stage::Baremetal),
        }
    }

    /// Puts the file for `stage` in `area`.
    pub fn move_stage(&mut self, stage: Stage, area: Area) {
        match &mut self.boot_chain {
            Some(chain) => *chain.area_mut(stage) = area,
            None => self.loader_area = Some(area),
        }
    }

    /// The address at which a program in `area` must be linked.
    pub fn code_address(&self, area: Area) -> u64 {
        u64::from(self.payload_address(area)) + u64::from(self.loader_style.table_len())
    }

    /// Fails if the board has no such stage.
    pub fn check_stage(&self, stage: Stage) -> Result<(), Diagnostics> {
        if stage == Stage::Baremetal || self.boot_chain.is_some() {
            return Ok(());
        }
        let message = format!("{} has no `{}` stage", self.name, stage.name());
        let help = "choose a Baochip board (`dabao` or `baosec`), or use the stage `baremetal`";
        Err(Diagnostic::error("stage", message).help(help).about("stage").into())
    }
}
