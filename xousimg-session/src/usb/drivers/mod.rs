//! The host's class drivers: a CDC serial port, keyboards, and a FIDO authenticator.

mod hid;
mod keyboard;

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::hid::ReportLayout;
use self::keyboard::HidKeyboard;
use super::descriptors::{Endpoint, EndpointKind, Interface};
use super::device::UsbDevice;
use super::request::{HostRequest, TO_DEVICE, TO_HOST};
use super::transfers::{FinishedTransfer, Transfer, TransferFailure, TransferOwner, Transfers};

pub const FIDO_REPORT_LEN: usize = 64;
const HID: u8 = 3;
const CDC_DATA: u8 = 10;

/// An interface's function, as messages name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum InterfaceFunction {
    SerialPort,
    Keyboard,
    Fido,
    /// This class has no driver here.
    Other(u8),
}

/// Data or a failure that a driver reports.
pub enum DriverEvent {
    Serial(Vec<u8>),
    Typing(String),
    Fido([u8; FIDO_REPORT_LEN]),
    /// The first failure at this endpoint.
    Failure(u8, TransferFailure),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Drivers {
    pub functions: Vec<InterfaceFunction>,
    pub serial_output: Option<Endpoint>,
    pub fido_output: Option<Endpoint>,
    readers: Vec<EndpointReader>,
    /// The endpoints that have ever failed, and the endpoints whose last transfer has stalled.
    failed: BTreeSet<u8>,
    stalled: BTreeSet<u8>,
}

/// Keeps one transfer waiting at an endpoint.
#[derive(Serialize, Deserialize)]
struct EndpointReader {
    endpoint: Endpoint,
    len: usize,
    consumer: Consumer,
}

#[derive(Serialize, Deserialize)]
enum Consumer {
    Serial,
    /// A serial port's notifications are read, and mean nothing here.
    Nobody,
    Keyboard(HidKeyboard),
    Fido,
}

/// The drivers' requests to a device that has just been configured. The serial port is then open.
pub fn first_requests(device: &UsbDevice) -> Vec<HostRequest> {
    let mut requests = Vec::new();
    for hid in device.interfaces().filter(|interface| interface.class[0] == HID) {
        let len = hid.extras.iter().find_map(|extra| match extra[..] {
            [0x21, _, _, _, _, 0x22, low, high, ..] => Some(u16::from_le_bytes([low, high])),
            _ => None,
        });
        requests.push(HostRequest::SetIdle { interface: hid.number });
        requests
            .extend(len.map(|len| HostRequest::ReportDescriptor { interface: hid.number, len }));
    }
    if let Some((&Interface { number: interface, .. }, _)) = serial_interfaces(device) {
        requests.extend([
            HostRequest::SetLineCoding { interface },
            HostRequest::SetControlLineState { interface },
        ]);
    }
    requests
}

impl Drivers {
    pub fn bind(device: &UsbDevice) -> Drivers {
        let (mut drivers, serial) = (Drivers::default(), serial_interfaces(device));
        for interface in device.interfaces() {
            let function = match (serial, device.report_descriptors.get(&interface.number)) {
                (Some((control, data)), _) if control.number == interface.number => {
                    drivers.bind_serial(control, data)
                }
                (Some((_, data)), _) if data.number == interface.number => continue,
                (_, Some(descriptor)) => {
                    drivers.bind_hid(interface, ReportLayout::parse(descriptor))
                }
                _ => None,
            };
            drivers
                .functions
                .push(function.unwrap_or(InterfaceFunction::Other(interface.class[0])));
        }
        drivers
    }

    /// Gives each reader a transfer, if it has none.
    pub fn listen(&self, reads_serial: bool, transfers: &mut Transfers, now: Duration) {
        for &EndpointReader { endpoint, len, ref consumer } in &self.readers {
            let is_wanted = reads_serial || !matches!(consumer, Consumer::Serial);
            if is_wanted && transfers.pending_len(endpoint).is_none() {
                transfers.submit(endpoint, Transfer::reading(TransferOwner::Driver, len), now);
            }
        }
    }

