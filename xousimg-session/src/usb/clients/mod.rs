//! The programs that reach the device through a socket, as streams of bytes.
//!
//! The front end moves the bytes. Every buffer here has a bound, so a client that sends too much is
//! not read for a while, and a client that reads too little is dismissed.

pub mod usbip;

use std::collections::BTreeMap;

use super::drivers::FIDO_REPORT_LEN;

/// The limit for each service. A further client evicts the oldest.
const MAX_CLIENTS: usize = 16;
/// A FIDO client that has left this much unread is dismissed.
const MAX_UNREAD_REPORTS: usize = 1024 * FIDO_REPORT_LEN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    /// Reports of 64 bytes, each way.
    Fido,
    UsbIp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId(u64);

pub struct Client {
    service: Service,
    /// Bytes from the client that the host has not handled. The front end appends to them.
    pub received: Vec<u8>,
    /// Bytes for the client. The front end removes them as it sends them.
    pub unsent: Vec<u8>,
    /// The front end sets this once the client will send no more.
    pub has_ended: bool,
    /// The host has no more for this client than `unsent`.
    is_dismissed: bool,
    /// Whether the client has imported the device, and so has it alone.
    has_device: bool,
    /// Whether [`Clients::has_new_fido_report`] has reported this client.
    is_reported: bool,
}

#[derive(Default)]
pub struct Clients {
    by_id: BTreeMap<ClientId, Client>,
    count: u64,
    /// The FIDO client whose report went to the device last.
    last_served: Option<ClientId>,
}

impl Client {
    /// How many more bytes `received` may take now.
    pub fn room(&self) -> usize {
        let max_len = match self.service {
            _ if self.is_dismissed || self.has_ended => 0,
            Service::Fido => FIDO_REPORT_LEN,
            Service::UsbIp => usbip::MAX_MESSAGE_LEN,
        };
        max_len.saturating_sub(self.received.len())
    }

    /// Whether the front end should close the connection.
    pub fn is_finished(&self) -> bool {
        self.is_dismissed && self.unsent.is_empty()
    }

    fn dismiss(&mut self) {
        (self.is_dismissed, self.has_device, self.received) = (true, false, Vec::new());
    }
}

impl Clients {
    pub fn open(&mut self, service: Service) -> ClientId {
        let others = Vec::from_iter(
            self.by_id.iter().filter(|(_, it)| it.service == service && !it.has_device),
        );
        if others.len() >= MAX_CLIENTS {
            self.close(*others[0].0);
        }
        self.count += 1;
        let (id, received, unsent) = (ClientId(self.count), Vec::new(), Vec::new());
        let client = Client {
            service,
            received,
            unsent,
            has_ended: false,
            is_dismissed: false,
            has_device: false,
            is_reported: false,
        };
        self.by_id.insert(id, client);
        id
    }

    /// `None` for a client that has been evicted.
    pub fn get(&mut self, id: ClientId) -> Option<&mut Client> {
        self.by_id.get_mut(&id)
    }

    pub fn close(&mut self, id: ClientId) {
        self.by_id.remove(&id);
    }

    /// The clients take turns, so that one cannot starve the others.
    pub(super) fn next_fido_report(&mut self) -> Option<Vec<u8>> {
        let last_served = self.last_served;
        let ready = self
            .by_id
            .iter_mut()
            .filter(|(_, it)| it.service == Service::Fido && it.received.len() >= FIDO_REPORT_LEN);
        let (&id, client) = ready.min_by_key(|(id, _)| Some(**id) <= last_served)?;
        self.last_served = Some(id);
        Some(client.received.drain(..FIDO_REPORT_LEN).collect())
    }

    /// Whether a report is waiting. This is true only once for each client.
    pub(super) fn has_new_fido_report(&mut self) -> bool {
        let mut waiting =
            self.active(Service::Fido).filter(|it| it.received.len() >= FIDO_REPORT_LEN);
        waiting.any(|client| !std::mem::replace(&mut client.is_reported, true))
    }

    /// Every client gets each report, as from Linux's `hidraw`. The protocol has channels of its
    /// own.
    pub(super) fn broadcast_fido_report(&mut self, report: &[u8; FIDO_REPORT_LEN]) {
        self.active(Service::Fido).for_each(|client| client.unsent.extend(report));
        self.by_id
            .retain(|_, it| it.service != Service::Fido || it.unsent.len() <= MAX_UNREAD_REPORTS);
    }

    pub(super) fn dismiss_ended_fido_clients(&mut self) {
        let ended = self.active(Service::Fido).filter(|client| client.has_ended);
        ended.filter(|client| client.received.len() < FIDO_REPORT_LEN).for_each(Client::dismiss);
    }

    pub(super) fn has_importer(&self) -> bool {
        self.by_id.values().any(|client| client.has_device)
    }

    /// A USB/IP client learns that its device has gone by the end of the connection.
    pub(super) fn dismiss_importer(&mut self) {
        self.importer().into_iter().for_each(Client::dismiss);
    }

    fn importer(&mut self) -> Option<&mut Client> {
        self.by_id.values_mut().find(|client| client.has_device)
    }

    fn active(&mut self, service: Service) -> impl Iterator<Item = &mut Client> {
        self.by_id.values_mut().filter(move |it| it.service == service && !it.is_dismissed)
    }
}
