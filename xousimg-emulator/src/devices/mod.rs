//! The peripherals, each in a file of its own, and what they share.

pub mod baochip;
pub mod baosec;
pub mod inert;
pub mod precursor;
mod random;
pub mod registers;
pub mod ticktimer;
pub mod timer0;

use std::collections::VecDeque;

use crate::clock::{Clock, Cycles};
use crate::front_panel::{Button, Picture};
use crate::memory::Memory;

pub trait Device {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32;

    fn write(&mut self, write: Write, context: &mut Context<'_>);

    /// Catches up with the time and the wires. `None` for a device that never acts by itself.
    fn update(&mut self, _context: &mut Context<'_>) -> Option<Activity> {
        None
    }

    /// What it shows, if it is or has a screen.
    fn picture(&self) -> Option<Picture> {
        None
    }
}

/// A word of a device.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    /// Which of the device's windows it is in.
    pub window: usize,
    /// A multiple of 4.
    pub offset: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub register: Register,
    /// A byte or halfword is in its own place in the word.
    pub value: u32,
    /// The bits of the word that are written.
    pub lanes: u32,
}

impl Write {
    pub fn has(self, bit: u32) -> bool {
        self.value & bit != 0
    }
}

pub struct Context<'a> {
    pub now: Cycles,
    pub clock: Clock,
    pub memory: &'a mut Memory,
    pub wires: &'a mut Wires,
}

/// What passes between the devices and the world, or from one device to another.
#[derive(Default)]
pub struct Wires {
    /// What the last access has sent, and on which port.
    pub sent: Vec<u8>,
    pub port: Port,
    /// Bytes on their way to the console.
    pub typed: VecDeque<u8>,
    /// Whether software has looked for such a byte.
    pub is_console_polled: bool,
    /// A Precursor's console holds bytes back while this is set, so that none is lost.
    pub is_keyboard_full: bool,
    /// Events on their way to a Baochip's interrupt arrays.
    pub pulses: Vec<Pulse>,
    /// The keys that are down.
    pub held: Vec<Button>,
    /// The pins of a Baochip's port C that it drives high.
    pub port_c: u32,
    pub request: Option<Request>,
    /// The time that the last access has taken, if it did a whole job at once.
    pub stall: Cycles,
    /// When the register that was last read will change, if no [`Timer`] says so.
    pub next_change: Option<Cycles>,
    /// Whether that read has taken something from its device, which is more than waiting for it.
    pub has_taken: bool,
    /// Whether that register belongs to a part of its device that is not emulated.
    pub is_beyond_emulation: bool,
    /// A device may set this if the last access has not changed its [`Activity`]. It saves time.
    pub is_undisturbed: bool,
}

/// One event of one interrupt array.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    pub array: u32,
    pub bit: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Port {
    /// The log server's UART.
    #[default]
    Console,
    /// The kernel's UART.
    Debug,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Sleep,
    Reset,
    PowerOff,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Activity {
    /// A bit for each interrupt line that the device raises now.
    pub lines: u32,
    pub timer: Option<Timer>,
}

/// When a device next changes by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timer {
    pub due: Cycles,
    /// The lines that it will raise then.
    pub lines: u32,
}

impl Wires {
    /// Forgets all but what comes from outside the board.
    pub fn reset(&mut self) {
        let Wires { typed, held, .. } = std::mem::take(self);
        *self = Wires { typed, held, ..Wires::default() };
    }

    pub fn send(&mut self, port: Port, bytes: &[u8]) {
        self.port = port;
        self.sent.extend_from_slice(bytes);
    }
}

/// The bit of interrupt line `number`, if it is raised.
pub fn line(number: u32, is_raised: bool) -> u32 {
    u32::from(is_raised) << number
}
