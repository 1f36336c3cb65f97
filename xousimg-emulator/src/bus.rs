//! Takes each access that is not to memory to its device, and gathers the devices' interrupts.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::address::{PAGE, Physical, Window};
use crate::clock::{Clock, Cycles};
use crate::cpu::{Io, Store};
use crate::devices::{Context, Device, Effects, Register, UsbDevice, Write};
use crate::host_ports::{Cable, HostPorts, Picture};
use crate::irq::{Interrupts, Timer};
use crate::memory::Memory;
use crate::pins::Pins;
use crate::start::Start;

/// How much of a peripheral there is here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Support {
    /// It does what a boot and a console need of it.
    Emulated,
    /// It only gives the answers of a device that has nothing to report, such as "no attack".
    Stub,
    /// It is emulated, but the run has no USB cable for it. Only an access has this, and no board.
    Unplugged,
    /// It does nothing.
    Absent,
    /// It does nothing, and the board's stock services set it up at every boot all the same.
    AbsentButSetUp,
}

/// One device of a board.
#[derive(Clone, Debug)]
pub struct Peripheral {
    /// Its name in `utralib`.
    pub name: &'static str,
    /// Where it is. Each window starts on a page, and no two devices share a page.
    pub windows: Vec<Window>,
    /// How much of it there is here.
    pub support: Support,
    pub(crate) make: fn(&Start) -> Box<dyn Device>,
    /// Whether a reset leaves it as it is.
    pub(crate) is_always_on: bool,
}

/// What a load gets from an address that no device has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unmapped {
    ReadsZero,
    BusError,
}

/// The access that the CPU has just made.
#[derive(Clone, Copy, Default)]
pub(crate) struct Access {
    pub address: Physical,
    /// An index into the board's peripherals.
    pub peripheral: Option<usize>,
    pub is_store: bool,
}

#[derive(Clone, Copy)]
struct Route {
    page: u32,
    peripheral: usize,
    window: usize,
    start: Physical,
}

#[derive(Clone)]
pub(crate) struct Bus {
    pub peripherals: Vec<Peripheral>,
    devices: Vec<Box<dyn Device>>,
    /// Whether each may act by itself. All are asked once.
    is_active: Vec<bool>,
    active: Vec<usize>,
    recent_routes: [Option<Route>; 64],
    unmapped: Unmapped,
    pub clock: Clock,
    interrupts: Interrupts,
    pins: Pins,
    pub ports: HostPorts,
    pub effects: Effects,
    pub last_access: Access,
    /// As of the last [`Bus::update`].
    pub lines: u32,
    pub timers: Vec<Timer>,
    /// When something outside the board acts next.
    pub alarm: Option<Cycles>,
}

/// All of a bus that lasts from one access to the next.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedBus {
    devices: Vec<ByteBuf>,
    pins: Pins,
    ports: HostPorts,
}

impl Support {
    /// Whether software gets the answers that a real device might give.
    pub fn answers(self) -> bool {
        !matches!(self, Support::Absent | Support::AbsentButSetUp)
    }
}

impl Bus {
    pub fn new(
        peripherals: Vec<Peripheral>,
        unmapped: Unmapped,
        clock: Clock,
        start: &Start,
    ) -> Bus {
        Bus {
            devices: peripherals.iter().map(|peripheral| (peripheral.make)(start)).collect(),
            is_active: vec![true; peripherals.len()],
            active: (0..peripherals.len()).collect(),
            peripherals,
            recent_routes: [None; 64],
            unmapped,
            clock,
            interrupts: Interrupts::default(),
            pins: Pins::default(),
            ports: HostPorts::default(),
            effects: Effects::default(),
            last_access: Access::default(),
            lines: 0,
            timers: Vec::new(),
            alarm: None,
        }
    }

    pub fn save(&self) -> postcard::Result<SavedBus> {
        let devices = self.devices.iter().map(|device| device.save().map(ByteBuf::from));
        let devices = devices.collect::<postcard::Result<_>>()?;
        Ok(SavedBus { devices, pins: self.pins.clone(), ports: self.ports.clone() })
    }

    /// For a new bus of the same board.
    pub fn restore(&mut self, saved: SavedBus) -> postcard::Result<()> {
        (self.pins, self.ports) = (saved.pins, saved.ports);
        let mut devices = self.devices.iter_mut().zip(saved.devices);
        devices.try_for_each(|(device, bytes)| device.restore(&bytes))
    }

    pub fn reset(&mut self, start: &Start, now: Cycles) {
        for (device, peripheral) in self.devices.iter_mut().zip(&self.peripherals) {
            if !peripheral.is_always_on {
                *device = (peripheral.make)(start);
                device.on_reset(now);
            }
        }
        (self.interrupts, self.pins, self.effects) = Default::default();
        self.ports.reset();
    }

