//! A real board that is plugged into this machine.

pub mod uf2_drive;
