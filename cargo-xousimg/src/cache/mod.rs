//! What is kept from one command to the next, because it is slow to make.

pub mod copy;
mod inventory;
pub mod machine;
pub mod queries;
pub mod work_dir;
