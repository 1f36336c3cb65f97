//! `--fido` and `--usbip`, with clients that behave and clients that do not.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crate::support::usb::usbip::Client;
use crate::support::usb::{connect, hash_line, pattern};
use crate::support::{Random, Sandbox};

const SERIAL_IN: u8 = 0x85;
const SERIAL_OUT: u8 = 0x05;
const DEVICE_DESCRIPTOR: [u8; 8] = [0x80, 6, 0, 1, 0, 0, 18, 0];

/// The device inverts each report. Other clients' reports may come first.
#[track_caller]
fn assert_answers(client: &mut TcpStream, byte: u8) {
    // In two pieces, as TCP may deliver it.
    [byte; 64].chunks(40).for_each(|piece| client.write_all(piece).unwrap());
    let mut report = [byte; 64];
    while report != [!byte; 64] {
        client.read_exact(&mut report).unwrap();
    }
}

fn is_closed(stream: &mut TcpStream) -> bool {
    let error = stream.read_to_end(&mut Vec::new()).err();
    error.is_none_or(|error| error.kind() == std::io::ErrorKind::ConnectionReset)
}

/// Writes `bytes` again and again, until the server stops reading. Returns how much it took.
fn flood(stream: &mut TcpStream, bytes: &[u8]) -> usize {
    stream.set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    let rounds = (0..(1 << 28) / bytes.len()).take_while(|_| stream.write_all(bytes).is_ok());
    rounds.count() * bytes.len()
}

#[test]
fn every_fido_client_gets_the_devices_reports() {
    let sandbox = Sandbox::with_usb_device("");
    let run = sandbox.start_device("--fido=0");
    let port = run.port_for("FIDO");
    let (mut first, mut second) = (connect(port), connect(port));
    assert_answers(&mut second, 1);
    let mut report = [0; 64];
    first.read_exact(&mut report).unwrap();
    assert_eq!(report, [!1; 64]);
    (2..40).for_each(|byte| assert_answers(&mut first, byte));
    // The console is still there.
    run.signal("-TERM").exits(143).prints(&["hello from product 1"]);
}

#[test]
fn the_fido_socket_hangs_up_on_a_browser_before_a_report_reaches_the_board() {
    let sandbox = Sandbox::with_usb_device("");
    let run = sandbox.start_device("--fido=0");
    let port = run.port_for("FIDO");
    let (mut client, mut browser) = (connect(port), connect(port));
    assert_answers(&mut client, 1);
    browser.write_all(format!("POST /{} HTTP/1.1\r\n\r\n", "a".repeat(200)).as_bytes()).unwrap();
    assert!(is_closed(&mut browser));
    let mut report = [2; 64];
    client.write_all(&report).unwrap();
    client.read_exact(&mut report).unwrap();
    assert_eq!(report, [!2; 64]);
}

#[test]
fn a_fido_client_of_a_device_that_is_no_key_is_explained() {
    let sandbox = Sandbox::with_usb_device("");
    sandbox.patch_device(&[6, 0xd0, 0xf1, 9], &[6, 0, 0xff]);
    let run = sandbox.start_device("--fido=0");
    let mut client = connect(run.port_for("FIDO"));
    client.write_all(&[0; 64]).unwrap();
    run.wait_for("the board has no FIDO interface").says(&["a keyboard and a HID interface"]);
}

#[test]
fn a_port_that_is_taken_is_named_with_a_way_out() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    for flag in ["--fido", "--usbip"] {
        let ran = Sandbox::with_usb_device("").run_device(&format!("{flag}={port}"), "");
        ran.fails(&[&format!("cannot listen on port {port} for `{flag}`"), &format!("`{flag}=0`")]);
    }
}

