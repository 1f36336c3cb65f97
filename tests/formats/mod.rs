//! The bytes of each format, and what is refused.

mod agreement;
mod baremetal;
mod compatibility;
mod device_files;
pub mod flat;
mod layouts;
mod loader_limits;
mod memory_maps;
mod mutations;
mod own_kernels;
mod random_layouts;
mod refusals;
mod stock_images;
mod swap_pages;
