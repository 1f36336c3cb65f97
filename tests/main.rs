//! End-to-end tests: the real binary, with real compilers, linkers, QEMU, U-Boot and `xous-tools`.

mod baremetal;
mod build_settings;
mod cargo_projects;
mod compat;
mod docs;
mod features;
mod flat;
mod flat_boot;
mod helper;
mod install;
mod layouts;
mod looking_inside;
mod manifests;
mod memory_maps;
mod migrating;
mod mutations;
mod output_files;
mod random_layouts;
mod refusals;
mod released;
mod role_keys;
mod signing;
mod stock_images;
mod support;
mod templates;
mod toolchains;
