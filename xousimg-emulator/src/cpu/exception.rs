//! Why an instruction did not finish.

use serde::{Deserialize, Serialize};

/// RISC-V's exceptions, with their numbers in `mcause`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// There is no memory to run at the address.
    FetchAccess = 1,
    /// The instruction is unknown, or not for this privilege.
    IllegalInstruction = 2,
    /// `ebreak`.
    Breakpoint = 3,
    /// A load's address is not a multiple of its size.
    MisalignedLoad = 4,
    /// Nothing answered a load.
    LoadAccess = 5,
    /// A store's address is not a multiple of its size.
    MisalignedStore = 6,
    /// `ecall` in U-mode.
    UserCall = 8,
    /// `ecall` in S-mode.
    SupervisorCall = 9,
    /// `ecall` in M-mode.
    MachineCall = 11,
    /// The page tables forbid running the address.
    FetchPage = 12,
    /// The page tables forbid reading the address.
    LoadPage = 13,
    /// The page tables forbid writing the address.
    StorePage = 15,
}

/// A cause and its detail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exception {
    /// `mcause`.
    pub cause: Cause,
    /// `mtval`: the address at fault, or else the instruction.
    pub value: u32,
}

impl Cause {
    pub(crate) fn with(self, value: u32) -> Exception {
        Exception { cause: self, value }
    }
}
