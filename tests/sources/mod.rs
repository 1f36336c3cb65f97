//! Images that take programs from another repository, or from an xtask.

mod caching;
mod commands;
mod inheriting;
mod patches;
mod pins;
mod xtasks;
