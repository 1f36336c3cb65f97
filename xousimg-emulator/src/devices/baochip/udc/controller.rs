//! The controller's registers, commands and packets. A soft reset clears all of this state.

use serde::{Deserialize, Serialize};

use super::control::ControlEndpoint;
use super::dma::{Dma, DmaRecord, RECORD_LEN};
use super::endpoint::{Endpoint, EndpointState};
use super::event_ring::{Completion, EventRing, UdcEvent};
use super::port::{LinkState, UdcPort};
use super::registers::*;
use super::transfer_ring::RingPosition;
use crate::address::Physical;
use crate::devices::registers::{Registers, set_bits};
use crate::devices::{Misuse, Write};
use crate::host_ports::{Handshake, Speed, Token, Transaction};

/// Physical endpoints 2 to 9 are four pairs: one that sends, and then one that receives.
const FIRST_INDEX: u32 = 2;
const ENDPOINT_COUNT: usize = 8;

// The commands.
const INITIALISE_EP0: u32 = 0;
const UPDATE_EP0: u32 = 1;
const SET_ADDRESS: u32 = 2;
const CONFIGURE: u32 = 4;
const SET_HALT: u32 = 5;
const CLEAR_HALT: u32 = 6;
const STOP: u32 = 8;
const SET_DEQUEUE: u32 = 9;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Controller {
    pub registers: Registers,
    pub port: UdcPort,
    pub events: EventRing,
    pub control: ControlEndpoint,
    /// The enabled endpoints, from `FIRST_INDEX` on.
    endpoints: [Option<Endpoint>; ENDPOINT_COUNT],
}

impl Controller {
    pub fn new() -> Controller {
        let mut controller = Controller::default();
        AFTER_RESET.into_iter().for_each(|(offset, value)| controller.registers.set(offset, value));
        controller
    }

    pub fn max_speed(&self) -> Speed {
        if self.registers.get(DEVCONFIG) & 0xf < 3 { Speed::Full } else { Speed::High }
    }

    pub fn read(&self, offset: u32) -> u32 {
        let stored = self.registers.get(offset);
        let bit_if = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
        match offset {
            USBSTS => {
                stored
                    | bit_if(!self.registers.has(USBCMD, RUN), HALTED)
                    | bit_if(!self.events.is_congested(), IDLE)
            }
            PORTSC => self.port.status(),
            EPENABLE => self.bitmap(|_| true),
            EPRUNNING => self.bitmap(|endpoint| endpoint.state == EndpointState::Running),
            ERDP => stored & !HANDLER_BUSY | bit_if(self.events.is_handler_busy, HANDLER_BUSY),
            _ => stored,
        }
    }

    fn bitmap(&self, is_wanted: fn(&Endpoint) -> bool) -> u32 {
        let indexed = (FIRST_INDEX..).zip(&self.endpoints);
        indexed
            .filter(|(_, it)| it.as_ref().is_some_and(is_wanted))
            .map(|(index, _)| 1 << index)
            .sum()
    }

    pub fn write(&mut self, write: Write, dma: &mut Dma<'_>) {
        match write.register.offset {
            DEVCAP => {}
            USBCMD if write.has(SOFT_RESET) => *self = Controller::new(),
            USBSTS => self.registers.acknowledge(write),
            PORTSC => self.port.acknowledge(write.value),
            DOORBELL => match write.value & 0x1f {
                0 => self.control.ring_doorbell(),
                index => {
                    self.slot(index).into_iter().flatten().for_each(|it| it.ring_doorbell(dma))
                }
            },
            EPENABLE => {
                for index in set_bits(write.value) {
                    self.slot(index as u32).into_iter().for_each(|slot| *slot = None);
                }
            }
            CMDCTRL => {
                self.registers.set(CMDCTRL, write.value & 0xf2);
                if write.has(ACTIVE) {
                    self.command(write.value >> 4 & 0xf, dma);
                    if write.has(REPORTS_COMMAND) {
                        self.events.post(UdcEvent::CommandDone);
                    }
                }
            }
            IMAN => {
                let pending = self.registers.get(IMAN) & PENDING & !write.value;
                self.registers.set(IMAN, pending | write.value & ENABLED);
            }
            ERSTBA => {
                self.registers.write(write);
                let table = Physical(self.registers.get(ERSTBA) & !0x3f);
                self.events.start(table, self.registers.get(ERSTSZ) & 0xffff, dma);
            }
            ERDP => {
                self.registers.write(write);
                self.events.dequeue = Physical(self.registers.get(ERDP) & !0xf);
                self.events.is_handler_busy &= !write.has(HANDLER_BUSY);
            }
            _ => self.registers.write(write),
        }
    }

