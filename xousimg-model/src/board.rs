//! A board's CPU, memory and boot code. The presets are rows in `presets.rs`.

use std::borrow::Cow;

mod presets;
mod stage;

pub use presets::PRESETS;
pub use stage::{BootChain, DataPlacement, Stage};

/// A range of physical memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Area {
    /// The first address.
    pub start: u32,
    /// The length in bytes.
    pub size: u32,
}

#[doc(hidden)]
impl Area {
    /// From `start` up to, but not including, `end`.
    pub const fn between(start: u32, end: u32) -> Area {
        Area { start, size: end - start }
    }

    /// The first address after the area, which may be 4 GiB.
    pub fn end(self) -> u64 {
        u64::from(self.start) + u64::from(self.size)
    }

    /// Whether `address` is in the area.
    pub fn contains(self, address: u64) -> bool {
        (u64::from(self.start)..self.end()).contains(&address)
    }

    /// Whether all of `other` is in the area.
    pub fn covers(self, other: Area) -> bool {
        self.start <= other.start && other.end() <= self.end()
    }

    /// Whether the two share an address.
    pub fn overlaps(self, other: Area) -> bool {
        u64::from(self.start) < other.end() && u64::from(other.start) < self.end()
    }
}

/// An [`Area`] with the four-byte name that the kernel knows it by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// The region's bounds.
    pub area: Area,
    /// The name, padded to four bytes.
    pub name: [u8; 4],
}

impl Region {
    /// A region named as Xous names LiteX's: `spiflash` is `SpFl`, and so on. Any other name is
    /// cut to four bytes or padded with spaces.
    pub fn new(start: u32, size: u32, name: &str) -> Region {
        let name = match name {
            "sram_ext" => "SrEx",
            "sram" => "SrIn",
            "memlcd" => "Disp",
            "vexriscv_debug" => "VexD",
            "csr" => "CSRs",
            "audio" => "Audi",
            "rom" => "Boot",
            "spiflash" => "SpFl",
            other => other,
        };
        let name = std::array::from_fn(|index| *name.as_bytes().get(index).unwrap_or(&b' '));
        Region { area: Area { start, size }, name }
    }

    /// The name without its padding.
    #[doc(hidden)]
    pub fn name_text(&self) -> String {
        String::from_utf8_lossy(&self.name).trim_end_matches([' ', '\0']).to_owned()
    }
}

/// The kind of signature record that a board's boot code checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum Scheme {
    /// A 4096-byte signature record that holds the public key.
    Precursor,
    /// A 768-byte signature record with four key slots and an anti-rollback count.
    Baochip,
}

#[doc(hidden)]
impl Scheme {
    /// Every scheme.
    pub const ALL: [Scheme; 2] = [Scheme::Precursor, Scheme::Baochip];

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Scheme::Precursor => "precursor",
            Scheme::Baochip => "baochip",
        }
    }

    /// Bytes before the payload.
    pub const fn record_len(self) -> u32 {
        match self {
            Scheme::Precursor => 4096,
            Scheme::Baochip => 768,
        }
    }

    /// Bytes after the payload.
    pub const fn trailer_len(self) -> u32 {
        match self {
            Scheme::Precursor => 40,
            Scheme::Baochip => 0,
        }
    }
}

/// How a loader's ELF becomes a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoaderStyle {
    /// Every section, by load address.
    Whole,
    /// Without `.data`, which starts as zeros.
    WithoutData,
    /// Without `.data`, after a table of its nonzero words.
    DataTable,
}

impl LoaderStyle {
    /// Bytes before the code.
    pub const fn table_len(self) -> u32 {
        match self {
            LoaderStyle::Whole | LoaderStyle::WithoutData => 0,
            LoaderStyle::DataTable => 256,
        }
    }
}

/// Where a board keeps apps that are flashed apart from the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Apps {
    /// The board has no detached apps.
    Unsupported,
    /// Apps run in place from this area.
    Flash(Area),
    /// Apps are in the swap file.
    Swap,
}

/// A family of hardware. A Xous kernel is built for exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    /// A Precursor, or Renode's model of one.
    Precursor,
    /// A Baochip-1x.
    Bao1x,
}

