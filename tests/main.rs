//! End-to-end tests: the real binary, with real compilers, linkers, QEMU, U-Boot and `xous-tools`.

mod boot;
mod build;
mod cli;
mod formats;
mod measuring;
mod repo;
mod scenarios;
mod signing;
mod sources;
mod support;
