//! A USB host at the other end of the board's cable. The host runs on the board's clock, so a run
//! repeats.

mod clients;
mod descriptors;
mod device;
mod drivers;
mod enumeration;
mod request;
#[cfg(test)]
mod tests;
mod transfers;

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Cable, MAX_TYPED, Machine, Pin, Presence, Speed};

pub use self::clients::usbip::BUS_ID;
use self::clients::usbip::{self, Export};
pub use self::clients::{Client, ClientId, Clients, Service};
use self::device::UsbDevice;
pub use self::drivers::InterfaceFunction;
use self::drivers::{DriverEvent, Drivers};
use self::enumeration::Enumeration;
pub use self::enumeration::{RequestError, RequestFailure};
pub use self::request::HostRequest;
use self::transfers::{FinishedTransfer, Transfer, TransferOwner, Transfers};
pub use self::transfers::{REQUEST_TIMEOUT, TransferFailure, TransferStage};

/// How often the host tries to enumerate one attachment.
pub const ATTEMPTS: u32 = 3;

/// A device that has enumerated.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeviceIdentity {
    pub vendor: u16,
    pub product: u16,
    pub name: String,
    pub speed: Speed,
    pub functions: Vec<InterfaceFunction>,
}

/// How far the host has come with the board.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UsbStatus {
    Unplugged,
    /// Software has not started the controller, or has stopped it.
    Stopped,
    /// This pin keeps the board's switch open.
    SwitchedOff(Pin),
    Enumerating,
    /// The latest attempt to enumerate has failed. The host may be making another.
    Failed,
    Enumerated(DeviceIdentity),
}

/// Something that the host reports to the run.
pub enum HostEvent {
    Enumerated(DeviceIdentity, Vec<RequestError>),
    /// The attempt to enumerate with this number, from 1, has failed.
    Failed(u32, RequestError),
    /// A device that had enumerated has gone.
    Detached,
    /// A USB/IP client has taken the device from the drivers.
    Imported,
    /// A FIDO client has a report for a device that has no such interface.
    NoFido,
    Serial(Vec<u8>),
    Typing(String),
    /// A driver's first failure at this endpoint.
    EndpointFailed(u8, TransferFailure),
}

#[derive(Default, Serialize, Deserialize)]
pub struct UsbHost {
    cable: Cable,
    /// The port's last known state.
    presence: Presence,
    news: u64,
    attachment: Option<Attachment>,
    #[serde(skip)]
    pub clients: Clients,
    /// While this is set, the serial port is not read, and the device has to wait.
    #[serde(skip)]
    pub is_reader_behind: bool,
}

/// One attachment of the device.
#[derive(Serialize, Deserialize)]
struct Attachment {
    transfers: Transfers,
    failed_attempts: u32,
    state: AttachmentState,
}

#[derive(Serialize, Deserialize)]
enum AttachmentState {
    Enumerating(Enumeration),
    GivenUp,
    /// There are no drivers while a USB/IP client has the device.
    Ready {
        device: UsbDevice,
        identity: DeviceIdentity,
        drivers: Option<Drivers>,
    },
}

impl UsbHost {
    pub fn cable(&self) -> Cable {
        self.cable
    }

    /// The host learns of this in the next [`UsbHost::serve`].
    pub fn set_cable(&mut self, cable: Cable, machine: &mut Machine) {
        self.cable = cable;
        machine.set_cable(cable);
    }

    /// Does all that is due. Call this before and after each slice.
    pub fn serve(&mut self, machine: &mut Machine) -> Vec<HostEvent> {
        let mut events = Vec::new();
        if self.cable == Cable::Absent && self.attachment.is_none() {
            return events;
        }
        self.follow_port(machine, &mut events);
        if let Some(attachment) = &mut self.attachment {
            if let AttachmentState::Enumerating(enumeration) = &mut attachment.state {
                enumeration.act(&mut attachment.transfers, machine);
            }
            while let Some(finished) = attachment.transfers.advance(machine) {
                events.extend(attachment.on_finished(
                    finished,
                    &mut self.clients,
                    machine.uptime(),
                ));
            }
        }
        self.serve_clients(machine.uptime(), &mut events);
        events
    }

