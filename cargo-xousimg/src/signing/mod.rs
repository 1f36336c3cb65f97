//! The keys and the version that an image is signed with. The library makes the signature.

pub mod external;
pub mod keygen;
pub mod load_key;
mod printed_signature;
pub mod version;
