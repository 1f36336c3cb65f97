//! Parses a device's descriptors. An error completes the sentence "the device ...".

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::Speed;

use super::request::TO_HOST;

pub const DEVICE_LEN: u16 = 18;
pub const CONFIGURATION_LEN: u16 = 9;
const DEVICE: u8 = 1;
const CONFIGURATION: u8 = 2;
const STRING: u8 = 3;
const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;
const MICROFRAME: Duration = Duration::from_micros(125);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DeviceDescriptor {
    /// With the subclass and the protocol.
    pub class: [u8; 3],
    pub has_bos: bool,
    pub vendor: u16,
    pub product: u16,
    pub release: u16,
    /// The indexes of the strings for the manufacturer, the product and the serial number.
    pub strings: [u8; 3],
    pub configuration_count: u8,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Configuration {
    pub value: u8,
    /// Each alternate setting has its own entry.
    pub interfaces: Vec<Interface>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Interface {
    pub number: u8,
    pub setting: u8,
    /// With the subclass and the protocol.
    pub class: [u8; 3],
    pub endpoints: Vec<Endpoint>,
    /// The class-specific descriptors, each without its length byte.
    pub extras: Vec<Vec<u8>>,
    claimed_endpoints: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Endpoint {
    /// The number, with the top bit set if the endpoint sends to the host.
    pub address: u8,
    pub kind: EndpointKind,
    /// Never 0.
    pub max_packet_len: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum EndpointKind {
    Control,
    Isochronous,
    Bulk,
    /// The host polls the endpoint at this interval.
    Interrupt(Duration),
}

/// Reads `bMaxPacketSize0` from the first eight bytes of the device descriptor, which every device
/// can send at once.
pub fn control_packet_len(bytes: &[u8], speed: Speed) -> Result<usize, String> {
    check_start(bytes, DEVICE, 8)?;
    match (bytes[7], speed) {
        (len @ 64, _) | (len @ (8 | 16 | 32), Speed::Full) => Ok(len.into()),
        (len, Speed::Full) => {
            Err(format!("gave a `bMaxPacketSize0` of {len}, which must be 8, 16, 32 or 64"))
        }
        (len, Speed::High) => {
            Err(format!("gave a `bMaxPacketSize0` of {len}, which must be 64 at high speed"))
        }
    }
}

pub fn device(bytes: &[u8]) -> Result<DeviceDescriptor, String> {
    check_start(bytes, DEVICE, DEVICE_LEN)?;
    if bytes[17] == 0 {
        return Err("gave a `bNumConfigurations` of 0".to_owned());
    }
    Ok(DeviceDescriptor {
        class: [bytes[4], bytes[5], bytes[6]],
        has_bos: word(bytes, 2) > 0x200,
        vendor: word(bytes, 8),
        product: word(bytes, 10),
        release: word(bytes, 12),
        strings: [bytes[14], bytes[15], bytes[16]],
        configuration_count: bytes[17],
    })
}

/// The length of a configuration with all that follows it.
pub fn total_len(bytes: &[u8]) -> Result<u16, String> {
    check_start(bytes, CONFIGURATION, CONFIGURATION_LEN)?;
    match word(bytes, 2) {
        len @ ..CONFIGURATION_LEN => {
            Err(format!("gave a `wTotalLength` of {len}, which is less than 9"))
        }
        len => Ok(len),
    }
}

/// Mistakes that Linux tolerates are added to `flaws`.
pub fn configuration(
    bytes: &[u8],
    speed: Speed,
    flaws: &mut Vec<String>,
) -> Result<Configuration, String> {
    let total = total_len(bytes)?;
    if bytes.len() < total.into() {
        flaws.push(format!(
            "sent {} bytes of a configuration whose `wTotalLength` is {total}",
            bytes.len()
        ));
    }
    let (mut interfaces, mut offset) = (Vec::<Interface>::new(), 0);
    while let Some(&len) = bytes.get(offset) {
        let Some(descriptor) = bytes.get(offset..offset + usize::from(len)).filter(|_| len >= 2)
        else {
            let left = bytes.len() - offset;
            return Err(format!(
                "sent a descriptor at byte {offset} whose `bLength` is {len}, with {left} bytes \
                 left"
            ));
        };
        match (&descriptor[1..], interfaces.last_mut()) {
            (
                &[INTERFACE, number, setting, claimed_endpoints, class, subclass, protocol, _, ..],
                _,
            ) => {
                let (class, endpoints, extras) =
                    ([class, subclass, protocol], Vec::new(), Vec::new());
                interfaces.push(Interface {
                    number,
                    setting,
                    class,
                    endpoints,
                    extras,
                    claimed_endpoints,
                });
            }
            ([ENDPOINT, _, _, _, _, _, ..], Some(interface)) => {
                interface.endpoints.extend(endpoint(descriptor, speed, flaws));
            }
            ([ENDPOINT, ..], None) => {
                return Err(format!("sent an endpoint at byte {offset}, before any interface"));
            }
            ([kind @ (INTERFACE | ENDPOINT), ..], _) => {
                return Err(format!(
                    "sent a descriptor of type {kind} at byte {offset} that has only {len} bytes"
                ));
            }
            (extra, Some(interface)) => interface.extras.push(extra.to_vec()),
            (_, None) => {}
        }
        offset += descriptor.len();
    }
    if bytes[5] == 0 {
        flaws.push(
            "gave a `bConfigurationValue` of 0, which stands for no configuration".to_owned(),
        );
    }
    check_counts(bytes[4], &interfaces, flaws);
    Ok(Configuration { value: bytes[5], interfaces })
}

/// The UTF-16 units of a string, or the languages of string 0.
pub fn string_units(bytes: &[u8]) -> Result<Vec<u16>, String> {
    check_start(bytes, STRING, 2)?;
    let text = bytes.get(2..bytes.len().min(bytes[0].into())).unwrap_or_default();
    Ok(text.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect())
}

impl Endpoint {
    pub fn sends(self) -> bool {
        self.address & TO_HOST != 0
    }
}

/// `None` for an endpoint that cannot be used.
fn endpoint(bytes: &[u8], speed: Speed, flaws: &mut Vec<String>) -> Option<Endpoint> {
    let (address, max_packet_len) =
        (bytes[2] & (TO_HOST | 0xf), usize::from(word(bytes, 4) & 0x7ff));
    let kind = match (bytes[3] & 3, speed, bytes[6]) {
        (0, ..) => EndpointKind::Control,
        (1, ..) => EndpointKind::Isochronous,
        (2, ..) => EndpointKind::Bulk,
        (_, Speed::High, exponent @ 1..=16) => {
            EndpointKind::Interrupt(MICROFRAME * (1 << (exponent - 1)))
        }
        (_, _, frames) => EndpointKind::Interrupt(Duration::from_millis(frames.max(1).into())),
    };
    let allowed = match (kind, speed, max_packet_len) {
        (EndpointKind::Bulk, Speed::High, 512)
        | (EndpointKind::Bulk, Speed::Full, 8 | 16 | 32 | 64) => None,
        (EndpointKind::Bulk, Speed::High, _) => Some("512 for bulk transfers at high speed"),
        (EndpointKind::Bulk, Speed::Full, _) => {
            Some("8, 16, 32 or 64 for bulk transfers at full speed")
        }
        (EndpointKind::Interrupt(_), Speed::Full, 0 | 65..) => Some("from 1 to 64 at full speed"),
        (EndpointKind::Interrupt(_), Speed::High, 0 | 1025..) => Some("from 1 to 1024"),
        _ => None,
    };
    flaws.extend(allowed.map(|allowed| {
        format!(
            "gave endpoint {address:#04x} a `wMaxPacketSize` of {max_packet_len}, which must \
             be {allowed}"
        )
    }));
    if address & !TO_HOST == 0 {
        flaws.push("listed endpoint 0 in an interface".to_owned());
        return None;
    }
    (max_packet_len > 0).then_some(Endpoint { address, kind, max_packet_len })
}

fn check_counts(claimed: u8, interfaces: &[Interface], flaws: &mut Vec<String>) {
    let count = BTreeSet::from_iter(interfaces.iter().map(|interface| interface.number)).len();
    if count != usize::from(claimed) {
        flaws.push(format!("gave a `bNumInterfaces` of {claimed}, and described {count}"));
    }
    for Interface { number, endpoints, claimed_endpoints: claimed, .. } in interfaces {
        if endpoints.len() != usize::from(*claimed) {
            let count = endpoints.len();
            flaws.push(format!(
                "gave interface {number} a `bNumEndpoints` of {claimed}, and described {count}"
            ));
        }
    }
}

fn check_start(bytes: &[u8], kind: u8, min_len: u16) -> Result<(), String> {
    match bytes {
        _ if bytes.len() < min_len.into() => {
            Err(format!("sent {} bytes, and the descriptor has at least {min_len}", bytes.len()))
        }
        [_, found, ..] if *found != kind => {
            Err(format!("sent a descriptor of type {found}, in place of type {kind}"))
        }
        _ => Ok(()),
    }
}

fn word(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes([bytes[offset], bytes[offset + 1]])
}