/// A device: its CPU, its memory, and where its boot code looks for each file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Board {
    /// The name used in messages.
    pub name: &'static str,
    /// The CPU's extensions, as an ISA string.
    pub isa: Cow<'static, str>,
    /// Main RAM.
    pub ram: Region,
    /// All other memory that a process may map.
    pub regions: Cow<'static, [Region]>,
    /// Where the kernel image goes, signature included.
    pub flash: Option<Area>,
    /// The signature that the boot code demands.
    pub scheme: Option<Scheme>,
    /// The platform that the kernel must be built for.
    #[doc(hidden)]
    pub platform: Option<Platform>,
    /// The Cargo features that build Xous's crates for this board.
    #[doc(hidden)]
    pub features: &'static [&'static str],
    /// Whether the board exists only in an emulator.
    #[doc(hidden)]
    pub is_virtual_only: bool,
    /// Where the loader file goes.
    #[doc(hidden)]
    pub loader_area: Option<Area>,
    /// How the loader's ELF becomes that file.
    #[doc(hidden)]
    pub loader_style: LoaderStyle,
    /// The stages that run before the loader, if they can be replaced.
    #[doc(hidden)]
    pub boot_chain: Option<BootChain>,
    /// Bytes at the bottom of RAM that the loader uses while it runs.
    #[doc(hidden)]
    pub loader_ram: u32,
    /// Pages at the top of RAM that a loader with swap keeps for its stack.
    #[doc(hidden)]
    pub swap_loader_stack_pages: u32,
    /// Where detached apps go.
    #[doc(hidden)]
    pub apps: Apps,
    /// RAM that exists only for swap, as an offset and a size. A board with such RAM requires the
    /// `Swap` tag.
    #[doc(hidden)]
    pub swap_ram: Option<Area>,
    /// Where the swap file goes.
    #[doc(hidden)]
    pub swap_area: Option<Area>,
    /// The only PID that may read the key slots.
    #[doc(hidden)]
    pub keystore_pid: Option<u32>,
    /// Whether the boot code has the addresses of RAM and of each file compiled in.
    #[doc(hidden)]
    pub fixed_addresses: bool,
    /// The buffer in which the loader merges the kernel's tags with the tags of swap or apps.
    #[doc(hidden)]
    pub merged_tags_len: Option<u32>,
    /// Whether files are flashed as UF2.
    #[doc(hidden)]
    pub uf2: bool,
    /// The QEMU machine that emulates the board.
    #[doc(hidden)]
    pub qemu_machine: Option<&'static str>,
    /// The board's name in `xousimg-emulator`.
    #[doc(hidden)]
    pub emulated_as: Option<&'static str>,
}

impl Board {
    /// The preset of this name: `precursor`, `renode`, `dabao`, `baosec` or `qemu-virt`.
    pub fn preset(name: &str) -> Option<Board> {
        PRESETS.iter().find(|board| board.name.eq_ignore_ascii_case(name)).cloned()
    }

    /// An rv32imac board with this RAM and nothing else, to be filled in.
    pub const fn custom(ram: Region) -> Board {
        Board {
            name: "the board",
            isa: Cow::Borrowed("rv32imac_zicsr_zifencei"),
            ram,
            regions: Cow::Borrowed(&[]),
            flash: None,
            scheme: None,
            platform: None,
            features: &[],
            is_virtual_only: false,
            loader_area: None,
            loader_style: LoaderStyle::Whole,
            boot_chain: None,
            loader_ram: 0x6000,
            swap_loader_stack_pages: 8,
            apps: Apps::Unsupported,
            swap_ram: None,
            swap_area: None,
            keystore_pid: None,
            fixed_addresses: false,
            merged_tags_len: None,
            uf2: false,
            qemu_machine: None,
            emulated_as: None,
        }
    }
}

#[doc(hidden)]
impl Board {
    /// The address of the payload of a file that is flashed to `area`.
    pub fn payload_address(&self, area: Area) -> u32 {
        area.start.wrapping_add(self.scheme.map_or(0, Scheme::record_len))
    }

    /// The address of the argument block.
    pub fn block_address(&self) -> Option<u32> {
        self.flash.map(|area| self.payload_address(area))
    }

    /// Ends main RAM where swap starts, and the kernel's flash where the swap file starts, if they
    /// share a chip.
    pub fn make_room_for_swap(&mut self, swap: Area) {
        let cut = |area: &mut Area, at: u32| {
            if at > area.start && area.contains(at.into()) {
                area.size = at - area.start;
            }
        };
        cut(&mut self.ram.area, swap.start);
        if let (Some(flash), Some(swap_file)) = (&mut self.flash, self.swap_area) {
            cut(flash, swap_file.start);
        }
    }
}
