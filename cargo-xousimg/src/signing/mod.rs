//! The keys and the version that an image is signed with. The library makes the signature.

pub mod external;
pub mod keygen;
pub mod load_key;
mod post_quantum;
mod printed_signature;
pub mod signers;
pub mod version;
