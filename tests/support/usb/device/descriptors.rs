//! A serial port, a keyboard and a FIDO key. A test makes a faulty device by changing these bytes.

pub const BULK_NUMBER: usize = 5;
pub const NOTIFICATION_NUMBER: usize = 1;
pub const KEYBOARD_NUMBER: usize = 2;
pub const FIDO_NUMBER: usize = 3;

/// With the vendor and the product that pid.codes keeps for tests.
pub static DEVICE: [u8; 18] = [18, 1, 0, 2, 0xef, 2, 1, 64, 0x09, 0x12, 1, 0, 0, 1, 1, 2, 0, 1];

#[rustfmt::skip]
pub static CONFIGURATION: [u8; 115] = [
    9, 2, 115, 0, 4, 1, 0, 0x80, 50,
    9, 4, 0, 0, 1, 2, 2, 0, 0,
    5, 0x24, 0, 0x10, 1,
    5, 0x24, 6, 0, 1,
    7, 5, 0x81, 3, 8, 0, 8,
    9, 4, 1, 0, 2, 10, 0, 0, 0,
    7, 5, 0x85, 2, 0, 2, 0,
    7, 5, 0x05, 2, 0, 2, 0,
    9, 4, 2, 0, 1, 3, 1, 1, 0,
    9, 0x21, 0x11, 1, 0, 1, 0x22, KEYBOARD.len() as u8, 0,
    7, 5, 0x82, 3, 8, 0, 4,
    9, 4, 3, 0, 2, 3, 0, 0, 0,
    9, 0x21, 0x11, 1, 0, 1, 0x22, FIDO.len() as u8, 0,
    7, 5, 0x83, 3, 64, 0, 1,
    7, 5, 0x03, 3, 64, 0, 1,
];
/// Where the two bulk endpoints have their packet size.
pub const BULK_LEN_OFFSETS: [usize; 2] = [48, 55];

/// The modifiers, and one key.
#[rustfmt::skip]
pub const KEYBOARD: &[u8] = &[
    5, 1, 9, 6, 0xa1, 1, 5, 7, 0x15, 0,
    0x19, 0xe0, 0x29, 0xe7, 0x25, 1, 0x75, 1, 0x95, 8, 0x81, 2,
    0x19, 0, 0x29, 0x65, 0x25, 0x65, 0x75, 8, 0x95, 1, 0x81, 0,
    0xc0,
];

#[rustfmt::skip]
pub const FIDO: &[u8] = &[
    6, 0xd0, 0xf1, 9, 1, 0xa1, 1, 0x15, 0, 0x26, 0xff, 0, 0x75, 8, 0x95, 64,
    9, 0x20, 0x81, 2, 9, 0x21, 0x91, 2,
    0xc0,
];

/// The third fills a packet exactly.
pub const STRINGS: [&str; 3] = ["\u{409}", "Tests", "A device with a name that fills"];
