//! This crate's source, which `cargo xousimg new` copies into a project so that it needs no registry.

macro_rules! sources {
    ($($path:literal,)*) => { &[$((concat!("src/", $path), include_str!($path)),)*] };
}

/// The path and text of each file.
pub const FILES: &[(&str, &str)] = sources!["helper.rs", "lib.rs", "sources.rs",];
