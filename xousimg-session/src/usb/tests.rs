//! No descriptor and no client's bytes may make the host panic, or take unbounded memory.

use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use xousimg_emulator::Speed;

use super::clients::usbip::{self, Export};
use super::device::UsbDevice;
use super::drivers::{self, Drivers};
use super::transfers::{FinishedTransfer, Transfer, TransferOwner, Transfers};
use super::{Clients, Service, descriptors};

/// Most bytes are ones that mean something in a descriptor.
fn likely_bytes(len: std::ops::Range<usize>) -> impl Strategy<Value = Vec<u8>> {
    let known = proptest::sample::select(&[0, 1, 2, 3, 7, 10, 0x81, 0xff][..]);
    vec(prop_oneof![4 => known, 1 => any::<u8>()], len)
}

fn configuration() -> impl Strategy<Value = Vec<u8>> {
    let kind = proptest::sample::select(&[4, 5, 5, 0x21, 0x24][..]);
    let descriptor = (kind, likely_bytes(7..9))
        .prop_map(|(kind, rest)| [&[rest.len() as u8 + 2, kind], &rest[..]].concat());
    let start = [9, 2, 200, 0, 1, 1, 0, 0, 0, 9, 4, 0, 0, 1, 3, 0, 0, 0, 7, 5, 0x81, 3, 8, 0, 1];
    (vec(descriptor, 0..12), likely_bytes(0..2))
        .prop_map(move |(more, tail)| [&start[..], &more.concat(), &tail].concat())
}

fn report_descriptor() -> impl Strategy<Value = Vec<u8>> {
    let tag = proptest::sample::select(
        &[0x80, 0x04, 0x14, 0x74, 0x84, 0x94, 0xa4, 0xb4, 0x08, 0x18, 0x28, 0xfc][..],
    );
    let item = (tag, 0..4_u8, likely_bytes(4..5)).prop_map(|(tag, size, data)| {
        [&[tag | size], &data[..[0, 1, 2, 4][usize::from(size)]]].concat()
    });
    vec(item, 0..30).prop_map(|items| {
        [&[5, 7, 0x29, 0xff, 0x75, 8, 0x95, 2][..], &items.concat(), &[0x81, 0]].concat()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 1000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_device_gets_drivers_with_bounded_transfers(
        bytes in configuration(),
        descriptor in report_descriptor(),
        report in likely_bytes(0..70),
    ) {
        let parsed = descriptors::configuration(&bytes, Speed::High, &mut Vec::new());
        let Ok(parsed) = parsed else { return Ok(()) };
        let mut device = UsbDevice::default();
        (device.configurations, device.configuration_value) = (vec![parsed], 1);
        device.report_descriptors.insert(0, descriptor);
        prop_assert!(!drivers::first_requests(&device).is_empty());
        let (mut drivers, mut transfers) = (Drivers::bind(&device), Transfers::new(Speed::High));
        drivers.listen(true, &mut transfers, Duration::ZERO);
        prop_assert!(transfers.all().all(|transfer| (1..4096).contains(&transfer.len)));
        let transfer = Transfer::writing(TransferOwner::Driver, report);
        let finished = FinishedTransfer { endpoint: 0x81, transfer, failure: None };
        drivers.on_finished(finished, &mut transfers, Duration::ZERO);
    }

    #[test]
    fn a_usbip_stream_means_the_same_however_it_is_cut(
        messages in vec((1..3_u32, vec(prop_oneof![30 => 0..2_u32, 1 => any::<u32>()], 11)), 0..8),
        cut in 1..100_usize,
    ) {
        let mut stream = [1, 0x11, 0x80, 3, 0, 0, 0, 0, b'1', b'-', b'1'].to_vec();
        stream.resize(40, 0);
        for (command, words) in messages {
            stream.extend([command].into_iter().chain(words).flat_map(u32::to_be_bytes));
        }
        let [whole, in_pieces] = [stream.len(), cut].map(|len| {
            let (mut clients, mut transfers) = (Clients::default(), Transfers::new(Speed::High));
            let (id, device) = (clients.open(Service::UsbIp), UsbDevice::default());
            for piece in stream.chunks(len) {
                let client = clients.get(id).unwrap();
                client.received.extend(&piece[..piece.len().min(client.room())]);
                let export = Export { device: &device, transfers: &mut transfers };
                usbip::serve(&mut clients, Some(export), Duration::ZERO);
            }
            (clients.get(id).unwrap().unsent.clone(), transfers.all().count())
        });
        prop_assert!(whole.0.len() >= 320);
        prop_assert_eq!(whole, in_pieces);
    }
}
