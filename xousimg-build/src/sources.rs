//! This crate's source, which `cargo xousimg new` copies into a project.

macro_rules! sources {
    ($($path:literal,)*) => { &[$((concat!("src/", $path), include_str!($path)),)*] };
}

/// The path and text of each file but this one. A test compares it with the disk.
pub const FILES: &[(&str, &str)] =
    sources!["cargo.rs", "install.rs", "lib.rs", "ordering.rs", "standalone.rs",];
