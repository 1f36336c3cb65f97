//! The peripherals, each in a file of its own, and what they share.

pub mod baochip;
pub mod baosec;
pub mod inert;
mod misuse;
pub mod parts;
pub mod precursor;
mod random;
pub mod registers;
pub mod ticktimer;
pub mod timer0;
pub mod watchdog;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::misuse::{BioFault, BioMistake, Misuse, Unanswered};
use crate::address::{Physical, Width};
use crate::clock::{Clock, ClockTree, Cycles, Nanos};
use crate::cpu::Requester;
use crate::host_ports::{Handshake, HostPorts, Picture, PinSet, Signal, Transaction};
use crate::irq::{Interrupts, IrqState};
use crate::memory::Memory;
use crate::pins::{Edge, Levels, Pins};

/// Derive `Clone`, `Serialize` and `Deserialize` too, which gives a device its [`DeviceState`].
pub(crate) trait Device: DeviceState {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32;

    fn write(&mut self, write: Write, context: &mut Context<'_>);

    /// Catches up with the time and the other devices. After `None`, the device is not asked again
    /// until an access to it sets [`Effects::needs_update`].
    fn update(&mut self, _context: &mut Context<'_>) -> Option<IrqState> {
        None
    }

    /// The device has just been recreated by a reset of the board.
    fn on_reset(&mut self, _now: Cycles) {}

    /// A pin that some device listens to has changed.
    fn on_edge(&mut self, _edge: Edge, _context: &mut Context<'_>) {}

    fn coprocessor(&mut self) -> Option<&mut dyn Coprocessor> {
        None
    }

    /// The picture on the screen, if the device is or has a screen.
    fn picture(&self, _levels: &Levels) -> Option<Picture> {
        None
    }

    /// The device's side of the USB cable, if it has one.
    fn usb(&mut self) -> Option<&mut dyn UsbDevice> {
        None
    }
}

/// A device that runs code beside the CPU. It runs late: only when something could see its work.
pub(crate) trait Coprocessor {
    /// Returns early with an access to another device, for [`Coprocessor::finish_access`].
    fn run_until(&mut self, time: Nanos, context: &mut Context<'_>) -> Option<DeviceAccess>;

    /// `value` is the word that a load has got.
    fn finish_access(&mut self, value: u32);

    fn forecast(&self, pins: &Pins) -> CoprocessorForecast;
}

#[derive(Clone, Copy)]
pub(crate) struct DeviceAccess {
    pub address: Physical,
    /// `None` for a load.
    pub store: Option<(Width, u32)>,
}

/// A coprocessor's next steps, if nothing disturbs it.
#[derive(Clone, Copy, Default)]
pub(crate) struct CoprocessorForecast {
    /// `None` while the coprocessor only waits.
    pub next_step: Option<Nanos>,
    /// The lines that the coprocessor may raise. `None` if only a read would show the CPU its work.
    pub lines: Option<u32>,
    /// The pins that the coprocessor waits for.
    pub awaited: PinSet,
    /// When the CPU last used the coprocessor's registers.
    pub last_used: Nanos,
}

pub(crate) trait UsbDevice {
    fn signal(&mut self, signal: Signal, context: &mut Context<'_>);

    fn transact(&mut self, transaction: Transaction<'_>, context: &mut Context<'_>) -> Handshake;
}

/// Lets a machine be cloned and saved without knowing the types of its devices.
pub(crate) trait DeviceState: Send {
    fn duplicate(&self) -> Box<dyn Device>;

    fn save(&self) -> postcard::Result<Vec<u8>>;

    fn restore(&mut self, saved: &[u8]) -> postcard::Result<()>;
}

impl<T: Device + Clone + Serialize + DeserializeOwned + Send + 'static> DeviceState for T {
    fn duplicate(&self) -> Box<dyn Device> {
        Box::new(self.clone())
    }

    fn save(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_allocvec(self)
    }

    fn restore(&mut self, saved: &[u8]) -> postcard::Result<()> {
        postcard::from_bytes(saved).map(|device| *self = device)
    }
}

impl Clone for Box<dyn Device> {
    fn clone(&self) -> Box<dyn Device> {
        self.duplicate()
    }
}

/// A word of a device.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    /// An index into the device's windows.
    pub window: usize,
    /// A multiple of 4.
    pub offset: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub register: Register,
    /// A byte or halfword is shifted to its lane of the word.
    pub value: u32,
    /// The bits of the word that are written.
    pub lanes: u32,
    pub by: Requester,
}

impl Write {
    pub fn has(self, bit: u32) -> bool {
        self.value & bit != 0
    }
}

/// All that a device can reach.
pub struct Context<'a> {
    pub now: Cycles,
    pub clock: Clock,
    pub clock_tree: &'a mut ClockTree,
    pub memory: &'a mut Memory,
    pub interrupts: &'a mut Interrupts,
    pub pins: &'a mut Pins,
    pub ports: &'a mut HostPorts,
    pub effects: &'a mut Effects,
}

/// A device's report to the machine about the last access.
#[derive(Clone, Default)]
pub struct Effects {
    pub request: Option<PowerRequest>,
    pub misuse: Option<Misuse>,
    pub bio_fault: Option<BioFault>,
    pub unanswered: Option<Unanswered>,
    /// The pins whose levels the read has returned.
    pub pins_read: PinSet,
    /// Whether the device, or a clock that others follow, has begun to act by itself.
    pub needs_update: bool,
    /// The time that the access has taken, if the device did a whole job at once.
    pub stall: Cycles,
    /// When the register that was read will change, if no [`Timer`](crate::irq::Timer) says so.
    pub next_change: Option<Cycles>,
    /// Whether a read has taken data from the device, and so was more than a poll.
    pub read_consumed_data: bool,
    /// Whether the register tells the time, so that a poll of it is a delay.
    pub is_clock: bool,
    /// Whether the register belongs to a part of the device that is not emulated.
    pub is_unemulated: bool,
    /// Whether the device is a USB controller that no cable will ever be plugged into.
    pub lacks_cable: bool,
    /// A device may set this if its [`IrqState`] is as it was, which saves an update.
    pub irq_state_unchanged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerRequest {
    Sleep,
    Reset,
    PowerOff,
    /// Only the always-on devices keep their power, until one of them asks to wake.
    PowerDown,
    Wake,
    WatchdogReset,
}
