//! What a program is for, where it comes from, and what follows from that.

/// The default target of kernels and loaders.
pub const KERNEL_TARGET: &str = "riscv32imac-unknown-none-elf";
/// The default target of programs.
pub const PROGRAM_TARGET: &str = "riscv32imac-unknown-xous-elf";

/// The part that a program plays in an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// `kernel`.
    Kernel,
    /// `loader`.
    Loader,
    /// An entry of `init`.
    Init,
    /// An entry of `xip`.
    Xip,
    /// An entry of `swap.programs`.
    Swap,
}

impl Part {
    /// The manifest key.
    pub fn key(self) -> &'static str {
        match self {
            Part::Kernel => "kernel",
            Part::Loader => "loader",
            Part::Init => "init",
            Part::Xip => "xip",
            Part::Swap => "swap.programs",
        }
    }
}

/// Where a program comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin<'a> {
    /// A workspace package, by name.
    Package(&'a str),
    /// A registry crate, by name.
    Registry(&'a str),
    /// A file, relative to the manifest.
    Elf(&'a str),
}
