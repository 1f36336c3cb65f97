//! The debug UART, which only sends. The kernel's messages appear here.

use serde::{Deserialize, Serialize};

use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::UartPort;

#[derive(Clone, Serialize, Deserialize)]
pub struct Duart;

impl Device for Duart {
    /// The UART is never busy.
    fn read(&mut self, _: Register, _: &mut Context<'_>) -> u32 {
        0
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if write.register.offset == 0 {
            context.ports.send(UartPort::Debug, &[write.value as u8]);
        }
    }
}
