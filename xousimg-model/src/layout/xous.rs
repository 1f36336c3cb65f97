//! The numbers of the Xous argument block.

/// Tag names.
pub mod tag {
    /// The first tag: the block's size and main RAM.
    pub const XARG: [u8; 4] = *b"XArg";
    /// The kernel.
    pub const XKRN: [u8; 4] = *b"XKrn";
    /// A program copied to RAM.
    pub const INIE: [u8; 4] = *b"IniE";
    /// A program run in place from flash.
    pub const INIF: [u8; 4] = *b"IniF";
    /// A program copied to swap.
    pub const INIS: [u8; 4] = *b"IniS";
    /// Process names.
    pub const PNAM: [u8; 4] = *b"PNam";
    /// Memory regions besides main RAM.
    pub const MREX: [u8; 4] = *b"MREx";
    /// Boot flags.
    pub const BFLG: [u8; 4] = *b"Bflg";
    /// Where swap is.
    pub const SWAP: [u8; 4] = *b"Swap";
    /// Every tag name.
    pub const ALL: [[u8; 4]; 9] = [XARG, XKRN, INIE, INIF, INIS, PNAM, MREX, BFLG, SWAP];
}

/// The version in `XArg`.
pub const BLOCK_VERSION: u32 = 1;
/// Where the kernel's text must start.
pub const KERNEL_TEXT_START: u32 = 0xffd0_0000;
/// The kernel's data ends below this.
pub const KERNEL_END: u32 = 0xfff0_0000;
/// The loader owns this address and all above it.
pub const USER_END: u32 = 0xff00_0000;
/// A program's stack grows down from here.
pub const USER_STACK_TOP: u32 = 0x8000_0000;
/// Pages reserved for that stack.
pub const USER_STACK_PAGES: u32 = 8;
/// The kernel's process ID.
pub const KERNEL_PID: u32 = 1;
/// The PID that the kernel hands swapping to.
pub const SWAPPER_PID: u32 = 2;
/// The kernel's name in `PNam`.
pub const KERNEL_NAME: &str = "kernel";
/// The kernel has 64 process slots and takes one.
pub const MAX_PROGRAMS: usize = 63;

/// A bit of the `Bflg` tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum BootFlag {
    /// Do not copy programs to RAM. The Xous loader cannot boot such an image.
    NoCopy,
    /// Load offsets are physical addresses.
    Absolute,
    /// The kernel may read programs' memory, for a debugger.
    Debug,
}

#[doc(hidden)]
impl BootFlag {
    /// Every flag.
    pub const ALL: [BootFlag; 3] = [BootFlag::NoCopy, BootFlag::Absolute, BootFlag::Debug];

    /// The flag's bit in the tag.
    pub fn bit(self) -> u32 {
        match self {
            BootFlag::NoCopy => 1,
            BootFlag::Absolute => 2,
            BootFlag::Debug => 4,
        }
    }

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            BootFlag::NoCopy => "no-copy",
            BootFlag::Absolute => "absolute",
            BootFlag::Debug => "debug",
        }
    }

    /// The tag's value with these flags set.
    pub fn word(flags: &[BootFlag]) -> u32 {
        flags.iter().fold(0, |word, flag| word | flag.bit())
    }
}

/// Which description of the argument block to follow, where the two disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum Dialect {
    /// The layout that the Xous loader reads.
    #[default]
    Loader,
    /// The layout that the Xous book describes. The Xous loader cannot boot such an image.
    Book,
}

/// How a dialect encodes the fields that the dialects disagree on. A flag that the dialect lacks is
/// 0.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    /// The dialect's name in a manifest.
    pub name: &'static str,
    /// The section is readable.
    pub read: u8,
    /// The section is writable.
    pub write: u8,
    /// The section is zero-filled and has no bytes in the file.
    pub no_copy: u8,
    /// The section is code.
    pub execute: u8,
    /// The section is `.eh_frame`.
    pub eh_frame: u8,
    /// The section is `.eh_frame_hdr`.
    pub eh_frame_hdr: u8,
    /// Bytes in one unit of `XArg`'s size field.
    pub size_unit: u32,
    /// Words before the first entry of `MREx`: a count, or nothing.
    pub region_header_words: usize,
    /// Words in an entry of `MREx`.
    pub region_words: usize,
}

#[doc(hidden)]
impl Dialect {
    /// Every dialect.
    pub const ALL: [Dialect; 2] = [Dialect::Loader, Dialect::Book];

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        self.encoding().name
    }

    /// The dialect's flag bits and sizes.
    pub fn encoding(self) -> Encoding {
        match self {
            Dialect::Loader => Encoding {
                name: "loader",
                read: 0,
                write: 1,
                no_copy: 2,
                execute: 4,
                eh_frame: 8,
                eh_frame_hdr: 0x10,
                size_unit: 4,
                region_header_words: 0,
                region_words: 4,
            },
            Dialect::Book => Encoding {
                name: "book",
                read: 4,
                write: 2,
                no_copy: 1,
                execute: 8,
                eh_frame: 0x10,
                eh_frame_hdr: 0x20,
                size_unit: 1,
                region_header_words: 1,
                region_words: 3,
            },
        }
    }
}