    /// `None` if the chip has no such endpoint.
    fn slot(&mut self, index: u32) -> Option<&mut Option<Endpoint>> {
        self.endpoints.get_mut(index.checked_sub(FIRST_INDEX)? as usize)
    }

    /// Every command is done at once.
    fn command(&mut self, kind: u32, dma: &mut Dma<'_>) {
        let parameter = self.registers.get(CMDPARA0);
        match kind {
            INITIALISE_EP0 => self.control.initialise(RingPosition::at(parameter)),
            UPDATE_EP0 => self.control.set_max_packet_len(parameter >> 16),
            SET_ADDRESS => self.control.next_address = parameter as u8 & 0x7f,
            CONFIGURE..=SET_DEQUEUE => set_bits(parameter & !3)
                .for_each(|index| self.command_endpoint(kind, index as u32, dma)),
            _ => {}
        }
    }

    fn command_endpoint(&mut self, kind: u32, index: u32, dma: &mut Dma<'_>) {
        let contexts = Physical(self.registers.get(DCBAP) & !0x3f);
        let read_context = |dma: &mut Dma<'_>| -> DmaRecord {
            dma.read_record(contexts + (index - FIRST_INDEX) * RECORD_LEN)
        };
        let config = self.registers.get(EVENTCONFIG);
        let Some(slot) = self.endpoints.get_mut((index - FIRST_INDEX) as usize) else {
            dma.misuse =
                dma.misuse.or((kind == CONFIGURE).then_some(Misuse::UsbNoSuchEndpoint(index)));
            return;
        };
        match (kind, slot) {
            (CONFIGURE, slot) => *slot = Some(Endpoint::new(index, read_context(dma))),
            (SET_HALT, Some(endpoint)) => {
                endpoint.state = EndpointState::Halted;
                let if_empty =
                    (config & REPORTS_EMPTY_HALT != 0).then_some(Completion::HaltedWhileEmpty);
                endpoint.interrupt(Some(Completion::Halted), if_empty, &mut self.events, dma);
            }
            (CLEAR_HALT, Some(endpoint)) if endpoint.state == EndpointState::Halted => {
                endpoint.state = EndpointState::Running
            }
            (STOP, Some(endpoint)) if endpoint.state == EndpointState::Running => {
                endpoint.state = EndpointState::Stopped;
                let if_empty =
                    (config & REPORTS_EMPTY_STOP != 0).then_some(Completion::StoppedWhileEmpty);
                endpoint.interrupt(Some(Completion::Stopped), if_empty, &mut self.events, dma);
            }
            (SET_DEQUEUE, Some(endpoint)) => endpoint.move_to(read_context(dma)),
            // Such as the reset of the data toggle, which no packet here has.
            _ => {}
        }
    }

    pub fn change_link(&mut self, link: LinkState, dma: &mut Dma<'_>) {
        let config = self.registers.get(EVENTCONFIG);
        let was_connected = matches!(self.port.link, LinkState::Up(_) | LinkState::Suspended(_));
        if was_connected && matches!(link, LinkState::Down | LinkState::Resetting) {
            self.registers.set(EVENTCONFIG, config & !REPORTS_SETUP);
            self.control.on_link_down();
            let if_busy = (config & REPORTS_LINK_DOWN != 0).then_some(Completion::Disabled);
            for endpoint in self.endpoints.iter_mut().flatten() {
                endpoint.interrupt(if_busy, None, &mut self.events, dma);
            }
        }
        if self.port.change_to(link, config) {
            self.events.post(UdcEvent::PortChange);
        }
    }

    pub fn transact(&mut self, transaction: Transaction<'_>, dma: &mut Dma<'_>) -> Handshake {
        if !matches!(self.port.link, LinkState::Up(_))
            || transaction.address != self.control.address
        {
            return Handshake::Silence;
        }
        let packet = match transaction.token {
            Token::Setup(_) if transaction.endpoint != 0 => return Handshake::Silence,
            Token::Setup(packet) => {
                self.control.take_setup(packet, &mut self.events, dma);
                return Handshake::Ack(Vec::new());
            }
            _ if self.events.is_congested() => return Handshake::Nak,
            Token::In => None,
            Token::Out(packet) => Some(packet),
        };
        if transaction.endpoint == 0 {
            return self.control.transact(packet, &mut self.events, dma);
        }
        let mut enabled = self.endpoints.iter_mut().flatten();
        match (
            enabled.find(|it| it.number == transaction.endpoint && it.sends() == packet.is_none()),
            packet,
        ) {
            (None, _) => Handshake::Silence,
            (Some(endpoint), None) => endpoint.send(&mut self.events, dma),
            (Some(endpoint), Some(packet)) => endpoint.receive(packet, &mut self.events, dma),
        }
    }
}
