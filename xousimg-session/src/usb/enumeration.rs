//! Takes a device from its attachment to its first configuration, in the order that Linux does.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Machine, Signal, Speed};

use super::descriptors::{self, CONFIGURATION_LEN, DEVICE_LEN};
use super::device::UsbDevice;
use super::drivers;
use super::request::HostRequest;
use super::transfers::{FinishedTransfer, TransferFailure, Transfers};

const DEBOUNCE: Duration = Duration::from_millis(100);
const RESET: Duration = Duration::from_millis(50);
/// After a reset, and after the device has got its address.
const RECOVERY: Duration = Duration::from_millis(10);
/// The first request, before the host knows the size of a packet.
const PROBE: HostRequest = HostRequest::DeviceDescriptor { len: 64 };
const ADDRESS: u8 = 2;
const MAX_CONFIGURATIONS: u8 = 8;

/// A request that has gone wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestError {
    pub request: HostRequest,
    pub cause: RequestFailure,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RequestFailure {
    Transfer(TransferFailure),
    /// The mistake in the answer, which completes the sentence "the device ...".
    Answer(String),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum EnumerationAction {
    StartReset,
    EndReset,
    Ask(HostRequest),
}

#[derive(Serialize, Deserialize)]
pub struct Enumeration {
    pub device: UsbDevice,
    /// The errors that did not stop enumeration.
    pub flaws: Vec<RequestError>,
    /// The uptime at which the action is due, and the action.
    next_action: Option<(Duration, EnumerationAction)>,
    is_probed: bool,
    is_configured: bool,
}

impl Enumeration {
    pub fn new(now: Duration) -> Enumeration {
        Enumeration {
            device: UsbDevice::default(),
            flaws: Vec::new(),
            next_action: Some((now + DEBOUNCE, EnumerationAction::StartReset)),
            is_probed: false,
            is_configured: false,
        }
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.next_action.map(|(due, _)| due)
    }

    pub fn act(&mut self, transfers: &mut Transfers, machine: &mut Machine) {
        let now = machine.uptime();
        match self.next_action.take_if(|(due, _)| *due <= now) {
            Some((_, EnumerationAction::StartReset)) => {
                machine.signal_usb(Signal::ResetStart);
                self.next_action = Some((now + RESET, EnumerationAction::EndReset));
            }
            Some((_, EnumerationAction::EndReset)) => {
                machine.signal_usb(Signal::ResetEnd);
                let request = if self.is_probed { HostRequest::SetAddress(ADDRESS) } else { PROBE };
                self.next_action = Some((now + RECOVERY, EnumerationAction::Ask(request)));
            }
            Some((_, EnumerationAction::Ask(request))) => transfers.request(request, now),
            None => {}
        }
    }

    /// Queues the requests that follow from this one. Returns whether the device is ready for use.
    pub fn on_answer(
        &mut self,
        request: HostRequest,
        finished: FinishedTransfer,
        transfers: &mut Transfers,
        now: Duration,
    ) -> Result<bool, RequestError> {
        let outcome = match finished.failure {
            Some(failure) => Err(RequestFailure::Transfer(failure)),
            None => self
                .follow(request, finished.transfer.data, transfers, now)
                .map_err(RequestFailure::Answer),
        };
        match (outcome, request) {
            (Ok(()), _) => {}
            (
                Err(cause),
                HostRequest::DeviceDescriptor { .. }
                | HostRequest::SetAddress(_)
                | HostRequest::ConfigurationDescriptor { .. }
                | HostRequest::SetConfiguration(_),
            ) => {
                return Err(RequestError { request, cause });
            }
            // A device may refuse these.
            (
                Err(RequestFailure::Transfer(TransferFailure::Stalled)),
                HostRequest::SetIdle { .. }
                | HostRequest::SetLineCoding { .. }
                | HostRequest::SetControlLineState { .. },
            ) => {}
            (Err(cause), _) => self.flaws.push(RequestError { request, cause }),
        }
        let is_waiting = self.next_action.is_some() || transfers.all().next().is_some();
        if !is_waiting && !self.is_configured {
            transfers
                .request(HostRequest::SetConfiguration(self.device.configurations[0].value), now);
        }
        Ok(!is_waiting && self.is_configured)
    }

    fn follow(
        &mut self,
        request: HostRequest,
        answer: Vec<u8>,
        transfers: &mut Transfers,
        now: Duration,
    ) -> Result<(), String> {
        let next = match request {
            PROBE => {
                transfers.control_packet_len =
                    descriptors::control_packet_len(&answer, transfers.speed)?;
                (self.is_probed, self.next_action) =
                    (true, Some((now + RECOVERY, EnumerationAction::StartReset)));
                Vec::new()
            }
            HostRequest::SetAddress(address) => {
                transfers.address = address;
                let action =
                    EnumerationAction::Ask(HostRequest::DeviceDescriptor { len: DEVICE_LEN });
                self.next_action = Some((now + RECOVERY, action));
                Vec::new()
            }
            HostRequest::DeviceDescriptor { .. } => {
                self.device.descriptor = descriptors::device(&answer)?;
                let bos = self.device.descriptor.has_bos.then_some(HostRequest::BosDescriptor);
                let first =
                    HostRequest::ConfigurationDescriptor { index: 0, len: CONFIGURATION_LEN };
                bos.into_iter().chain([first]).collect()
            }
            HostRequest::ConfigurationDescriptor { index, len } => {
                match descriptors::total_len(&answer)? {
                    total if len == CONFIGURATION_LEN && total > len => {
                        vec![HostRequest::ConfigurationDescriptor { index, len: total }]
                    }
                    _ => {
                        Vec::from_iter(self.add_configuration(request, &answer, transfers.speed)?)
                    }
                }
            }
            HostRequest::StringDescriptor { index: 0, .. } => {
                let language =
                    *descriptors::string_units(&answer)?.first().ok_or("listed no language")?;
                self.string_indexes()
                    .map(|index| HostRequest::StringDescriptor { index, language })
                    .collect()
            }
            HostRequest::StringDescriptor { index, .. } => {
                let text = String::from_utf16_lossy(&descriptors::string_units(&answer)?);
                self.device.strings.insert(index, text);
                Vec::new()
            }
            HostRequest::SetConfiguration(_) => {
                self.is_configured = true;
                self.device.on_request(request.setup());
                drivers::first_requests(&self.device)
            }
            HostRequest::ReportDescriptor { interface, .. } => {
                self.device.report_descriptors.insert(interface, answer);
                Vec::new()
            }
            _ => Vec::new(),
        };
        next.into_iter().for_each(|request| transfers.request(request, now));
        Ok(())
    }

    /// Returns the request that comes next.
    fn add_configuration(
        &mut self,
        request: HostRequest,
        bytes: &[u8],
        speed: Speed,
    ) -> Result<Option<HostRequest>, String> {
        let mut flaws = Vec::new();
        self.device.configurations.push(descriptors::configuration(bytes, speed, &mut flaws)?);
        self.flaws.extend(
            flaws
                .into_iter()
                .map(|flaw| RequestError { request, cause: RequestFailure::Answer(flaw) }),
        );
        let index = self.device.configurations.len() as u8;
        if index < self.device.descriptor.configuration_count.min(MAX_CONFIGURATIONS) {
            return Ok(Some(HostRequest::ConfigurationDescriptor {
                index,
                len: CONFIGURATION_LEN,
            }));
        }
        Ok(self
            .string_indexes()
            .next()
            .map(|_| HostRequest::StringDescriptor { index: 0, language: 0 }))
    }

    fn string_indexes(&self) -> impl Iterator<Item = u8> {
        self.device.descriptor.strings.into_iter().filter(|&index| index != 0)
    }
}
