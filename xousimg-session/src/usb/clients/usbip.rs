//! The server's side of USB/IP, as Linux's `Documentation/usb/usbip_protocol.rst` describes it.
//!
//! Every number is big-endian. A message that makes no sense ends its connection.

use std::time::Duration;

use xousimg_emulator::Speed;

use super::{Client, Clients, Service};
use crate::usb::descriptors::EndpointKind;
use crate::usb::device::UsbDevice;
use crate::usb::request::{SET_ADDRESS, SetupPacket, TO_HOST};
use crate::usb::transfers::{
    FinishedTransfer, Transfer, TransferFailure, TransferOwner, Transfers,
};

pub const BUS_ID: &str = "1-1";
const PATH: &str = "/emulated/usb1/1-1";
const VERSION: [u8; 2] = [0x01, 0x11];
const BUS_ID_LEN: usize = 32;
const HEADER_LEN: usize = 48;
/// Linux's largest transfers, those of a disk, are within this.
const MAX_TRANSFER_LEN: usize = 1 << 20;
pub const MAX_MESSAGE_LEN: usize = HEADER_LEN + MAX_TRANSFER_LEN;
/// Limits the bytes of all pending transfers, and the bytes of all unread replies.
const MAX_PENDING_LEN: usize = 4 << 20;
const MAX_TRANSFERS: usize = 1024;

// Before a device is imported. A request has 0x80 in the high byte, and its reply has 0.
const IMPORT: u8 = 3;
const LIST: u8 = 5;
const IS_BUSY: u32 = 2;
const NO_DEVICE: u32 = 4;

// After a device is imported.
const SUBMIT: u32 = 1;
const UNLINK: u32 = 2;
const SUBMITTED: u32 = 3;
const UNLINKED: u32 = 4;
const SHORT_IS_ERROR: u32 = 1;
const ENDS_WITH_EMPTY_PACKET: u32 = 0x40;

// Linux's numbers, on any host.
const ENOENT: i32 = 2;
const ENOMEM: i32 = 12;
const EINVAL: i32 = 22;
const EPIPE: i32 = 32;
const EPROTO: i32 = 71;
const EOVERFLOW: i32 = 75;
const ECONNRESET: i32 = 104;
const ETIMEDOUT: i32 = 110;
const EREMOTEIO: i32 = 121;

/// A device that has enumerated.
pub struct Export<'a> {
    pub device: &'a UsbDevice,
    pub transfers: &'a mut Transfers,
}

enum MessageStatus {
    /// A message of this length has been dealt with.
    Done(usize),
    Incomplete,
    /// The client has got its answer, or has sent nonsense.
    Last,
}

/// Deals with every whole message. Returns whether a client has just imported the device, which
/// cancels the drivers' transfers.
pub fn serve(clients: &mut Clients, mut export: Option<Export<'_>>, now: Duration) -> bool {
    let was_free = !clients.has_importer();
    let mut is_free = was_free;
    for client in clients.active(Service::UsbIp) {
        let (received, mut start) = (std::mem::take(&mut client.received), 0);
        let progress = loop {
            let progress = match (&mut export, &received[start..]) {
                (Some(_), _) if client.unsent.len() > MAX_PENDING_LEN => MessageStatus::Incomplete,
                (Some(export), message) if client.has_device => {
                    command(message, client, export, now)
                }
                (export, message) => operation(message, client, export.as_mut(), &mut is_free),
            };
            let MessageStatus::Done(len) = progress else { break progress };
            start += len;
        };
        client.received = received;
        client.received.drain(..start);
        if matches!(progress, MessageStatus::Last) || client.has_ended {
            client.dismiss();
        }
    }
    was_free && !is_free
}

pub fn on_finished(clients: &mut Clients, sequence: u32, finished: &FinishedTransfer) {
    let Some(client) = clients.importer() else { return };
    let FinishedTransfer { endpoint, transfer, failure } = finished;
    let error = match failure {
        None if transfer.must_be_whole && transfer.moved < transfer.len => EREMOTEIO,
        None => 0,
        Some(TransferFailure::Stalled) => EPIPE,
        Some(TransferFailure::NoAnswer | TransferFailure::Overrun(_)) => EPROTO,
        Some(TransferFailure::TooLong { .. }) => EOVERFLOW,
        Some(TransferFailure::TimedOut(_)) => ETIMEDOUT,
    };
    reply(client, SUBMITTED, sequence, error, transfer.moved);
    if transfer.setup.map_or(endpoint & TO_HOST != 0, SetupPacket::reads) {
        client.unsent.extend(&transfer.data);
    }
}

