//! What the guest prints.

mod decoder;

pub use self::decoder::Decoder;
