//! The source that the helper compiles, which `cargo xousimg new` copies into a project.

macro_rules! sources {
    ($($path:literal,)*) => { &[$((concat!("src/", $path), include_str!($path)),)*] };
}

/// The path and text of each file but `manifest/` and this one. A test compares it with the disk.
pub const FILES: &[(&str, &str)] = sources![
    "board.rs",
    "board/presets.rs",
    "board/stage.rs",
    "build_script_env.rs",
    "diagnostic.rs",
    "document/edits.rs",
    "document/file.rs",
    "document/glob.rs",
    "document/inherit.rs",
    "document/lookup.rs",
    "document/members.rs",
    "document/mod.rs",
    "document/table.rs",
    "document/workspace.rs",
    "generate/constants.rs",
    "generate/header.rs",
    "generate/header.rs.in",
    "generate/kernel.x",
    "generate/mod.rs",
    "generate/script.rs",
    "helper_reader/keys.rs",
    "helper_reader/mod.rs",
    "helper_reader/node.rs",
    "helper_reader/programs.rs",
    "layout/linux.rs",
    "layout/mod.rs",
    "layout/xous.rs",
    "layout/xrlinux.rs",
    "lib.rs",
    "outline/format.rs",
    "outline/hardware.rs",
    "outline/mod.rs",
    "outline/program.rs",
    "outline/roster.rs",
    "text.rs",
    "units.rs",
];
