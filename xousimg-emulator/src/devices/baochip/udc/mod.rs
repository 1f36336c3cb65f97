//! The USB device controller: its wires to the CPU and to the cable. It knows no USB class.

mod control;
mod controller;
mod dma;
mod endpoint;
mod event_ring;
mod port;
mod registers;
mod transfer_ring;

use serde::{Deserialize, Serialize};

use self::controller::Controller;
use self::dma::Dma;
use self::port::LinkState;
use self::registers::*;
use super::irq_arrays::lines_of;
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, Misuse, Register, UsbDevice, Write};
use crate::host_ports::{Button, Cable, Handshake, Level, Pin, Presence, Signal, Transaction};
use crate::irq::{IrqEvent, IrqState, Timer};

pub const LINE: u32 = 1;
/// Drivers take its copy, on [`LINE`].
const INTERRUPT: IrqEvent = IrqEvent { line: 10, bit: 1 };
/// Moderation counts steps of 250 ns.
const MODERATION_HERTZ: u64 = 4_000_000;

/// Where the [`Controller`]'s registers are. The registers around them only tune the PHY.
const BASE: u32 = 0x2400;
const LEN: u32 = 0x120;

/// A switch between the chip and the connector, which is open while its pin is low.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct UsbSwitch {
    pub pin: Pin,
    /// A key that pulls the same pin low.
    pub key: Option<Button>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Udc {
    switch: UsbSwitch,
    phy: Registers,
    controller: Controller,
    is_interrupting: bool,
    /// A mistake that the host's packet has met. The driver's next access reports it.
    misuse: Option<Misuse>,
}

impl Udc {
    pub fn new(switch: UsbSwitch) -> Udc {
        let (phy, controller) = (Registers::default(), Controller::new());
        Udc { switch, phy, controller, is_interrupting: false, misuse: None }
    }

    /// Does `work` in memory, and then writes the events that have come of it.
    fn with_dma<T>(
        &mut self,
        context: &mut Context<'_>,
        work: impl FnOnce(&mut Controller, &mut Dma<'_>) -> T,
    ) -> T {
        let (controller, mut dma) = (&mut self.controller, Dma::new(context.memory));
        let result = work(controller, &mut dma);
        if controller.registers.has(EVENTCONFIG, REPORTS_SETUP) {
            controller.control.report_setup(&mut controller.events);
        }
        controller.events.flush(&mut dma);
        self.misuse = self.misuse.or(dma.misuse);
        result
    }

    fn after_access(&mut self, context: &mut Context<'_>) {
        context.effects.misuse = self.misuse.take();
        context.effects.lacks_cable = context.ports.usb.cable == Cable::Absent;
    }

    fn follow_cable(&mut self, context: &mut Context<'_>) {
        let UsbSwitch { pin, key } = self.switch;
        let is_open = context.pins.levels().is_driven(pin, Level::Low)
            || key.is_some_and(|key| context.ports.held.contains(&key));
        let usb = &mut context.ports.usb;
        if !self.controller.registers.has(USBCMD, RUN | KEEPS_CONNECTION) {
            usb.detach(Presence::Stopped);
        } else if is_open {
            usb.detach(Presence::SwitchedOff(pin));
        } else {
            usb.attach(self.controller.max_speed());
        }
        let link = match self.controller.port.link {
            LinkState::Up(_) | LinkState::Resetting
                if !self.controller.registers.has(USBCMD, RUN) =>
            {
                LinkState::Down
            }
            _ if usb.cable == Cable::Plugged && !is_open => return,
            LinkState::Up(speed) => LinkState::Suspended(speed),
            LinkState::Resetting => LinkState::Down,
            LinkState::Down | LinkState::Suspended(_) => return,
        };
        self.with_dma(context, |controller, dma| controller.change_link(link, dma));
    }
}

impl Device for Udc {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        self.after_access(context);
        context.effects.irq_state_unchanged = true;
        match register.offset.checked_sub(BASE) {
            Some(offset @ ..LEN) => self.controller.read(offset),
            _ => self.phy.get(register.offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if let Some(offset @ ..LEN) = write.register.offset.checked_sub(BASE) {
            let write = Write { register: Register { offset, ..write.register }, ..write };
            if self.controller.events.is_congested()
                || matches!(offset, DOORBELL | CMDCTRL | EPENABLE)
            {
                context.ports.usb.bump_generation();
            }
            if offset == IMAN && write.value & self.controller.registers.get(IMAN) & PENDING != 0 {
                let steps = self.controller.registers.get(IMOD) & 0xffff;
                self.controller.events.quiet_until =
                    context.now + context.clock.cycles_for(steps.into(), MODERATION_HERTZ);
            }
            self.with_dma(context, |controller, dma| controller.write(write, dma));
        } else {
            self.phy.write(write);
        }
        self.after_access(context);
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        self.follow_cable(context);
        let Controller { registers, events, .. } = &mut self.controller;
        let mut timer = None;
        if events.wants_interrupt() {
            if context.now < events.quiet_until {
                timer = Some(Timer { due: events.quiet_until, lines: lines_of(INTERRUPT) });
            } else {
                events.is_handler_busy = true;
                registers.raise(IMAN, PENDING);
                registers.raise(USBSTS, HAS_INTERRUPTED);
            }
        }
        let is_high =
            registers.get(IMAN) == PENDING | ENABLED && registers.has(USBCMD, INTERRUPTS_ON);
        if std::mem::replace(&mut self.is_interrupting, is_high) != is_high {
            context.interrupts.hold(INTERRUPT, is_high);
        }
        Some(IrqState { lines: 0, timer })
    }

    fn usb(&mut self) -> Option<&mut dyn UsbDevice> {
        Some(self)
    }
}

impl UsbDevice for Udc {
    fn signal(&mut self, signal: Signal, context: &mut Context<'_>) {
        let link = match signal {
            _ if !self.controller.registers.has(USBCMD, RUN) => return,
            Signal::ResetStart => LinkState::Resetting,
            Signal::ResetEnd => LinkState::Up(self.controller.max_speed()),
        };
        self.with_dma(context, |controller, dma| controller.change_link(link, dma));
    }

    fn transact(&mut self, transaction: Transaction<'_>, context: &mut Context<'_>) -> Handshake {
        self.with_dma(context, |controller, dma| controller.transact(transaction, dma))
    }
}
