//! The numbers in a Xous system call's registers.

/// In `a0`, on the way in.
pub mod call {
    pub const MAP_MEMORY: u32 = 2;
    pub const EXIT: u32 = 22;
    pub const ADJUST_LIMIT: u32 = 38;
}

/// In `a0`, on the way back.
pub mod result {
    pub const MEMORY_RANGE: u32 = 3;
    pub const MESSAGE: u32 = 9;
}

/// How a message is sent.
pub mod message {
    pub const LEND: u32 = 1;
    pub const SCALAR: u32 = 3;
}
