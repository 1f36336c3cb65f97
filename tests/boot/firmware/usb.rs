//! The vendors' own USB drivers, with this tool and with other people's programs as their host.

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use base64ct::{Base64, Encoding};
use serialport::SerialPort;

use super::assert_in_order;
use crate::support::background::eventually;
use crate::support::usb::read_until;
use crate::support::usb::usbip::Client;
use crate::support::{Random, Run, Sandbox, manual, tools};

const BOOT1: &str = "1d50:6196 `Baochip Baochip-1x` at high speed, with a serial port and a drive";
const DABAO: &str =
    "1d50:6197 `Baochip Dabao` at high speed, with a FIDO key, a keyboard and a serial port";
const CONFIGURATION: [u8; 8] = [0x80, 6, 0, 2, 0, 0, 255, 0];
const CDC_DATA: u8 = 10;

/// Follows the manual's client.
const REGISTER_AND_SIGN_IN: &str = r#"
from fido2.client import DefaultClientDataCollector, Fido2Client
from fido2.server import Fido2Server
client = Fido2Client(device, DefaultClientDataCollector("https://example.com"))
server = Fido2Server({"id": "example.com", "name": "Example"})
options, state = server.register_begin({"id": b"1", "name": "user"},
        user_verification="discouraged")
credential = server.register_complete(state,
        client.make_credential(options.public_key)).credential_data
options, state = server.authenticate_begin([credential], user_verification="discouraged")
server.authenticate_complete(state, [credential],
        client.get_assertion(options.public_key).get_response(0))
print("verified")
"#;

/// The bulk endpoints of the first interface of `class`: the one that sends, and the other.
fn bulk_endpoints(client: &mut Client, class: u8) -> [u8; 2] {
    let bytes = client.control(CONFIGURATION).unwrap();
    let start = bytes.windows(6).position(|it| it[..2] == [9, 4] && it[5] == class).unwrap();
    let addresses = [bytes[start + 11], bytes[start + 18]];
    if addresses[0] > addresses[1] { addresses } else { [addresses[1], addresses[0]] }
}

