//! What `diff` and `size` find, as data. `render` turns it into text.

pub mod diff;
pub mod size;