    pub fn on_finished(
        &mut self,
        finished: FinishedTransfer,
        transfers: &mut Transfers,
        now: Duration,
    ) -> Option<DriverEvent> {
        let FinishedTransfer { endpoint, transfer, failure } = finished;
        match failure {
            Some(TransferFailure::Stalled) if self.stalled.insert(endpoint) => {
                transfers.request(HostRequest::ClearHalt { endpoint }, now);
                return None;
            }
            Some(failure) => {
                return self
                    .failed
                    .insert(endpoint)
                    .then_some(DriverEvent::Failure(endpoint, failure));
            }
            None => self.stalled.remove(&endpoint),
        };
        let reader = self.readers.iter_mut().find(|reader| reader.endpoint.address == endpoint)?;
        let mut data = Some(transfer.data).filter(|data| !data.is_empty())?;
        match &mut reader.consumer {
            Consumer::Serial => Some(DriverEvent::Serial(data)),
            Consumer::Nobody => None,
            Consumer::Keyboard(keyboard) => Some(DriverEvent::Typing(keyboard.on_report(&data))),
            Consumer::Fido => {
                data.resize(FIDO_REPORT_LEN, 0);
                data.try_into().ok().map(DriverEvent::Fido)
            }
        }
    }

    fn bind_serial(&mut self, control: &Interface, data: &Interface) -> Option<InterfaceFunction> {
        let (input, output) = (bulk(data, TO_HOST)?, bulk(data, TO_DEVICE)?);
        // As in Linux, so a device that ends with a full packet is not heard until it sends more.
        self.read(input, 2 * input.max_packet_len, Consumer::Serial);
        if let Some(notifications) = interrupt(control, TO_HOST) {
            self.read(notifications, notifications.max_packet_len, Consumer::Nobody);
        }
        self.serial_output = Some(output);
        Some(InterfaceFunction::SerialPort)
    }

    fn bind_hid(
        &mut self,
        interface: &Interface,
        layout: ReportLayout,
    ) -> Option<InterfaceFunction> {
        let input = interrupt(interface, TO_HOST)?;
        if layout.is_fido && self.fido_output.is_none() {
            self.fido_output = Some(interrupt(interface, TO_DEVICE)?);
            self.read(input, FIDO_REPORT_LEN, Consumer::Fido);
            Some(InterfaceFunction::Fido)
        } else if layout.has_keys() {
            let len = layout.report_len().max(input.max_packet_len);
            self.read(input, len, Consumer::Keyboard(HidKeyboard::new(layout)));
            Some(InterfaceFunction::Keyboard)
        } else {
            None
        }
    }

    fn read(&mut self, endpoint: Endpoint, len: usize, consumer: Consumer) {
        self.readers.push(EndpointReader { endpoint, len, consumer });
    }
}

/// The control and the data interface of the first serial port. They may be the same.
fn serial_interfaces(device: &UsbDevice) -> Option<(&Interface, &Interface)> {
    let control = device.interfaces().find(|interface| matches!(interface.class, [2, 2, _]))?;
    let named = control.extras.iter().find_map(|extra| match extra[..] {
        [0x24, 6, _, data, ..] => Some(data),
        _ => None,
    });
    let is_data = |it: &&Interface| match named {
        Some(number) => it.number == number,
        None => it.class[0] == CDC_DATA && it.number > control.number,
    };
    Some((control, device.interfaces().find(is_data).unwrap_or(control)))
}

fn bulk(interface: &Interface, direction: u8) -> Option<Endpoint> {
    endpoints(interface, direction).find(|endpoint| endpoint.kind == EndpointKind::Bulk)
}

fn interrupt(interface: &Interface, direction: u8) -> Option<Endpoint> {
    endpoints(interface, direction)
        .find(|endpoint| matches!(endpoint.kind, EndpointKind::Interrupt(_)))
}

fn endpoints(interface: &Interface, direction: u8) -> impl Iterator<Item = Endpoint> {
    interface.endpoints.iter().copied().filter(move |it| it.address & TO_HOST == direction)
}