    pub fn picture(&self) -> Option<Picture> {
        self.devices.iter().find_map(|device| device.picture())
    }

    /// Brings `lines` and `timers` up to date. One device may change another, so they are all asked
    /// again until none has, and their order does not matter.
    pub fn update(&mut self, memory: &mut Memory, now: Cycles) {
        loop {
            let was_paused = self.ports.console.is_paused;
            self.update_each(memory, now);
            if !self.interrupts.has_pulses() && self.ports.console.is_paused == was_paused {
                return;
            }
        }
    }

    fn update_each(&mut self, memory: &mut Memory, now: Cycles) {
        self.lines = 0;
        self.timers.clear();
        let mut active = std::mem::take(&mut self.active);
        active.retain(|&index| {
            let (device, mut context) = self.device(index, memory, now);
            let activity = device.update(&mut context);
            if let Some(activity) = activity {
                self.lines |= activity.lines;
                self.timers.extend(activity.timer);
            }
            self.is_active[index] = activity.is_some();
            activity.is_some()
        });
        self.active = active;
    }

    /// Whether the last access may have changed `lines` or `timers`.
    pub fn needs_update(&self) -> bool {
        let is_active = self.last_access.peripheral.is_some_and(|index| self.is_active[index]);
        is_active && !self.effects.irq_state_unchanged || self.interrupts.has_pulses()
    }

    fn device<'a>(
        &'a mut self,
        index: usize,
        memory: &'a mut Memory,
        now: Cycles,
    ) -> (&'a mut dyn Device, Context<'a>) {
        let Bus { devices, clock, interrupts, pins, ports, effects, .. } = self;
        let context = Context { now, clock: *clock, memory, interrupts, pins, ports, effects };
        (&mut *devices[index], context)
    }

    /// `None` unless the cable leads to a device.
    pub fn usb_device<'a>(
        &'a mut self,
        memory: &'a mut Memory,
        now: Cycles,
    ) -> Option<(&'a mut dyn UsbDevice, Context<'a>)> {
        let is_plugged = self.ports.usb.cable == Cable::Plugged;
        let index =
            self.devices.iter_mut().position(|device| is_plugged && device.usb().is_some())?;
        let (device, context) = self.device(index, memory, now);
        Some((device.usb()?, context))
    }

    /// When a device next changes, by itself or from outside.
    pub fn next_change(&self) -> Option<Cycles> {
        self.timers.iter().map(|timer| timer.due).chain(self.alarm).min()
    }

    /// When one of `lines` may next be raised.
    pub fn next_interrupt(&self, lines: u32) -> Option<Cycles> {
        let timers = self.timers.iter().filter(|timer| timer.lines & lines != 0);
        timers.map(|timer| timer.due).chain(self.alarm).min()
    }

    fn route(&mut self, address: Physical, is_store: bool) -> Option<(usize, Register)> {
        self.effects.irq_state_unchanged = false;
        let page = address.0 / PAGE;
        let recent = &mut self.recent_routes[page as usize % 64];
        if recent.is_none_or(|route| route.page != page) {
            *recent = self.peripherals.iter().enumerate().find_map(|(peripheral, it)| {
                let window = it.windows.iter().position(|w| w.offset_of(address).is_some())?;
                Some(Route { page, peripheral, window, start: it.windows[window].start })
            });
        }
        self.last_access = Access { address, peripheral: recent.map(|it| it.peripheral), is_store };
        let Route { peripheral, window, start, .. } = (*recent)?;
        Some((peripheral, Register { window, offset: (address.0 - start.0) & !3 }))
    }
}

impl Io for Bus {
    fn load(&mut self, address: Physical, memory: &mut Memory, now: Cycles) -> Option<u32> {
        let Some((index, register)) = self.route(address, false) else {
            return (self.unmapped == Unmapped::ReadsZero).then_some(0);
        };
        (self.effects.next_change, self.effects.is_clock) = (None, false);
        let (device, mut context) = self.device(index, memory, now);
        Some(device.read(register, &mut context))
    }

    fn store(&mut self, store: Store, memory: &mut Memory, now: Cycles) {
        let Some((index, register)) = self.route(store.address, true) else { return };
        let shift = 8 * (store.address.0 % 4);
        let write = Write {
            register,
            value: store.value << shift,
            lanes: store.width.mask() << shift,
            by: store.by,
        };
        let (device, mut context) = self.device(index, memory, now);
        device.write(write, &mut context);
    }
}
