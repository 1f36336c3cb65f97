//! Takes each access that is not to memory to its device, and gathers the devices' interrupts.

mod catch_up;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::address::{PAGE, Physical, Window};
use crate::clock::{Clock, ClockTree, Cycles};
use crate::cpu::{Io, Store};
use crate::devices::{Context, CoprocessorForecast, Device, Effects, Register, UsbDevice, Write};
use crate::host_ports::{Cable, HostPorts, Picture};
use crate::irq::{DmaRequests, Interrupts, RESET_LINE, Timer};
use crate::memory::Memory;
use crate::pins::{NamedPart, Pins};
use crate::start::Start;

/// How much of a peripheral is emulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Support {
    /// The device does what a boot and a console need.
    Emulated,
    /// The device only answers that it has nothing to report, such as "no attack".
    Stub,
    /// The device is emulated, but the run has no USB cable. Only an access is reported as this.
    Unplugged,
    /// The device does nothing.
    Absent,
}

/// One device of a board.
#[derive(Clone, Debug)]
pub struct Peripheral {
    /// The name in `utralib`.
    pub name: &'static str,
    /// The addresses. Each window starts on a page, and no two devices share a page.
    pub windows: Vec<Window>,
    /// How much of the device is emulated.
    pub support: Support,
    pub(crate) make: fn(&Start) -> Box<dyn Device>,
    /// Whether the device keeps its state through a reset.
    pub(crate) is_always_on: bool,
    /// Whether the pins and the BIO cores must catch up with the CPU before each access.
    pub(crate) touches_pins: bool,
}

/// The result of a load from an address that no device has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnmappedRead {
    ReadsZero,
    BusError,
}

/// The access that the CPU has just made.
#[derive(Clone, Copy, Default)]
pub(crate) struct BusAccess {
    pub address: Physical,
    /// An index into the board's peripherals.
    pub peripheral: Option<usize>,
    pub is_store: bool,
}

#[derive(Clone, Copy)]
struct CachedRoute {
    page: u32,
    peripheral: usize,
    window: usize,
    start: Physical,
}

#[derive(Clone)]
pub(crate) struct Bus {
    pub peripherals: Vec<Peripheral>,
    devices: Vec<Box<dyn Device>>,
    /// Whether each device needs updates. Every device gets a first update.
    is_active: Vec<bool>,
    active: Vec<usize>,
    recent_routes: [Option<CachedRoute>; 64],
    unmapped: UnmappedRead,
    pub clock: Clock,
    clock_tree: ClockTree,
    interrupts: Interrupts,
    /// Call [`Bus::catch_up`] before and after a change to the pins.
    pub pins: Pins,
    coprocessor: Option<usize>,
    /// As of the last catch-up.
    pub forecast: CoprocessorForecast,
    /// The next time at which the CPU could notice the pins or the BIO cores.
    catch_up_timer: Option<Timer>,
    pub ports: HostPorts,
    pub effects: Effects,
    pub last_access: BusAccess,
    /// As of the last [`Bus::update`].
    pub lines: u32,
    pub timers: Vec<Timer>,
    /// When something outside the board acts next.
    pub alarm: Option<Cycles>,
}

/// The state of a bus that lasts from one access to the next.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedBus {
    devices: Vec<ByteBuf>,
    clock_tree: ClockTree,
    requests: DmaRequests,
    pins: Pins,
    parts: Vec<ByteBuf>,
    ports: HostPorts,
}

impl Support {
    /// Whether software gets the answers that a real device might give.
    pub fn answers(self) -> bool {
        self != Support::Absent
    }
}

impl Bus {
    pub fn new(
        peripherals: Vec<Peripheral>,
        parts: Vec<NamedPart>,
        unmapped: UnmappedRead,
        clock: Clock,
        start: &Start,
    ) -> Bus {
        let mut devices: Vec<_> = peripherals.iter().map(|it| (it.make)(start)).collect();
        Bus {
            coprocessor: devices.iter_mut().position(|device| device.coprocessor().is_some()),
            devices,
            is_active: vec![true; peripherals.len()],
            active: (0..peripherals.len()).collect(),
            peripherals,
            recent_routes: [None; 64],
            unmapped,
            clock,
            clock_tree: ClockTree::default(),
            interrupts: Interrupts::default(),
            pins: Pins::new(parts),
            forecast: CoprocessorForecast::default(),
            catch_up_timer: None,
            ports: HostPorts::default(),
            effects: Effects::default(),
            last_access: BusAccess::default(),
            lines: 0,
            timers: Vec::new(),
            alarm: None,
        }
    }

    pub fn save(&self) -> postcard::Result<SavedBus> {
        let devices = self.devices.iter().map(|device| device.save().map(ByteBuf::from));
        let devices = devices.collect::<postcard::Result<_>>()?;
        Ok(SavedBus {
            devices,
            clock_tree: self.clock_tree,
            requests: self.interrupts.requests.clone(),
            pins: self.pins.clone(),
            parts: self.pins.parts.save()?,
            ports: self.ports.clone(),
        })
    }

    /// Call this on a new bus with the same board and parts.
    pub fn restore(&mut self, saved: SavedBus) -> postcard::Result<()> {
        let parts = std::mem::replace(&mut self.pins, saved.pins).parts;
        self.pins.parts = parts.restored(&saved.parts)?;
        (self.clock_tree, self.ports) = (saved.clock_tree, saved.ports);
        self.interrupts.requests = saved.requests;
        let mut devices = self.devices.iter_mut().zip(saved.devices);
        devices.try_for_each(|(device, bytes)| device.restore(&bytes))?;
        self.plan_catch_up();
        Ok(())
    }

