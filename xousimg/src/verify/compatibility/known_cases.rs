//! Builds of xous-core's loader, kernel and programs that do not boot together, and how to detect
//! them.
//!
//! A missing marker counts only beside a present marker that stripping would also have removed. So
//! stripping a component never makes it match a row.

use xousimg_model::board::Platform;

use self::Marker::{Symbol, Text};

/// A symbol or string to search a component for.
#[derive(Clone, Copy)]
pub(super) enum Marker {
    /// Part of a symbol's path.
    Symbol(&'static str),
    /// Text among the loaded bytes.
    Text(&'static str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ComponentKind {
    Loader,
    Kernel,
    Program,
}

/// The markers that identify a kind of component.
pub(super) struct ComponentEvidence {
    pub component: ComponentKind,
    pub has_one_of: &'static [Marker],
    pub lacks: &'static [Marker],
}

/// The kind of image that a row applies to.
#[derive(Clone, Copy)]
pub(super) enum Precondition {
    Any,
    For(Platform),
    /// A physical device, not an emulator.
    ForHardware,
    WithSwap,
    /// A Baochip that has no serial memories.
    ForBareChip,
}

pub(super) struct Incompatibility {
    pub code: &'static str,
    /// Whether the device fails to boot, or to start some program.
    pub stops_boot: bool,
    pub applies_to: Precondition,
    /// Every entry must match. The warning points at the first entry's component.
    pub evidence: &'static [ComponentEvidence],
    pub message: &'static str,
    pub help: &'static str,
}

/// The kernel split `EXTRA_ALLOCATIONS` from this table in May 2024.
const PAGE_OWNERS: Marker = Symbol("MEMORY_ALLOCATIONS");
const BAO1X: Marker = Symbol("platform::bao1x");
const PRECURSOR: Marker = Symbol("platform::precursor");
const RENODE_BYPASS: Marker = Text("RENODE BYPASS");

/// A build reads its programs' symbols only for such a kernel.
pub(super) const OLD_KERNEL: ComponentEvidence = ComponentEvidence {
    component: ComponentKind::Kernel,
    has_one_of: &[PAGE_OWNERS],
    lacks: &[Symbol("EXTRA_ALLOCATIONS")],
};

/// A loader's file has no symbols, but its panic messages may name its source files.
pub(super) const XOUS_LOADER: ComponentEvidence = ComponentEvidence {
    component: ComponentKind::Loader,
    has_one_of: &[Symbol("bootconfig::BootConfig"), Text("src/phase1.rs")],
    lacks: &[],
};

/// Only a Baosec's loader has this source file, or sets the board's type.
pub(super) const BAOSEC_LOADER: ComponentEvidence = ComponentEvidence {
    component: ComponentKind::Loader,
    has_one_of: &[Text("bao1x/swap.rs"), Text("bao1x\\swap.rs"), Text("LOADER.SETBOARD")],
    lacks: &[],
};

pub(super) const INCOMPATIBILITIES: &[Incompatibility] = &[
    Incompatibility {
        code: "old-kernel",
        stops_boot: true,
        applies_to: Precondition::Any,
        evidence: &[
            OLD_KERNEL,
            ComponentEvidence {
                component: ComponentKind::Loader,
                has_one_of: &[Text("ROOT_FILESYSTEM_HASH")],
                lacks: &[],
            },
        ],
        message: "the kernel is older than the loader and misreads its process table, so the \
                  device prints nothing",
        help: "build the kernel and the loader from one commit of xous-core; the registry's \
               kernel 0.9.37 is too old",
    },
    Incompatibility {
        code: "emulator-only",
        stops_boot: true,
        applies_to: Precondition::Any,
        evidence: &[
            OLD_KERNEL,
            ComponentEvidence {
                component: ComponentKind::Program,
                has_one_of: &[Symbol("PARAMS_ADDRESS")],
                lacks: &[],
            },
        ],
        message: "this image is for the emulator only: on a device, every program built with a \
                  `std` like Rust 1.95's crashes on a kernel as old as the registry's 0.9.37",
        help: "for a device, build the kernel and the loader from Xous v0.10.0 or later",
    },
    Incompatibility {
        code: "old-loader",
        stops_boot: true,
        applies_to: Precondition::For(Platform::Precursor),
        evidence: &[ComponentEvidence {
            component: ComponentKind::Loader,
            has_one_of: &[
                Text("Xous OS Loader v0.9.0"),
                Text("Xous OS Loader v0.9.1"),
                Text("Xous OS Loader v0.9.2"),
                Text("Xous OS Loader v0.9.3"),
                Text("Xous OS Loader v0.9.4"),
                Text("Xous OS Loader v0.9.5"),
            ],
            lacks: &[Text("v2 required"), RENODE_BYPASS],
        }],
        message: "the loader accepts only version 1 of the kernel's signature record, so it \
                  refuses the version 2 record that this tool writes",
        help: "build the loader from Xous v0.9.16 or later",
    },
    Incompatibility {
        code: "wrong-platform",
        stops_boot: true,
        applies_to: Precondition::For(Platform::Precursor),
        evidence: &[ComponentEvidence {
            component: ComponentKind::Kernel,
            has_one_of: &[BAO1X],
            lacks: &[PRECURSOR],
        }],
        message: "the kernel is built for a Baochip and the board is a Precursor, so the device \
                  prints nothing",
        help: "build the kernel with the feature `precursor` or `renode`, or correct `board`",
    },
    Incompatibility {
        code: "wrong-platform",
        stops_boot: true,
        applies_to: Precondition::For(Platform::Bao1x),
        evidence: &[ComponentEvidence {
            component: ComponentKind::Kernel,
            has_one_of: &[PRECURSOR],
            lacks: &[BAO1X],
        }],
        message: "the kernel is built for a Precursor and the board is a Baochip, so the device \
                  prints nothing",
        help: "build the kernel with the feature `bao1x` and the board's feature, such as \
               `board-dabao`, or correct `board`",
    },
    Incompatibility {
        code: "wrong-platform",
        stops_boot: true,
        applies_to: Precondition::ForBareChip,
        evidence: &[BAOSEC_LOADER],
        message: "the loader is built for a Baosec, and needs memory chips that this board lacks, \
                  so the device does not boot",
        help: "build the loader with the feature `board-dabao`, or correct `board`",
    },
    Incompatibility {
        code: "no-swap-support",
        stops_boot: true,
        applies_to: Precondition::WithSwap,
        evidence: &[ComponentEvidence {
            component: ComponentKind::Kernel,
            has_one_of: &[PAGE_OWNERS],
            lacks: &[Symbol("xous_kernel::swap")],
        }],
        message: "the image has swap, but the kernel is built without swap support, so swapped \
                  programs never start",
        help: "add `swap` to the kernel's `features`",
    },
    Incompatibility {
        code: "no-swap-support",
        stops_boot: true,
        applies_to: Precondition::WithSwap,
        evidence: &[ComponentEvidence {
            lacks: &[Symbol("swap::SwapHal"), Text("swap.rs")],
            ..XOUS_LOADER
        }],
        message: "the image has swap, but the loader is built without swap support, so swapped \
                  programs never start",
        help: "add `swap` to the loader's `features`",
    },
    Incompatibility {
        code: "signature-bypass",
        stops_boot: false,
        applies_to: Precondition::ForHardware,
        evidence: &[ComponentEvidence {
            component: ComponentKind::Loader,
            has_one_of: &[RENODE_BYPASS],
            lacks: &[],
        }],
        message: "the loader is built for Renode and checks no signature, so the device boots \
                  any kernel",
        help: "build the loader without the feature `renode-bypass`, or set `board = \"renode\"`",
    },
];
