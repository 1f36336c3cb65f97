//! The port that console input goes to: the board's UART, or the serial port of its USB device.

use xousimg_emulator::Machine;

use crate::usb::UsbHost;

pub struct ConsolePort<'a> {
    pub machine: &'a mut Machine,
    /// Set if the console is on USB.
    pub usb: Option<&'a mut UsbHost>,
}

impl ConsolePort<'_> {
    pub fn state(&self) -> ConsolePortState {
        ConsolePortState::of(self.machine, self.usb.as_deref())
    }

    /// Returns how many of `bytes` there was room for.
    pub fn send(&mut self, bytes: &[u8]) -> usize {
        match &mut self.usb {
            Some(host) => host.send_serial(bytes, self.machine.uptime()),
            None => self.machine.type_bytes(bytes),
        }
    }
}

/// Whether software is reading a [`ConsolePort`].
#[derive(Clone, Copy)]
pub struct ConsolePortState {
    pub is_listening: bool,
    /// How many bytes have been sent, and not yet taken.
    pub unread: usize,
}

impl ConsolePortState {
    pub fn of(machine: &Machine, usb: Option<&UsbHost>) -> ConsolePortState {
        match usb.map(UsbHost::unsent_serial_len) {
            Some(unsent) => {
                ConsolePortState { is_listening: unsent.is_some(), unread: unsent.unwrap_or(0) }
            }
            None => ConsolePortState {
                is_listening: machine.is_listening(),
                unread: machine.unread_input(),
            },
        }
    }
}