    pub fn reset(&mut self, start: &Start, now: Cycles) {
        self.recreate_devices(false, start, now);
        (self.interrupts, self.clock_tree, self.effects) = Default::default();
        self.pins.reset_chip();
        self.ports.reset();
        self.plan_catch_up();
        (self.is_active, self.active) =
            (vec![true; self.devices.len()], (0..self.devices.len()).collect());
    }

    /// Call [`Bus::reset`] next.
    pub fn cut_always_on_power(&mut self, start: &Start, now: Cycles) {
        self.recreate_devices(true, start, now);
    }

    fn recreate_devices(&mut self, is_always_on: bool, start: &Start, now: Cycles) {
        for (device, peripheral) in self.devices.iter_mut().zip(&self.peripherals) {
            if peripheral.is_always_on == is_always_on {
                *device = (peripheral.make)(start);
                device.on_reset(now);
            }
        }
    }

    pub fn picture(&self) -> Option<Picture> {
        let mut parts = self.pins.parts.iter();
        let own = self.devices.iter().find_map(|device| device.picture(self.pins.levels()));
        own.or_else(|| parts.find_map(|fitted| fitted.part.picture()))
    }

    /// Brings `lines` and `timers` up to date. One device may change another, so they are all asked
    /// again until none has, and their order does not matter.
    pub fn update(&mut self, memory: &mut Memory, now: Cycles) {
        loop {
            let was_paused = self.ports.console.is_paused;
            if self.catch_up_timer.is_some_and(|timer| timer.due <= now)
                || self.interrupts.requests.are_new
            {
                self.catch_up(memory, now);
            }
            self.effects.needs_update = false;
            self.update_each(memory, now);
            let is_settled = !self.interrupts.has_pulses() && !self.interrupts.requests.are_new;
            if is_settled && self.ports.console.is_paused == was_paused {
                return self.timers.extend(self.catch_up_timer);
            }
        }
    }

    /// Makes the device active if `work` sets [`Effects::needs_update`].
    fn with_device<T>(
        &mut self,
        index: usize,
        memory: &mut Memory,
        now: Cycles,
        work: impl FnOnce(&mut dyn Device, &mut Context<'_>) -> T,
    ) -> T {
        let (device, mut context) = self.device(index, memory, now);
        let result = work(device, &mut context);
        if self.effects.needs_update && !std::mem::replace(&mut self.is_active[index], true) {
            self.active.push(index);
        }
        result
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
        is_active && !self.effects.irq_state_unchanged || self.is_update_due()
    }

    /// Whether an update is due, whatever the last access was.
    pub fn is_update_due(&self) -> bool {
        self.effects.needs_update || self.interrupts.has_pulses()
    }

    fn device<'a>(
        &'a mut self,
        index: usize,
        memory: &'a mut Memory,
        now: Cycles,
    ) -> (&'a mut dyn Device, Context<'a>) {
        let Bus { devices, clock, clock_tree, interrupts, pins, ports, effects, .. } = self;
        let context =
            Context { now, clock: *clock, clock_tree, memory, interrupts, pins, ports, effects };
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

    /// When one of `lines` may next be raised, or the board restarted.
    pub fn next_interrupt(&self, lines: u32) -> Option<Cycles> {
        let timers = self.timers.iter().filter(|timer| timer.lines & (lines | RESET_LINE) != 0);
        timers.map(|timer| timer.due).chain(self.alarm).min()
    }

    fn find(&mut self, address: Physical) -> Option<(usize, Register)> {
        let page = address.0 / PAGE;
        let recent = &mut self.recent_routes[page as usize % 64];
        if recent.is_none_or(|route| route.page != page) {
            *recent = self.peripherals.iter().enumerate().find_map(|(peripheral, it)| {
                let window = it.windows.iter().position(|w| w.offset_of(address).is_some())?;
                Some(CachedRoute { page, peripheral, window, start: it.windows[window].start })
            });
        }
        let CachedRoute { peripheral, window, start, .. } = (*recent)?;
        Some((peripheral, Register { window, offset: (address.0 - start.0) & !3 }))
    }

    /// The CPU's access. `None` if no device is there.
    fn access<T>(
        &mut self,
        address: Physical,
        is_store: bool,
        memory: &mut Memory,
        now: Cycles,
        work: impl FnOnce(&mut dyn Device, Register, &mut Context<'_>) -> T,
    ) -> Option<T> {
        let found = self.find(address);
        self.last_access =
            BusAccess { address, peripheral: found.map(|(index, _)| index), is_store };
        self.effects.irq_state_unchanged = false;
        let (index, register) = found?;
        let touches_pins = self.peripherals[index].touches_pins;
        if touches_pins {
            self.catch_up(memory, now);
        }
        let result =
            self.with_device(index, memory, now, |it, context| work(it, register, context));
        if touches_pins {
            self.catch_up(memory, now);
            self.predict_change(index);
        }
        Some(result)
    }
}

fn write_of(store: Store, register: Register) -> Write {
    let shift = 8 * (store.address.0 % 4);
    Write {
        register,
        value: store.value << shift,
        lanes: store.width.mask() << shift,
        by: store.by,
    }
}

impl Io for Bus {
    fn load(&mut self, address: Physical, memory: &mut Memory, now: Cycles) -> Option<u32> {
        (self.effects.next_change, self.effects.is_clock) = (None, false);
        let read = self.access(address, false, memory, now, |device, register, context| {
            device.read(register, context)
        });
        read.or((self.unmapped == UnmappedRead::ReadsZero).then_some(0))
    }

    fn store(&mut self, store: Store, memory: &mut Memory, now: Cycles) {
        self.access(store.address, true, memory, now, |device, register, context| {
            device.write(write_of(store, register), context);
        });
    }
}
