//! LiteX's UART. It sends at once, and only the console's receives.

use serde::{Deserialize, Serialize};

use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::UartPort;
use crate::irq::{IrqState, line};

const DATA: u32 = 0x00;
const RECEIVER_IS_EMPTY: u32 = 0x08;
const STATUS: u32 = 0x0c;
const PENDING: u32 = 0x10;
const ENABLE: u32 = 0x14;
const SENDER_IS_EMPTY: u32 = 0x18;
const BYTE_WAITING: u32 = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct Uart {
    port: UartPort,
    line: u32,
    enabled_events: u32,
}

impl Uart {
    pub fn new(port: UartPort, line: u32) -> Uart {
        Uart { port, line, enabled_events: 0 }
    }

    fn waiting_byte(&self, context: &Context<'_>) -> Option<u8> {
        let is_open = self.port == UartPort::Console && !context.ports.console.is_paused;
        context.ports.console.typed.front().copied().filter(|_| is_open)
    }

    fn events(&self, context: &Context<'_>) -> u32 {
        self.waiting_byte(context).map_or(0, |_| BYTE_WAITING)
    }
}

impl Device for Uart {
    fn read(&mut self, register: Register, context: &mut Context<'_>) -> u32 {
        context.effects.irq_state_unchanged = true;
        if self.port == UartPort::Console && [RECEIVER_IS_EMPTY, PENDING].contains(&register.offset)
        {
            context.ports.console.is_polled = true;
        }
        match register.offset {
            DATA => self.waiting_byte(context).unwrap_or(0).into(),
            RECEIVER_IS_EMPTY => self.waiting_byte(context).is_none().into(),
            STATUS | PENDING => self.events(context),
            ENABLE => self.enabled_events,
            SENDER_IS_EMPTY => 1,
            _ => 0,
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        context.effects.irq_state_unchanged = write.register.offset == DATA;
        match write.register.offset {
            DATA => context.ports.send(self.port, &[write.value as u8]),
            PENDING if write.has(BYTE_WAITING) && self.port == UartPort::Console => {
                context.ports.console.typed.pop_front();
            }
            ENABLE => self.enabled_events = write.value,
            _ => {}
        }
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        let lines = line(self.line, self.enabled_events & self.events(context) != 0);
        (self.port == UartPort::Console).then_some(IrqState { lines, timer: None })
    }
}
