//! This crate's source, which `cargo xousimg new` copies into a project so that it needs no registry.

macro_rules! sources {
    ($($path:literal,)*) => { &[$((concat!("src/", $path), include_str!($path)),)*] };
}

/// The path and text of each file.
pub const FILES: &[(&str, &str)] = sources![
    "board.rs",
    "board/presets.rs",
    "board/stage.rs",
    "diagnostic.rs",
    "document/inherit.rs",
    "document/mod.rs",
    "document/source.rs",
    "document/table.rs",
    "document/workspace.rs",
    "generate/constants.rs",
    "generate/kernel.x",
    "generate/mod.rs",
    "generate/script.rs",
    "layout/linux.rs",
    "layout/mod.rs",
    "layout/xous.rs",
    "layout/xrlinux.rs",
    "lib.rs",
    "manifest/image.rs",
    "manifest/mod.rs",
    "manifest/read.rs",
    "manifest/resolve.rs",
    "manifest/schema.rs",
    "manifest/typed.rs",
    "manifest/validate.rs",
    "manifest/validate/board.rs",
    "manifest/validate/programs.rs",
    "manifest/validate/signing.rs",
    "manifest/values.rs",
    "outline/format.rs",
    "outline/hardware.rs",
    "outline/mod.rs",
    "outline/program.rs",
    "outline/roster.rs",
    "sources.rs",
    "text.rs",
    "units.rs",
];
