//! What the host says of a device, and of each way in which one can go wrong.

use crate::support::Sandbox;

const IDENTITY: &str = "1209:0001 `Tests A device with a name that fills` at high speed, with a \
                        serial port, a keyboard and a FIDO key";
const DEVICE: [u8; 8] = [18, 1, 0, 2, 0xef, 2, 1, 64];
const CONFIGURATION: [u8; 5] = [9, 2, 115, 0, 4];
const BULK_IN: [u8; 6] = [7, 5, 0x85, 2, 0, 2];

fn with_bytes(from: &[u8], to: &[u8]) -> Sandbox {
    let sandbox = Sandbox::with_usb_device("");
    sandbox.patch_device(from, to);
    sandbox
}

#[test]
fn a_run_and_a_boot_check_say_what_the_device_is() {
    let sandbox = Sandbox::with_usb_device("");
    sandbox.run_device("--usb", "").ok().says(&[&format!("Enumerated {IDENTITY}\n")]);
    Sandbox::with_usb_device("slow").run_device("--usb", "").ok().says(&["at full speed"]);

    for (quirk, verdict) in [
        ("", format!("USB the board enumerates as {IDENTITY}")),
        ("deaf", "USB the board fails to enumerate".to_owned()),
        ("switch", "USB the board does not enumerate, since pin PC13 is low".to_owned()),
    ] {
        let sandbox = Sandbox::with_usb_device(quirk);
        let sign = "sign = { key = 'dev', version = 'v0.1.0' }";
        sandbox
            .build(&format!("format = 'baremetal'\nboard = 'dabao'\nkernel.elf = 'device'\n{sign}"))
            .ok();
        sandbox.run("verify --boot out/x").ok().says(&[&verdict]).never_says("hello");
        sandbox.write("drive/INFO", "");
        sandbox.run("flash out/x --to drive --yes").ok().says(&[&verdict]);
    }
}

#[test]
fn a_failure_names_the_request_and_what_was_wrong() {
    let with_quirk = Sandbox::with_usb_device;
    for (sandbox, words) in [
        (with_quirk("deaf"), "(device, 64 bytes), the device did not finish the data stage in 5 s"),
        (
            with_quirk("address"),
            "GET_DESCRIPTOR (device, 18 bytes), the device did not answer at all",
        ),
        (
            with_quirk("long"),
            "(configuration 0, 9 bytes), the device sent a packet of 64 bytes, where at most 9",
        ),
        (with_quirk("refuse"), "on SET_CONFIGURATION (1), the device refused with a STALL"),
        (
            with_bytes(&DEVICE, &[18, 1, 0, 2, 0, 0, 0, 8]),
            "`bMaxPacketSize0` of 8, which must be 64",
        ),
        (with_bytes(&DEVICE, &[18, 2]), "a descriptor of type 2, in place of type 1"),
        (
            with_bytes(&CONFIGURATION, &[9, 2, 114]),
            "at byte 108 whose `bLength` is 7, with 6 bytes left",
        ),
        (with_bytes(&BULK_IN, &[0]), "at byte 44 whose `bLength` is 0"),
    ] {
        let ran = sandbox.run_device("--usb --until hello", "").never_says("Enumerated");
        ran.fails(&[
            "the board failed to enumerate",
            words,
            "attempt 3 of 3; the host has given up",
        ]);
    }
}

#[test]
fn a_fault_that_linux_lets_pass_gets_a_warning() {
    for (sandbox, words) in [
        (with_bytes(&CONFIGURATION, &[9, 2, 115, 0, 3]), "`bNumInterfaces` of 3, and described 4"),
        (
            with_bytes(&CONFIGURATION, &[9, 2, 120]),
            "115 bytes of a configuration whose `wTotalLength` is 120",
        ),
        (
            with_bytes(&BULK_IN, &[7, 5, 0x85, 2, 64, 0]),
            "0x85 a `wMaxPacketSize` of 64, which must be 512",
        ),
        (
            with_bytes(&DEVICE, &[18, 1, 0x10]),
            "BOS, which a `bcdUSB` above 2.00 promises), the device refused",
        ),
        (
            with_bytes(&[0, 1, 1, 2, 0, 1], &[0, 1, 1, 7]),
            "on GET_DESCRIPTOR (string 7), the device refused",
        ),
        (
            Sandbox::with_usb_device("endpoint"),
            "at USB endpoint 0x82, the device did not answer at all",
        ),
    ] {
        let ran =
            sandbox.run_device("--usb", "one\n").ok().prints(&["you said one"]).says(&[words]);
        assert_eq!(ran.stderr.matches("warning").count(), 1, "{}", ran.stderr);
    }
}

#[test]
fn a_devices_name_stays_text() {
    let sandbox = with_bytes(b"A device with", b"\x1b[2J\n");
    sandbox.run_device("--usb", "").ok().says(&["ice with a name that fills`"]).never_says("\x1b");
}
