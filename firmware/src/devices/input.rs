//! The path of a typed byte: into the console's UART, from which the log server injects it into the
//! keyboard, from which a driver reads it.

use crate::protocol::MAX_PENDING_INPUT;

/// In both devices' event registers, the bit for a waiting byte.
const BYTE_WAITING: u32 = 2;

struct Queue {
    bytes: [u8; MAX_PENDING_INPUT],
    /// How many have ever been added, and removed.
    added: usize,
    removed: usize,
}

impl Default for Queue {
    fn default() -> Queue {
        Queue { bytes: [0; MAX_PENDING_INPUT], added: 0, removed: 0 }
    }
}

impl Queue {
    fn is_full(&self) -> bool {
        self.added - self.removed == self.bytes.len()
    }

    fn push(&mut self, byte: u8) {
        if !self.is_full() {
            self.bytes[self.added % MAX_PENDING_INPUT] = byte;
            self.added += 1;
        }
    }

    fn front(&self) -> Option<u8> {
        (self.added > self.removed).then(|| self.bytes[self.removed % MAX_PENDING_INPUT])
    }

    fn pop(&mut self) -> Option<u8> {
        self.front().inspect(|_| self.removed += 1)
    }
}

#[derive(Default)]
pub struct Input {
    console: Queue,
    console_events: u32,
    keyboard: Queue,
    keyboard_events: u32,
}

impl Input {
    const UART_DATA: u32 = 0;
    const UART_IS_EMPTY: u32 = 2;
    const UART_STATUS: u32 = 3;
    const UART_PENDING: u32 = 4;
    const UART_ENABLE: u32 = 5;
    const UART_SENT_ALL: u32 = 6;
    const KEYBOARD_BYTE: u32 = 0;
    const KEYBOARD_STATUS: u32 = 10;
    const KEYBOARD_PENDING: u32 = 11;
    const KEYBOARD_ENABLE: u32 = 12;

    pub fn type_byte(&mut self, byte: u8) {
        self.console.push(byte);
    }

    /// How many typed bytes the console's driver has read.
    pub fn taken(&self) -> u32 {
        self.console.removed as u32
    }

    pub fn read_console(&self, register: u32) -> u32 {
        match register {
            Self::UART_DATA => self.console_byte().unwrap_or(0).into(),
            Self::UART_IS_EMPTY => self.console_byte().is_none().into(),
            Self::UART_STATUS | Self::UART_PENDING => events(self.console_byte()),
            Self::UART_ENABLE => self.console_events,
            Self::UART_SENT_ALL => 1,
            _ => 0,
        }
    }

    pub fn write_console(&mut self, register: u32, value: u32) {
        match register {
            Self::UART_PENDING if value & BYTE_WAITING != 0 => {
                self.console.pop();
            }
            Self::UART_ENABLE => self.console_events = value,
            _ => {}
        }
    }

    pub fn inject(&mut self, byte: u8) {
        self.keyboard.push(byte);
    }

    /// No key of the matrix is ever down.
    pub fn read_keyboard(&mut self, register: u32) -> u32 {
        const HAS_BYTE: u32 = 0x100;
        match register {
            Self::KEYBOARD_BYTE => self.keyboard.pop().map_or(0, |byte| HAS_BYTE | u32::from(byte)),
            Self::KEYBOARD_STATUS | Self::KEYBOARD_PENDING => events(self.keyboard.front()),
            Self::KEYBOARD_ENABLE => self.keyboard_events,
            _ => 0,
        }
    }

    pub fn write_keyboard(&mut self, register: u32, value: u32) {
        if register == Self::KEYBOARD_ENABLE {
            self.keyboard_events = value;
        }
    }

    pub fn is_console_interrupting(&self) -> bool {
        self.console_events & events(self.console_byte()) != 0
    }

    pub fn is_keyboard_interrupting(&self) -> bool {
        self.keyboard_events & events(self.keyboard.front()) != 0
    }

    /// Bytes wait here while a keyboard driver is behind, so that none is lost.
    fn console_byte(&self) -> Option<u8> {
        self.console.front().filter(|_| !self.keyboard.is_full() || self.keyboard_events == 0)
    }
}

fn events(byte: Option<u8>) -> u32 {
    byte.map_or(0, |_| BYTE_WAITING)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_keyboard_driver_loses_nothing() {
        let mut input = Input::default();
        input.write_console(Input::UART_ENABLE, BYTE_WAITING);
        input.write_keyboard(Input::KEYBOARD_ENABLE, BYTE_WAITING);
        let typed: Vec<u8> = (0..2 * MAX_PENDING_INPUT).map(|index| (index % 251) as u8).collect();
        let run_log_server = |input: &mut Input| {
            while input.is_console_interrupting() {
                input.inject(input.read_console(Input::UART_DATA) as u8);
                input.write_console(Input::UART_PENDING, BYTE_WAITING);
            }
        };
        for &byte in &typed {
            input.type_byte(byte);
            run_log_server(&mut input);
        }
        let mut read = Vec::new();
        while input.is_keyboard_interrupting() {
            read.push(input.read_keyboard(Input::KEYBOARD_BYTE) as u8);
            run_log_server(&mut input);
        }
        assert!(read == typed && input.taken() as usize == typed.len());
    }
}