#[test]
fn a_usbip_client_lists_imports_and_drives_the_device() {
    let sandbox = Sandbox::with_usb_device("");
    let run = sandbox.start_device("--usbip=0");
    let port = run.port_for("USB/IP");
    run.wait_for("hello from product 1");

    let (mut lister, mut list) = (connect(port), Vec::new());
    lister.write_all(&[1, 0x11, 0x80, 5, 0, 0, 0, 0]).unwrap();
    lister.read_to_end(&mut list).unwrap();
    assert_eq!(list[..12], [1, 0x11, 0, 5, 0, 0, 0, 0, 0, 0, 0, 1]);
    assert_eq!(list[12 + 256..][..4], *b"1-1\0");
    assert_eq!(list[12 + 312..], [2, 2, 0, 0, 10, 0, 0, 0, 3, 1, 1, 0, 3, 0, 0, 0]);

    assert_eq!(Client::import(port, "1-2").err(), Some(4));
    let mut client = Client::wait_for_device(port);
    assert_eq!(client.device, [0, 0, 0, 3, 0x12, 0x09, 0, 1, 1, 0, 0xef, 2, 1, 1, 1, 4]);
    assert_eq!(Client::import(port, "1-1").err(), Some(2));
    assert_eq!(client.control(DEVICE_DESCRIPTOR).unwrap()[8..12], [0x09, 0x12, 1, 0]);
    assert_eq!(client.control([0x80, 6, 0, 2, 0, 0, 0, 1]).unwrap().len(), 115);
    assert_eq!(client.control([0xc0, 1, 0, 0, 0, 0, 1, 0]), Err(-32));
    assert_eq!(client.read(0x87, 8), Err(-2));

    let waiting = client.submit(SERIAL_IN, 512, [0; 8], &[]).unwrap();
    assert_eq!([client.unlink(waiting).status, client.unlink(waiting).status], [-104, 0]);
    client.write(SERIAL_OUT, b"send 3000\r");
    assert_eq!(client.read(SERIAL_IN, 1 << 20).unwrap(), pattern(3000));
    let bytes = Random(5).bytes(100_000);
    client.write(SERIAL_OUT, &[b"take 100000\r", &bytes[..]].concat());
    assert_eq!(client.read(SERIAL_IN, 512).unwrap(), hash_line(&bytes).as_bytes());
    client.write(SERIAL_OUT, b"much too long\r");
    assert_eq!(client.read(SERIAL_IN, 8), Err(-75));

    // A device that goes takes its connection along, and comes back as it is now.
    client.write(SERIAL_OUT, b"again\r");
    assert!(is_closed(&mut client.stream));
    run.wait_for("hello from product 2");
    assert_eq!(Client::wait_for_device(port).device[6..8], [0, 2]);
    // The drivers get the device back from a client that hangs up.
    run.wait_for("hello from product 2\nhello from product 2\n").never_says("warning");
}

#[test]
fn no_client_stops_the_run_or_grows_its_memory() {
    let sandbox = Sandbox::with_usb_device("");
    let run = sandbox.start_device("--fido=0 --usbip=0");
    let (fido, usbip, mut random) = (run.port_for("FIDO"), run.port_for("USB/IP"), Random(11));
    run.wait_for("hello");

    // Garbage, at once or after an import, and half of a message before a hang-up.
    for len in [8, 48, 5000] {
        for mut stream in [connect(usbip), Client::wait_for_device(usbip).stream] {
            drop(stream.write_all(&random.bytes(len.max(48))));
            assert!(is_closed(&mut stream));
        }
        connect(fido).write_all(&random.bytes(len + 1)).unwrap();
        connect(usbip).write_all(&[1, 0x11, 0x80, 3]).unwrap();
    }
    let mut client = Client::wait_for_device(usbip);
    client.submit(SERIAL_OUT, u32::MAX as usize, [0; 8], &[]).unwrap();
    assert!(is_closed(&mut client.stream));

    // Transfers that never end, and whose refusals nobody reads. The kernel buffers a few
    // megabytes.
    let mut client = Client::wait_for_device(usbip);
    let read = [1, 1, 0, 1, 1, 0, 1 << 20, 0, 0, 0, 0, 0].map(u32::to_be_bytes);
    assert!(flood(&mut client.stream, &read.as_flattened().repeat(1000)) < 64 << 20);
    assert_eq!(client.next_reply().unwrap().status, -12);
    drop(client);

    let idle: Vec<TcpStream> = (0..40).flat_map(|_| [connect(fido), connect(usbip)]).collect();
    assert!(
        is_closed(&mut idle[0].try_clone().unwrap())
            && is_closed(&mut idle[1].try_clone().unwrap())
    );
    let mut flooder = connect(fido);
    assert!(flood(&mut flooder, &[0x55; 1 << 20]) < 64 << 20);
    assert_answers(&mut connect(fido), 3);
    assert_eq!(Client::wait_for_device(usbip).control(DEVICE_DESCRIPTOR).unwrap().len(), 18);
    run.signal("-TERM").exits(143).never_says("warning");
}
