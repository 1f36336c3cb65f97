//! A real board that is plugged into this machine.

pub mod boot1;
pub mod serial;
pub mod uf2_drive;
