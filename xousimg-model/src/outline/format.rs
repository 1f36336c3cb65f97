//! The kinds of image, and the keys that each uses.

/// What kind of file an image is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "manifest", derive(serde::Deserialize), serde(rename_all = "kebab-case"))]
#[cfg_attr(feature = "tool", derive(schemars::JsonSchema))]
pub enum Format {
    /// A Xous kernel with its first programs.
    #[default]
    Xous,
    /// Xous programs that are flashed separately from the kernel (detached apps).
    XousApp,
    /// A flat kernel with the RISC-V Linux header.
    RiscvLinux,
    /// A flat kernel with the xrlinux header.
    Xrlinux,
    /// One program that runs without a kernel, such as a boot stage.
    Baremetal,
    /// A flat kernel with no header.
    Binary,
}

impl Format {
    /// Every format.
    pub const ALL: [Format; 6] = [
        Format::Xous,
        Format::XousApp,
        Format::RiscvLinux,
        Format::Xrlinux,
        Format::Baremetal,
        Format::Binary,
    ];

    /// The name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Format::Xous => "xous",
            Format::XousApp => "xous-app",
            Format::RiscvLinux => "riscv-linux",
            Format::Xrlinux => "xrlinux",
            Format::Baremetal => "baremetal",
            Format::Binary => "binary",
        }
    }

    /// Whether `key` of an image means anything in this format.
    pub fn uses(self, key: &str) -> bool {
        use Format::*;
        match key {
            "loader" | "init" | "boot-flags" | "regions" | "svd" | "csr-csv" | "dialect" => {
                self == Xous
            }
            "xip" | "swap" => matches!(self, Xous | XousApp),
            "sign" | "system" | "parts" => matches!(self, Xous | XousApp | Baremetal),
            "firmware" => matches!(self, RiscvLinux | Binary),
            "stage" | "data" => self == Baremetal,
            "kernel" | "flash" => self != XousApp,
            "ram" => matches!(self, Xous | RiscvLinux | Baremetal | Binary),
            "board" | "isa" => self != Xrlinux,
            "text-offset" => matches!(self, RiscvLinux | Binary),
            "efi" => self == RiscvLinux,
            "protocol" | "dtb" => self == Xrlinux,
            "image-size" => matches!(self, RiscvLinux | Xrlinux),
            "link-address" => matches!(self, RiscvLinux | Xrlinux | Binary),
            _ => true,
        }
    }
}
