//! Results that are slow to make, kept from one command to the next.

pub mod copy;
mod inventory;
pub mod machine;
pub mod queries;
pub mod work_dir;
