//! A USB device for a Dabao, with no operating system.
//!
//! Its serial port takes the commands of [`Device::obey`], and its FIDO interface answers each
//! report with its bytes inverted. Its UART shows each state of the port.

#![no_std]
#![no_main]

mod controller;
mod descriptors;

use core::fmt::{self, Write};

use controller::*;
use descriptors::*;

core::arch::global_asm!(
    ".section .text.start",
    ".global _start",
    "_start: li sp, 0x61100000",
    "j main"
);

/// A test writes a word over the dots.
static QUIRK: [u8; 16] = *b"quirk=..........";

// The physical endpoints.
const SERIAL_IN: usize = 2;
const SERIAL_OUT: usize = 3;
const NOTIFICATIONS: usize = 4;
const KEYS: usize = 6;
const FIDO_IN: usize = 8;
const FIDO_OUT: usize = 9;

const DEBUG_UART: usize = 0x4004_2000;
const PORT_C_IS_OUTPUT: usize = 0x5012_f150;
const SWITCH_PIN: usize = 1 << 13;
const PORT_IS_UP: usize = 0x3;
/// Shift and H, I, Shift and 1, Enter.
const TYPING: [[u8; 2]; 5] = [[2, 11], [0, 12], [2, 30], [0, 40], [0, 0]];

struct Device {
    usb: Controller,
    is_high_speed: bool,
    product: u8,
    line: Text,
    /// What waits for the serial port, and how many bytes of a pattern follow that.
    output: Text,
    to_send: usize,
    is_sending: bool,
    /// How many bytes are yet to be summed up, and their hash.
    to_take: usize,
    hash: u32,
}

struct Text([u8; 600], usize);

struct Uart;

#[unsafe(no_mangle)]
extern "C" fn main() -> ! {
    writeln!(Uart, "starting").ok();
    if has_quirk("switch") {
        put(PORT_C_IS_OUTPUT, SWITCH_PIN);
    }
    let mut device = Device::start(1);
    loop {
        match device.usb.next_event() {
            Event::Port(status) => device.on_port_change(status),
            Event::Setup(packet, tag) => device.on_request(packet, tag),
            Event::Transfer { index, residue } => device.on_transfer(index, residue),
        }
        device.send();
    }
}

/// Reads what a test may have changed since the compiler saw it.
fn as_patched<const N: usize>(bytes: &'static [u8; N]) -> [u8; N] {
    unsafe { core::ptr::from_ref(bytes).read_volatile() }
}

fn has_quirk(name: &str) -> bool {
    as_patched(&QUIRK)[6..].starts_with(name.as_bytes())
}

impl Device {
    fn start(product: u8) -> Device {
        let is_high_speed = !has_quirk("slow");
        let (usb, line, output) = (Controller::start(is_high_speed), Text::EMPTY, Text::EMPTY);
        Device {
            usb,
            is_high_speed,
            product,
            line,
            output,
            to_send: 0,
            is_sending: false,
            to_take: 0,
            hash: 0,
        }
    }

    fn packet_lens(&self) -> (usize, usize) {
        if self.is_high_speed { (64, 512) } else { (8, 64) }
    }

    fn on_port_change(&mut self, status: usize) {
        writeln!(Uart, "port {status:#x}").ok();
        if status & 0x1f3 == PORT_IS_UP && !has_quirk("deaf") {
            self.usb.command(SET_PACKET_LEN, self.packet_lens().0 << 16);
            self.usb.accept_requests();
        }
    }

    fn on_request(&mut self, packet: [u8; 8], tag: usize) {
        let asked = usize::from(u16::from_le_bytes([packet[6], packet[7]]));
        let mut status = STATUS_STAGE | tag;
        match packet {
            [0x80 | 0x81, 6, index, kind, interface, ..] => {
                match self.describe(kind, index, interface) {
                    Some(len) => {
                        let len = if has_quirk("long") { len } else { len.min(asked) };
                        let end = if len < asked { APPENDS_EMPTY_PACKET } else { 0 };
                        self.usb.queue(0, &buffer(0)[..len], DATA_STAGE | tag | end);
                    }
                    None => status |= STALLS,
                }
            }
            [0, 5, address, ..] => {
                self.usb.command(SET_ADDRESS, address.into());
                status |= if has_quirk("address") { 0 } else { SETS_ADDRESS };
            }
            [0, 9, 1, ..] if !has_quirk("refuse") => self.configure(),
            [2, 1, ..] => {
                self.usb.command(CLEAR_HALT, 1 << SERIAL_IN);
                self.usb.ring_doorbell(SERIAL_IN);
            }
            [0x21, 0x20, ..] => self.usb.queue(0, &buffer(0)[..asked], DATA_STAGE | RECEIVES | tag),
            [0x21, 0x22, 3, ..] if has_quirk("mute") => {}
            [0x21, 0x22, 3, ..] => {
                drop(write!(self.output, "hello from product {}\r\n", self.product))
            }
            _ => status |= STALLS,
        }
        self.usb.queue(0, &[], status);
        self.usb.ring_doorbell(0);
    }