/// As a kernel's `cdc-acm` does: the link `port` is there only while the device is.
fn relay_until_detached(
    sandbox: &Sandbox,
    mut client: Client,
    is_over: &AtomicBool,
) -> io::Result<()> {
    let [input, output] = bulk_endpoints(&mut client, CDC_DATA);
    let [mut near_end, _far_end] = sandbox.plug_in_port();
    near_end.set_timeout(Duration::from_micros(1))?;
    let (mut reading, mut buffer) = (client.submit(input, 1024, [0; 8], &[])?, [0; 4096]);
    while !is_over.load(Ordering::SeqCst) {
        if let Ok(len) = near_end.read(&mut buffer) {
            client.submit(output, len, [0; 8], &buffer[..len])?;
        }
        client.stream.set_nonblocking(true)?;
        let has_reply = client.stream.peek(&mut [0]).is_ok();
        client.stream.set_nonblocking(false)?;
        if !has_reply {
            thread::sleep(Duration::from_micros(200));
        } else if let reply = client.next_reply()?
            && reply.sequence == reading
        {
            near_end.write_all(&reply.data)?;
            reading = client.submit(input, 1024, [0; 8], &[])?;
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_dabao_answers_on_usb_and_boot1_starts_it_when_the_cable_is_pulled() {
    let sandbox = Sandbox::with_firmware();
    let ran = sandbox.boot_until("dabao --usb", "echo hi\n", "] echo hi").ran().ok();
    assert_eq!(ran.says(&[DABAO]).never_says("warning").stdout, "echo hi\r[console] echo hi\n");
    sandbox.run("verify --boot dabao/loader.uf2 --system dabao").ok().says(&[DABAO]);
    sandbox
        .run("run dabao/loader.uf2 dabao/xous.uf2 --usb")
        .ok()
        .says(&["no program has asked the log server"]);

    let steps = "--hold prog --press wait=1,unplug,wait=2,plug";
    let ran = sandbox.run(&format!("run boot dabao --usb --timeout 120 {steps}")).ok();
    assert_in_order(&ran.stderr, &[BOOT1, "Detached", DABAO]);

    // However long boot1 has waited at its prompt, the loader then gets its time.
    let words =
        "run boot dabao --hold prog --usb --serial=port --press wait=70,prog -- -icount sleep=off";
    sandbox.start("run", &mut sandbox.tool(words)).wait_for(DABAO);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn flash_and_monitor_work_through_the_pseudo_terminal() {
    let sandbox = Sandbox::with_firmware();
    let run = sandbox.start("run", &mut sandbox.tool("run boot --usb --serial=port"));
    run.wait_for("Serial");
    sandbox.write("typed", "echo hi\n");
    let mut flash = sandbox.tool("flash dabao --port port --yes --monitor --timeout 120");
    flash
        .args(["--until", "[console] echo hi"])
        .stdin(fs::File::open(sandbox.path("typed")).unwrap());
    flash.ran().ok().says(&[DABAO, "Flashed"]).never_says("sent again");
    assert_in_order(&run.signal("-TERM").never_says("warning").stderr, &[BOOT1, "Detached", DABAO]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_board_report_passes_with_a_release() {
    let sandbox = Sandbox::with_firmware();
    let run = sandbox.start("run", &mut sandbox.tool("run boot --usb --serial=port"));
    run.wait_for("Serial");
    sandbox.run("board-report --port port --flash dabao").ok().says(&["all 4 checks"]);
    let report = String::from_utf8(sandbox.read("board-report.md")).unwrap();
    assert_in_order(&report, &["UUID: (left out)", "apps.uf2", "Xous version: v0.10.1-43"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn flash_and_monitor_follow_a_port_that_goes_away_and_comes_back() {
    let (sandbox, is_over) = (Sandbox::with_firmware(), AtomicBool::new(false));
    let words = "run boot dabao/loader.uf2 dabao/xous.uf2 --hold prog --usbip=0";
    let run = sandbox.start("run", &mut sandbox.tool(words));
    let port = run.port_for("USB/IP");
    sandbox.write("typed", "echo hi\n");
    let mut flash =
        sandbox.tool("flash dabao/apps.uf2 --board dabao --port port --yes --monitor --timeout 60");
    flash
        .args(["--until", "[console] echo hi"])
        .stdin(fs::File::open(sandbox.path("typed")).unwrap());
    let ran = thread::scope(|scope| {
        scope.spawn(|| {
            for _stage in ["boot1", "Xous"] {
                drop(relay_until_detached(&sandbox, Client::wait_for_device(port), &is_over));
                fs::remove_file(sandbox.path("port")).unwrap();
            }
        });
        eventually(|| sandbox.path("port").read_link().map_err(|error| error.to_string()));
        let ran = flash.ran();
        is_over.store(true, Ordering::SeqCst);
        ran
    });
    assert_in_order(&ran.ok().stderr, &["Flashed", "Waiting for port to come back", "port again"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_usbip_client_reads_boot1s_drive() {
    let sandbox = Sandbox::with_firmware();
    let run = sandbox.start("run", &mut sandbox.tool("run boot --usbip=0"));
    let mut client = Client::wait_for_device(run.port_for("USB/IP"));
    let [input, output] = bulk_endpoints(&mut client, 8);
    // READ (10) of the first 16 sectors.
    let mut command = b"USBCtag!\0\x20\0\0\x80\0\x0a\x28\0\0\0\0\0\0\0\x10".to_vec();
    command.resize(31, 0);
    client.write(output, &command);
    let sectors = client.read(input, 0x2000).unwrap();
    assert_eq!((sectors.len(), &sectors[510..512]), (0x2000, &[0x55, 0xaa][..]));
    assert_eq!(client.read(input, 13).unwrap(), b"USBStag!\0\0\0\0\0");
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_logs_on_usb_what_it_does_on_its_uart_and_is_the_device_that_owners_see() {
    let sandbox = Sandbox::with_firmware();
    let run = sandbox.start("run", &mut sandbox.tool("run badge --usbip=0 --verbose"));
    let port = run.port_for("USB/IP");
    let ran = run.wait_for("SWAP.ENCRYPTED");
    let on_uart = ran.stderr.split_once("mirroring console output!\n").unwrap().1;
    let logged = |text: &str| -> Vec<String> {
        let lines = text.split_once("FIDO.READY").unwrap().0.lines();
        lines.filter(|line| line.starts_with("INFO:")).map(str::to_owned).collect()
    };
    assert!(logged(&ran.stdout).len() > 50);
    assert_eq!(logged(&ran.stdout), logged(on_uart));

    let mut usbip = sandbox.command(tools::usbip());
    usbip.args(["--tcp-port", &port.to_string(), "list", "-r", "127.0.0.1"]);
    usbip.ran().ok().prints(&["1-1: ", "(1d50:6198)", "(03/01/01)", "(02/02/01)"]);

    // The length and the endpoints in `lsusb -v` of a real badge.
    let mut client = Client::wait_for_device(port);
    let configuration = client.control(CONFIGURATION).unwrap();
    let endpoints = configuration.windows(7).filter(|it| it[..2] == [7, 5]).map(|it| it[2]);
    assert_eq!(
        (configuration.len(), Vec::from_iter(endpoints)),
        (0x8b, vec![0x81, 1, 0x82, 2, 0x83, 0x84, 4])
    );
    client.write(4, b"echo by USB/IP\r");
    let mut console = String::new();
    while !console.contains("[console] echo by USB/IP") {
        console += &String::from_utf8_lossy(&client.read(0x84, 1024).unwrap());
    }
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_manuals_client_registers_on_the_badge_and_signs_in() {
    let sandbox = Sandbox::with_firmware();
    let example = manual::block_with("--fido --press", "docs/running/usb.md");
    let steps = example.trim().split_once("--fido").unwrap().1;
    let run = sandbox
        .start("run", &mut sandbox.tool(&format!("run badge --fido=0 --timeout 120 {steps}")));
    let client = manual::block_with("import socket", "docs/running/usb.md");
    sandbox.write(
        "client.py",
        client.replace("8111", &run.port_for("FIDO").to_string()) + REGISTER_AND_SIGN_IN,
    );
    sandbox
        .command(tools::python_with_fido2())
        .arg("client.py")
        .ran()
        .ok()
        .prints(&["FIDO_2_0", "verified"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_hears_a_typed_line_over_usb() {
    let sandbox = Sandbox::with_firmware();
    let mut run = sandbox.tool("run badge --usb --timeout 120 --press");
    run.arg("until=SWAP.ENCRYPTED,type=ver xous,until=Xous version").ran().ok();
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_shows_a_picture_that_is_sent_to_its_serial_port() {
    let sandbox = Sandbox::with_firmware();
    let steps =
        "until=SUCCESS,screenshot=0,wait=2,screenshot=1,wait=2,screenshot=2,wait=2,screenshot=3";
    let run = sandbox
        .start("run", &mut sandbox.tool(&format!("run badge --usb --serial=port --press {steps}")));
    let mut port = sandbox.open_port();
    read_until(&mut *port, "SWAP.ENCRYPTED");
    // Each row is all dark or all lit, so the order of the bits in a row does not matter.
    let rows: Vec<bool> = Random(9).bytes(128).into_iter().map(|byte| byte % 2 == 0).collect();
    let picture: Vec<u8> =
        rows.iter().flat_map(|&is_lit| [if is_lit { 0 } else { 0xff }; 16]).collect();
    for (index, piece) in (0_u16..).zip(picture.chunks(64)) {
        let mut chunk = [&index.to_be_bytes()[..], piece].concat();
        chunk.extend(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&chunk).to_be_bytes());
        port.write_all(format!("image {}\n", Base64::encode_string(&chunk)).as_bytes()).unwrap();
        read_until(&mut *port, if index == 31 { "SUCCESS\r\n" } else { "OK\r\n" });
    }
    run.wait_for("Wrote 3");
    // The badge shows it in turn with its own picture, and writes over the bottom of both.
    let shows_it = |name: &str| {
        let mut reader =
            png::Decoder::new(io::Cursor::new(sandbox.read(name))).read_info().unwrap();
        rows[..100]
            .iter()
            .all(|&is_lit| (reader.next_row().unwrap().unwrap().data()[0] != 0) == is_lit)
    };
    assert!(["0", "1", "2", "3"].into_iter().any(shows_it));
}
