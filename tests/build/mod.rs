//! Compiling and packing: the manifest, Cargo, toolchains and the helper.

mod cargo_config;
mod cargo_projects;
mod check;
mod examples;
mod features;
mod helper;
mod linker_inputs;
mod machine_cache;
mod manifests;
mod members;
mod migrating;
mod output_files;
mod settings;
mod standard_library;
mod toolchains;