    /// Puts a descriptor in the buffer, and returns its length.
    fn describe(&self, kind: u8, index: u8, interface: u8) -> Option<usize> {
        let (bytes, (control_len, bulk_len)) = (buffer(0), self.packet_lens());
        let mut copy = |from: &[u8]| {
            bytes[..from.len()].copy_from_slice(from);
            from.len()
        };
        let len = match kind {
            1 => copy(&as_patched(&DEVICE)),
            2 => copy(&as_patched(&CONFIGURATION)),
            0x22 => copy(if interface == 2 { KEYBOARD } else { FIDO }),
            3 => {
                let mut len = 2;
                for unit in STRINGS.get(usize::from(index))?.encode_utf16() {
                    bytes[len..][..2].copy_from_slice(&unit.to_le_bytes());
                    len += 2;
                }
                [bytes[0], bytes[1]] = [len as u8, 3];
                len
            }
            _ => return None,
        };
        match kind {
            1 if self.is_high_speed => bytes[10] = self.product,
            1 => bytes[7] = control_len as u8,
            2 if !self.is_high_speed => {
                for offset in BULK_LEN_OFFSETS {
                    bytes[offset..][..2].copy_from_slice(&(bulk_len as u16).to_le_bytes());
                }
            }
            _ => {}
        }
        Some(len)
    }

    fn configure(&mut self) {
        let bulk_len = self.packet_lens().1;
        self.usb.enable(SERIAL_IN, BULK_NUMBER, bulk_len);
        self.usb.enable(SERIAL_OUT, BULK_NUMBER, bulk_len);
        self.usb.enable(NOTIFICATIONS, NOTIFICATION_NUMBER, 8);
        if !has_quirk("endpoint") {
            self.usb.enable(KEYS, KEYBOARD_NUMBER, 8);
        }
        self.usb.enable(FIDO_IN, FIDO_NUMBER, 64);
        self.usb.enable(FIDO_OUT, FIDO_NUMBER, 64);
        (self.is_sending, self.to_send, self.to_take, self.output.1, self.line.1) =
            (false, 0, 0, 0, 0);
        self.transfer(SERIAL_OUT, &buffer(SERIAL_OUT)[..bulk_len], 0);
        self.transfer(FIDO_OUT, &buffer(FIDO_OUT)[..64], 0);
    }

    fn transfer(&mut self, index: usize, bytes: &[u8], flags: usize) {
        self.usb.queue(index, bytes, NORMAL | REPORTS | flags);
        self.usb.ring_doorbell(index);
    }

    fn on_transfer(&mut self, index: usize, residue: usize) {
        match index {
            SERIAL_IN => self.is_sending = false,
            SERIAL_OUT => {
                let (packet, product) = (&buffer(index)[..self.packet_lens().1], self.product);
                packet[..packet.len() - residue].iter().for_each(|&byte| self.take(byte));
                if self.product == product {
                    self.transfer(index, packet, 0);
                }
            }
            FIDO_OUT => {
                let report = &mut buffer(index)[..64];
                report.iter_mut().for_each(|byte| *byte = !*byte);
                self.transfer(FIDO_IN, report, 0);
            }
            FIDO_IN => self.transfer(FIDO_OUT, &buffer(FIDO_OUT)[..64], 0),
            _ => {}
        }
    }

    fn take(&mut self, byte: u8) {
        if self.to_take > 0 {
            self.hash = self.hash.wrapping_mul(31).wrapping_add(byte.into());
            self.to_take -= 1;
            if self.to_take == 0 {
                write!(self.output, "hash {:08x}\r\n", self.hash).ok();
            }
        } else if byte == b'\r' {
            let line = core::mem::replace(&mut self.line, Text::EMPTY);
            self.obey(core::str::from_utf8(&line.0[..line.1]).unwrap_or("garbage"));
        } else {
            self.line.write_char(byte.into()).ok();
        }
    }

    fn obey(&mut self, line: &str) {
        let (word, count) = line.split_once(' ').unwrap_or((line, ""));
        match (word, count.parse()) {
            ("send", Ok(count)) => self.to_send = count,
            ("take", Ok(count)) => (self.to_take, self.hash) = (count, 0),
            ("type", _) => {
                for (report, place) in TYPING.iter().zip(buffer(KEYS).chunks_mut(2)) {
                    place.copy_from_slice(report);
                    self.transfer(KEYS, place, 0);
                }
            }
            ("halt", _) => {
                self.usb.command(SET_HALT, 1 << SERIAL_IN);
                write!(self.output, "after the halt\r\n").ok();
            }
            ("full", _) => {
                buffer(SERIAL_IN).fill(b'f');
                self.transfer(SERIAL_IN, &buffer(SERIAL_IN)[..self.packet_lens().1], 0);
            }
            ("again", _) => *self = Device::start(self.product + 1),
            _ => drop(write!(self.output, "you said {line}\r\n")),
        }
    }

    /// Sends one buffer, as a chain of two TRBs that meet within a packet.
    fn send(&mut self) {
        if self.is_sending || self.output.1 + self.to_send == 0 {
            return;
        }
        let (bytes, text_len) = (buffer(SERIAL_IN), core::mem::take(&mut self.output.1));
        bytes[..text_len].copy_from_slice(&self.output.0[..text_len]);
        let len = BUFFER_LEN.min(text_len + self.to_send);
        for byte in &mut bytes[text_len..len] {
            self.to_send -= 1;
            *byte = (self.to_send % 251) as u8;
        }
        let (first, second) = bytes[..len].split_at(len / 3);
        self.usb.queue(SERIAL_IN, first, NORMAL | CHAINS);
        self.transfer(SERIAL_IN, second, APPENDS_EMPTY_PACKET);
        self.is_sending = true;
    }
}

impl Text {
    const EMPTY: Text = Text([0; 600], 0);
}

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let place = self.0.get_mut(self.1..self.1 + text.len()).ok_or(fmt::Error)?;
        place.copy_from_slice(text.as_bytes());
        self.1 += text.len();
        Ok(())
    }
}

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| put(DEBUG_UART, byte.into()));
        Ok(())
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    writeln!(Uart, "{info}").ok();
    loop {
        unsafe { core::arch::asm!("unimp") };
    }
}
