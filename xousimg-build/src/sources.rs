//! This crate's source, which `cargo xousimg new` copies into a project so that it needs no registry.

macro_rules! sources {
    ($($path:literal,)*) => { &[$((concat!("src/", $path), include_str!($path)),)*] };
}

/// The path and text of each file.
pub const FILES: &[(&str, &str)] = sources![
    "facts/board.rs",
    "facts/board/presets.rs",
    "facts/board/stage.rs",
    "facts/diagnostic.rs",
    "facts/linux.rs",
    "facts/mod.rs",
    "facts/text.rs",
    "facts/xous.rs",
    "facts/xrlinux.rs",
    "helper/constants.rs",
    "helper/kernel.x",
    "helper/mod.rs",
    "helper/script.rs",
    "lib.rs",
    "manifest/image.rs",
    "manifest/locate.rs",
    "manifest/mod.rs",
    "manifest/read.rs",
    "manifest/schema.rs",
    "manifest/validate.rs",
    "manifest/values.rs",
    "sources.rs",
];