    /// The uptime at which the host next acts by itself.
    pub fn next_due(&self) -> Option<Duration> {
        let attachment = self.attachment.as_ref()?;
        let action = match &attachment.state {
            AttachmentState::Enumerating(enumeration) => enumeration.next_due(),
            _ => None,
        };
        attachment.transfers.next_due().into_iter().chain(action).min()
    }

    pub fn has_packet_due(&self) -> bool {
        self.attachment.as_ref().is_some_and(|it| it.transfers.next_packet().is_some())
    }

    pub fn is_enumerating(&self) -> bool {
        matches!(self.attachment, Some(Attachment { state: AttachmentState::Enumerating(_), .. }))
    }

    pub fn is_enumerated(&self) -> bool {
        matches!(self.attachment, Some(Attachment { state: AttachmentState::Ready { .. }, .. }))
    }

    pub fn status(&self) -> UsbStatus {
        match (&self.attachment, self.presence) {
            _ if self.cable != Cable::Plugged => UsbStatus::Unplugged,
            (Some(Attachment { state: AttachmentState::Ready { identity, .. }, .. }), _) => {
                UsbStatus::Enumerated(identity.clone())
            }
            (Some(Attachment { failed_attempts: 0, .. }), _) => UsbStatus::Enumerating,
            (Some(_), _) => UsbStatus::Failed,
            (None, Presence::SwitchedOff(pin)) => UsbStatus::SwitchedOff(pin),
            (None, _) => UsbStatus::Stopped,
        }
    }

    /// How many bytes the serial port has yet to take. `None` unless a port is open.
    pub fn unsent_serial_len(&self) -> Option<usize> {
        let Attachment { transfers, state, .. } = self.attachment.as_ref()?;
        Some(transfers.pending_len(state.drivers()?.serial_output?).unwrap_or(0))
    }

    /// Returns how many of `bytes` there was room for.
    pub fn send_serial(&mut self, bytes: &[u8], now: Duration) -> usize {
        let has_room = self.unsent_serial_len() == Some(0);
        let bytes = &bytes[..bytes.len().min(MAX_TYPED)];
        if let Some(Attachment { transfers, state, .. }) = &mut self.attachment
            && let Some(endpoint) = state.drivers().and_then(|drivers| drivers.serial_output)
            && has_room
            && !bytes.is_empty()
        {
            transfers.submit(
                endpoint,
                Transfer::writing(TransferOwner::Driver, bytes.to_vec()),
                now,
            );
            return bytes.len();
        }
        0
    }

    fn follow_port(&mut self, machine: &mut Machine, events: &mut Vec<HostEvent>) {
        let (port, now) = (machine.usb_port(), machine.uptime());
        let has_changed = std::mem::replace(&mut self.presence, port.presence) != port.presence;
        if has_changed || self.cable != Cable::Plugged {
            events.extend(self.is_enumerated().then_some(HostEvent::Detached));
            self.attachment = None;
            self.clients.dismiss_importer();
        }
        if let (Presence::Attached { speed, .. }, Cable::Plugged) = (port.presence, self.cable) {
            let attachment = self.attachment.get_or_insert_with(|| Attachment::new(speed, now));
            if std::mem::replace(&mut self.news, port.news) != port.news {
                attachment.transfers.on_news(now);
            }
        }
    }

