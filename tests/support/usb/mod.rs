//! The tests' own USB device, which is a bare-metal program in `device/`, and clients for it.

pub mod usbip;

use std::net::TcpStream;
use std::sync::LazyLock;
use std::time::Duration;

use serialport::{SerialPort, TTYPort};

use super::background::{Background, eventually};
use super::{Sandbox, repository};

/// Only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(60);
const MANIFEST: &str = "[package]\nname = 'usb-device'\nedition = '2024'\n[workspace]
[package.metadata.xousimg.images.x]\nformat = 'baremetal'\nboard = 'dabao'\nkernel = 'usb-device'
sign = { key = 'dev', version = 'v0.1.0' }";

static ELF: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let sandbox = Sandbox::compiling_in("usb device");
    for name in ["main.rs", "controller.rs", "descriptors.rs", "link.x"] {
        let source = repository().join("tests/support/usb/device").join(name);
        sandbox.write(&format!("src/{name}"), std::fs::read(source).unwrap());
    }
    sandbox.write("Cargo.toml", MANIFEST);
    sandbox.write("build.rs", "fn main() { println!(\"cargo:rustc-link-arg=-Tsrc/link.x\") }");
    sandbox.run("build --out-dir out").ok().never_says("warning: unused");
    sandbox.read("out/x/elf/usb-device.elf")
});

impl Sandbox {
    /// With the ELF file `device`. `quirk` is empty, or a word that the program asks `has_quirk` for.
    pub fn with_usb_device(quirk: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.write("device", &*ELF);
        sandbox.patch_device(b"quirk=", format!("quirk={quirk}").as_bytes());
        sandbox
    }

    /// Writes `to` over the program, from the place where it has `from`.
    pub fn patch_device(&self, from: &[u8], to: &[u8]) {
        self.patch("device", "device", |elf| {
            let start = elf.windows(from.len()).position(|bytes| bytes == from).unwrap();
            elf[start..][..to.len()].copy_from_slice(to);
        });
    }

    /// Makes the link `port` lead to a new pseudo-terminal. Returns the board's end, and the tool's.
    pub fn plug_in_port(&self) -> [TTYPort; 2] {
        let (board, tools_end) = TTYPort::pair().unwrap();
        let _ = std::fs::remove_file(self.path("port"));
        std::os::unix::fs::symlink(tools_end.name().unwrap(), self.path("port")).unwrap();
        // A child would inherit the originals, and keep the port from ever going away.
        [board, tools_end].map(|end| end.try_clone_native().unwrap())
    }

    /// The pseudo-terminal of `--serial=port`.
    pub fn open_port(&self) -> Box<dyn SerialPort> {
        let path = self.path("port").display().to_string();
        eventually(|| {
            serialport::new(&path, 1_000_000).timeout(PATIENCE).open().map_err(|it| it.to_string())
        })
    }
}

impl Background<'_> {
    /// The port that the run has said it listens on for `what`, which is `FIDO` or `USB/IP`.
    pub fn port_for(&self, what: &str) -> u16 {
        let words = format!(" for {what}");
        let said = self.wait_for(&words).stderr;
        said.split_once(&words).unwrap().0.rsplit_once("127.0.0.1:").unwrap().1.parse().unwrap()
    }
}

pub fn connect(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

/// Returns all that has come, which ends with `text`.
pub fn read_until(port: &mut dyn SerialPort, text: &str) -> String {
    let (mut all, mut byte) = (Vec::new(), [0]);
    while !all.ends_with(text.as_bytes()) {
        let so_far = || String::from_utf8_lossy(&all).into_owned();
        port.read_exact(&mut byte).unwrap_or_else(|error| panic!("{error}, after {:?}", so_far()));
        all.extend(byte);
    }
    String::from_utf8_lossy(&all).into_owned()
}

/// What the device sends for `send LEN`.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).rev().map(|left| (left % 251) as u8).collect()
}

/// What the device answers once `take LEN` has got `bytes`.
pub fn hash_line(bytes: &[u8]) -> String {
    let hash =
        bytes.iter().fold(0_u32, |hash, &byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
    format!("hash {hash:08x}\r\n")
}
