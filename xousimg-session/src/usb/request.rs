//! The control requests that the host itself makes. Each request prints as the USB specification
//! names it.

use std::fmt;

use serde::{Deserialize, Serialize};

// The direction, in an endpoint's address and in a request's first byte.
pub const TO_DEVICE: u8 = 0;
pub const TO_HOST: u8 = 0x80;

pub const SET_ADDRESS: u8 = 5;
pub const SET_CONFIGURATION: u8 = 9;
pub const SET_INTERFACE: u8 = 11;
const GET_DESCRIPTOR: u8 = 6;
const OF_CLASS_TO_INTERFACE: u8 = 0x21;
/// 1,000,000 baud and 8N1, as `monitor` sets.
const LINE_CODING: [u8; 7] = [0x40, 0x42, 0x0f, 0, 0, 0, 8];
const DTR_AND_RTS: u16 = 3;

/// The eight bytes that open a control transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setup {
    /// The direction, the type and the recipient.
    pub kind: u8,
    pub request: u8,
    pub value: u16,
    pub index: u16,
    pub len: u16,
}

impl Setup {
    pub fn parse(bytes: [u8; 8]) -> Setup {
        let [value, index, len] =
            [2, 4, 6].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]));
        Setup { kind: bytes[0], request: bytes[1], value, index, len }
    }

    pub fn to_bytes(self) -> [u8; 8] {
        let [[a, b], [c, d], [e, f]] = [self.value, self.index, self.len].map(u16::to_le_bytes);
        [self.kind, self.request, a, b, c, d, e, f]
    }

    pub fn reads(self) -> bool {
        self.kind & TO_HOST != 0 && self.len > 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    DeviceDescriptor {
        len: u16,
    },
    SetAddress(u8),
    ConfigurationDescriptor {
        index: u8,
        len: u16,
    },
    /// Only its first part, which counts the capabilities.
    BosDescriptor,
    /// String 0 lists the languages.
    StringDescriptor {
        index: u8,
        language: u16,
    },
    SetConfiguration(u8),
    SetLineCoding {
        interface: u8,
    },
    SetControlLineState {
        interface: u8,
    },
    SetIdle {
        interface: u8,
    },
    ReportDescriptor {
        interface: u8,
        len: u16,
    },
    ClearHalt {
        endpoint: u8,
    },
}

impl Request {
    pub fn setup(self) -> Setup {
        let (kind, request, value, index, len) = match self {
            Request::DeviceDescriptor { len } => (TO_HOST, GET_DESCRIPTOR, 0x100, 0, len),
            Request::SetAddress(address) => (0, SET_ADDRESS, address.into(), 0, 0),
            Request::ConfigurationDescriptor { index, len } => {
                (TO_HOST, GET_DESCRIPTOR, 0x200 | u16::from(index), 0, len)
            }
            Request::StringDescriptor { index, language } => {
                (TO_HOST, GET_DESCRIPTOR, 0x300 | u16::from(index), language, 255)
            }
            Request::BosDescriptor => (TO_HOST, GET_DESCRIPTOR, 0xf00, 0, 5),
            Request::SetConfiguration(value) => (0, SET_CONFIGURATION, value.into(), 0, 0),
            Request::SetLineCoding { interface } => {
                (OF_CLASS_TO_INTERFACE, 0x20, 0, interface.into(), LINE_CODING.len() as u16)
            }
            Request::SetControlLineState { interface } => {
                (OF_CLASS_TO_INTERFACE, 0x22, DTR_AND_RTS, interface.into(), 0)
            }
            Request::SetIdle { interface } => (OF_CLASS_TO_INTERFACE, 0x0a, 0, interface.into(), 0),
            Request::ReportDescriptor { interface, len } => {
                (TO_HOST | 1, GET_DESCRIPTOR, 0x2200, interface.into(), len)
            }
            Request::ClearHalt { endpoint } => (2, 1, 0, endpoint.into(), 0),
        };
        Setup { kind, request, value, index, len }
    }

    /// The bytes that the host sends in the data stage.
    pub fn data(self) -> &'static [u8] {
        if matches!(self, Request::SetLineCoding { .. }) { &LINE_CODING } else { &[] }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Request::DeviceDescriptor { len } => write!(f, "GET_DESCRIPTOR (device, {len} bytes)"),
            Request::SetAddress(address) => write!(f, "SET_ADDRESS ({address})"),
            Request::ConfigurationDescriptor { index, len } => {
                write!(f, "GET_DESCRIPTOR (configuration {index}, {len} bytes)")
            }
            Request::StringDescriptor { index, .. } => write!(f, "GET_DESCRIPTOR (string {index})"),
            Request::BosDescriptor => {
                f.write_str("GET_DESCRIPTOR (BOS, which a `bcdUSB` above 2.00 promises)")
            }
            Request::SetConfiguration(value) => write!(f, "SET_CONFIGURATION ({value})"),
            Request::SetLineCoding { interface } => {
                write!(f, "SET_LINE_CODING (interface {interface})")
            }
            Request::SetControlLineState { interface } => {
                write!(f, "SET_CONTROL_LINE_STATE (interface {interface})")
            }
            Request::SetIdle { interface } => write!(f, "SET_IDLE (interface {interface})"),
            Request::ReportDescriptor { interface, len } => {
                write!(f, "GET_DESCRIPTOR (HID report of interface {interface}, {len} bytes)")
            }
            Request::ClearHalt { endpoint } => {
                write!(f, "CLEAR_FEATURE (halt of endpoint {endpoint:#04x})")
            }
        }
    }
}