    fn serve_clients(&mut self, now: Duration, events: &mut Vec<HostEvent>) {
        self.clients.dismiss_ended_fido_clients();
        let (device, drivers, transfers) = match &mut self.attachment {
            Some(Attachment {
                state: AttachmentState::Ready { device, drivers, .. },
                transfers,
                ..
            }) => (device, drivers, transfers),
            // A USB/IP client waits for the outcome.
            Some(Attachment { state: AttachmentState::Enumerating(_), .. }) => return,
            _ => {
                usbip::serve(&mut self.clients, None, now);
                return;
            }
        };
        if usbip::serve(&mut self.clients, Some(Export { device, transfers }), now) {
            *drivers = None;
            events.push(HostEvent::Imported);
        }
        match drivers {
            Some(drivers) => {
                drivers.listen(!self.is_reader_behind, transfers, now);
                if drivers.fido_output.is_none() && self.clients.has_new_fido_report() {
                    events.push(HostEvent::NoFido);
                }
                if let Some(endpoint) = drivers.fido_output
                    && transfers.pending_len(endpoint).is_none()
                    && let Some(report) = self.clients.next_fido_report()
                {
                    transfers.submit(
                        endpoint,
                        Transfer::writing(TransferOwner::Driver, report),
                        now,
                    );
                }
            }
            // The client may have left the device in any state, so the host resets it, as Linux
            // does.
            None if !self.clients.has_importer() => {
                self.attachment = Some(Attachment::new(transfers.speed, now))
            }
            None => {}
        }
    }
}

impl Attachment {
    fn new(speed: Speed, now: Duration) -> Attachment {
        let state = AttachmentState::Enumerating(Enumeration::new(now));
        Attachment { transfers: Transfers::new(speed), failed_attempts: 0, state }
    }

    fn on_finished(
        &mut self,
        finished: FinishedTransfer,
        clients: &mut Clients,
        now: Duration,
    ) -> Option<HostEvent> {
        match (&mut self.state, finished.transfer.owner) {
            (AttachmentState::Enumerating(enumeration), TransferOwner::Host(request)) => {
                match enumeration.on_answer(request, finished, &mut self.transfers, now) {
                    Ok(false) => None,
                    Ok(true) => {
                        let (device, flaws) =
                            (enumeration.device.clone(), enumeration.flaws.clone());
                        Some(HostEvent::Enumerated(self.bind_drivers(device), flaws))
                    }
                    Err(error) => Some(self.try_again(error, now)),
                }
            }
            (AttachmentState::Ready { device, .. }, TransferOwner::Client(sequence)) => {
                if let (Some(setup), None) = (finished.transfer.setup, finished.failure) {
                    device.on_request(setup);
                }
                usbip::on_finished(clients, sequence, &finished);
                None
            }
            (AttachmentState::Ready { drivers: Some(drivers), .. }, TransferOwner::Driver) => {
                match drivers.on_finished(finished, &mut self.transfers, now)? {
                    DriverEvent::Serial(bytes) => Some(HostEvent::Serial(bytes)),
                    DriverEvent::Typing(text) => {
                        (!text.is_empty()).then_some(HostEvent::Typing(text))
                    }
                    DriverEvent::Failure(endpoint, failure) => {
                        Some(HostEvent::EndpointFailed(endpoint, failure))
                    }
                    DriverEvent::Fido(report) => {
                        clients.broadcast_fido_report(&report);
                        None
                    }
                }
            }
            _ => None,
        }
    }

    fn bind_drivers(&mut self, device: UsbDevice) -> DeviceIdentity {
        let drivers = Drivers::bind(&device);
        let identity = DeviceIdentity {
            vendor: device.descriptor.vendor,
            product: device.descriptor.product,
            name: device.name(),
            speed: self.transfers.speed,
            functions: drivers.functions.clone(),
        };
        self.state =
            AttachmentState::Ready { device, identity: identity.clone(), drivers: Some(drivers) };
        identity
    }

    fn try_again(&mut self, error: RequestError, now: Duration) -> HostEvent {
        let failed_attempts = self.failed_attempts + 1;
        *self = Attachment { failed_attempts, ..Attachment::new(self.transfers.speed, now) };
        if failed_attempts == ATTEMPTS {
            self.state = AttachmentState::GivenUp;
        }
        HostEvent::Failed(failed_attempts, error)
    }
}

impl AttachmentState {
    fn drivers(&self) -> Option<&Drivers> {
        if let AttachmentState::Ready { drivers, .. } = self { drivers.as_ref() } else { None }
    }
}
