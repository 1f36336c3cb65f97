//! Each format, written and read. A writer returns bytes and what it knows of them; whether they
//! would boot is for the layers above to say.

pub(crate) mod baremetal;
pub(crate) mod data_table;
pub(crate) mod firmware;
pub(crate) mod flat;
pub(crate) mod gzip;
pub(crate) mod jump;
pub(crate) mod loader;
pub(crate) mod signature;
pub(crate) mod uf2;
pub(crate) mod xous;
