//! A machine's USB port, for a host. No call takes emulated time: the host does the timing.

use super::Machine;
use crate::host_ports::{Cable, ExternalAction, Handshake, Signal, Transaction, UsbPort};

impl Machine {
    /// The port's present state.
    pub fn usb_port(&mut self) -> UsbPort {
        self.update_devices();
        self.bus.ports.usb
    }

    /// Plugs the cable in or pulls it out. The board keeps its power either way.
    pub fn set_cable(&mut self, cable: Cable) {
        self.bus.ports.usb.cable = cable;
        self.change_pins(|pins| pins.act(&ExternalAction::Cable(cable == Cable::Plugged)));
        self.update_devices();
    }

    /// Starts or ends a bus reset.
    pub fn signal_usb(&mut self, signal: Signal) {
        let now = self.cpu.now();
        if let Some((device, mut context)) = self.bus.usb_device(self.cpu.memory_mut(), now) {
            device.signal(signal, &mut context);
        }
        self.update_devices();
    }

    /// Moves at most one packet.
    pub fn transact_usb(&mut self, transaction: Transaction<'_>) -> Handshake {
        let now = self.cpu.now();
        let handshake = match self.bus.usb_device(self.cpu.memory_mut(), now) {
            Some((device, mut context)) => device.transact(transaction, &mut context),
            None => Handshake::Silence,
        };
        self.update_devices();
        handshake
    }
}
