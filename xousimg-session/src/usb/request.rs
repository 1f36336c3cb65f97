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
pub struct SetupPacket {
    /// The direction, the type and the recipient.
    pub kind: u8,
    pub request: u8,
    pub value: u16,
    pub index: u16,
    pub len: u16,
}

impl SetupPacket {
    pub fn parse(bytes: [u8; 8]) -> SetupPacket {
        let [value, index, len] =
            [2, 4, 6].map(|at| u16::from_le_bytes([bytes[at], bytes[at + 1]]));
        SetupPacket { kind: bytes[0], request: bytes[1], value, index, len }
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
pub enum HostRequest {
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

impl HostRequest {
    pub fn setup(self) -> SetupPacket {
        let (kind, request, value, index, len) = match self {
            HostRequest::DeviceDescriptor { len } => (TO_HOST, GET_DESCRIPTOR, 0x100, 0, len),
            HostRequest::SetAddress(address) => (0, SET_ADDRESS, address.into(), 0, 0),
            HostRequest::ConfigurationDescriptor { index, len } => {
                (TO_HOST, GET_DESCRIPTOR, 0x200 | u16::from(index), 0, len)
            }
            HostRequest::StringDescriptor { index, language } => {
                (TO_HOST, GET_DESCRIPTOR, 0x300 | u16::from(index), language, 255)
            }
            HostRequest::BosDescriptor => (TO_HOST, GET_DESCRIPTOR, 0xf00, 0, 5),
            HostRequest::SetConfiguration(value) => (0, SET_CONFIGURATION, value.into(), 0, 0),
            HostRequest::SetLineCoding { interface } => {
                (OF_CLASS_TO_INTERFACE, 0x20, 0, interface.into(), LINE_CODING.len() as u16)
            }
            HostRequest::SetControlLineState { interface } => {
                (OF_CLASS_TO_INTERFACE, 0x22, DTR_AND_RTS, interface.into(), 0)
            }
            HostRequest::SetIdle { interface } => {
                (OF_CLASS_TO_INTERFACE, 0x0a, 0, interface.into(), 0)
            }
            HostRequest::ReportDescriptor { interface, len } => {
                (TO_HOST | 1, GET_DESCRIPTOR, 0x2200, interface.into(), len)
            }
            HostRequest::ClearHalt { endpoint } => (2, 1, 0, endpoint.into(), 0),
        };
        SetupPacket { kind, request, value, index, len }
    }

    /// The bytes that the host sends in the data stage.
    pub fn data(self) -> &'static [u8] {
        if matches!(self, HostRequest::SetLineCoding { .. }) { &LINE_CODING } else { &[] }
    }
}

impl fmt::Display for HostRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            HostRequest::DeviceDescriptor { len } => {
                write!(f, "GET_DESCRIPTOR (device, {len} bytes)")
            }
            HostRequest::SetAddress(address) => write!(f, "SET_ADDRESS ({address})"),
            HostRequest::ConfigurationDescriptor { index, len } => {
                write!(f, "GET_DESCRIPTOR (configuration {index}, {len} bytes)")
            }
            HostRequest::StringDescriptor { index, .. } => {
                write!(f, "GET_DESCRIPTOR (string {index})")
            }
            HostRequest::BosDescriptor => {
                f.write_str("GET_DESCRIPTOR (BOS, which a `bcdUSB` above 2.00 promises)")
            }
            HostRequest::SetConfiguration(value) => write!(f, "SET_CONFIGURATION ({value})"),
            HostRequest::SetLineCoding { interface } => {
                write!(f, "SET_LINE_CODING (interface {interface})")
            }
            HostRequest::SetControlLineState { interface } => {
                write!(f, "SET_CONTROL_LINE_STATE (interface {interface})")
            }
            HostRequest::SetIdle { interface } => write!(f, "SET_IDLE (interface {interface})"),
            HostRequest::ReportDescriptor { interface, len } => {
                write!(f, "GET_DESCRIPTOR (HID report of interface {interface}, {len} bytes)")
            }
            HostRequest::ClearHalt { endpoint } => {
                write!(f, "CLEAR_FEATURE (halt of endpoint {endpoint:#04x})")
            }
        }
    }
}
