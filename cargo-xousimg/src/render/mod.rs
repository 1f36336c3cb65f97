//! Text for people to read. Nothing here prints.

pub mod diff;
pub mod inspect;
pub mod measures;
pub mod size;
pub mod size_page;
mod table;
