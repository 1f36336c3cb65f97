//! The results of `diff` and `size`, as data. `render` turns them into text.

pub mod diff;
pub mod size;