fn operation(
    message: &[u8],
    client: &mut Client,
    export: Option<&mut Export<'_>>,
    is_free: &mut bool,
) -> MessageStatus {
    let Some((&[high, low, 0x80, operation, ..], rest)) = message.split_first_chunk::<8>() else {
        return if message.len() < 8 { MessageStatus::Incomplete } else { MessageStatus::Last };
    };
    let mut answer = |status: u32| {
        client.unsent.extend([VERSION, [0, operation]].as_flattened());
        client.unsent.extend(status.to_be_bytes());
    };
    match (operation, rest.get(..BUS_ID_LEN), export) {
        _ if [high, low] != VERSION => {}
        (LIST, _, export) => {
            answer(0);
            client.unsent.extend(u32::from(export.is_some()).to_be_bytes());
            if let Some(export) = export {
                client.unsent.extend(describe(export));
                for interface in export.device.interfaces().take(u8::MAX.into()) {
                    client.unsent.extend(interface.class.into_iter().chain([0]));
                }
            }
        }
        (IMPORT, None, _) => return MessageStatus::Incomplete,
        (IMPORT, Some(name), Some(export))
            if name.split(|&byte| byte == 0).next() == Some(BUS_ID.as_bytes()) =>
        {
            if !std::mem::take(is_free) {
                answer(IS_BUSY);
                return MessageStatus::Last;
            }
            answer(0);
            client.unsent.extend(describe(export));
            client.has_device = true;
            export.transfers.cancel_all();
            return MessageStatus::Done(8 + BUS_ID_LEN);
        }
        (IMPORT, ..) => answer(NO_DEVICE),
        _ => {}
    }
    MessageStatus::Last
}

fn describe(Export { device, transfers }: &Export<'_>) -> Vec<u8> {
    let mut bytes = PATH.as_bytes().to_vec();
    bytes.resize(256, 0);
    bytes.extend(BUS_ID.as_bytes());
    bytes.resize(256 + BUS_ID_LEN, 0);
    let (descriptor, speed) =
        (&device.descriptor, if transfers.speed == Speed::High { 3 } else { 2 });
    bytes.extend([1, u32::from(transfers.address), speed].map(u32::to_be_bytes).as_flattened());
    bytes.extend(
        [descriptor.vendor, descriptor.product, descriptor.release]
            .map(u16::to_be_bytes)
            .as_flattened(),
    );
    bytes.extend(descriptor.class);
    let interface_count = device.interfaces().count().try_into().unwrap_or(u8::MAX);
    bytes.extend([device.configuration_value, descriptor.configuration_count, interface_count]);
    bytes
}

fn command(
    message: &[u8],
    client: &mut Client,
    export: &mut Export<'_>,
    now: Duration,
) -> MessageStatus {
    let Some((header, rest)) = message.split_first_chunk::<HEADER_LEN>() else {
        return MessageStatus::Incomplete;
    };
    let [command, sequence, _, direction, number, flags, len] =
        std::array::from_fn(|index| u32::from_be_bytes(header.as_chunks().0[index]));
    let (len, reads) = (len as usize, direction == 1);
    if command == UNLINK {
        // In an unlink, the `flags` field holds the transfer's sequence number.
        let was_pending = export.transfers.cancel(TransferOwner::Client(flags), now);
        reply(client, UNLINKED, sequence, if was_pending { ECONNRESET } else { 0 }, 0);
        return MessageStatus::Done(HEADER_LEN);
    }
    if command != SUBMIT || direction > 1 || number > 15 || len > MAX_TRANSFER_LEN {
        return MessageStatus::Last;
    }
    let Some(data) = rest.get(..if reads { 0 } else { len }) else {
        return MessageStatus::Incomplete;
    };
    let (owner, setup) =
        (TransferOwner::Client(sequence), SetupPacket::parse(header.as_chunks().0[5]));
    let address = number as u8 | if reads { TO_HOST } else { 0 };
    let (count, pending_len) =
        export.transfers.all().fold((0, len), |(count, sum), it| (count + 1, sum + it.len));
    let submission = match (number, export.device.endpoint(address)) {
        // The controller has no such transfers, and more fields would follow the data.
        (_, Some(endpoint)) if endpoint.kind == EndpointKind::Isochronous => {
            return MessageStatus::Last;
        }
        _ if count >= MAX_TRANSFERS || pending_len > MAX_PENDING_LEN => Err(ENOMEM),
        (0, _) if len != usize::from(setup.len) || len > 0 && reads != setup.reads() => Err(EINVAL),
        // The address applies only on the client's bus, so the request just succeeds.
        (0, _) if (setup.kind, setup.request) == (0, SET_ADDRESS) => Err(0),
        (0, _) => Ok((
            export.transfers.control_endpoint(),
            Transfer::control(owner, setup, data.to_vec()),
        )),
        (_, None) => Err(ENOENT),
        (_, Some(endpoint)) if reads => Ok((endpoint, Transfer::reading(owner, len))),
        (_, Some(endpoint)) => Ok((endpoint, Transfer::writing(owner, data.to_vec()))),
    };
    match submission {
        Ok((endpoint, mut transfer)) => {
            transfer.must_be_whole = reads && flags & SHORT_IS_ERROR != 0;
            transfer.marks_end = !reads && number != 0 && flags & ENDS_WITH_EMPTY_PACKET != 0;
            export.transfers.submit(endpoint, transfer, now);
        }
        Err(error) => reply(client, SUBMITTED, sequence, error, 0),
    }
    MessageStatus::Done(HEADER_LEN + data.len())
}

fn reply(client: &mut Client, command: u32, sequence: u32, error: i32, len: usize) {
    let mut header = [0; HEADER_LEN / 4];
    [header[0], header[1], header[5], header[6]] =
        [command, sequence, (-error).cast_unsigned(), len as u32];
    client.unsent.extend(header.map(u32::to_be_bytes).as_flattened());
}
