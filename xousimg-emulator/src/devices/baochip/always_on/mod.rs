//! The part of the chip that keeps its power: the keypad, the RTC, and the logic that lets those
//! interrupt the CPU or wake the chip.

mod keypad;
mod rtc;

use serde::{Deserialize, Serialize};

use self::keypad::Keypad;
use self::rtc::Rtc;
use crate::address::{PAGE, Window};
use crate::devices::registers::Registers;
use crate::devices::{Context, Device, PowerRequest, Register, Write};
use crate::irq::{IrqEvent, IrqState, RESET_LINE, Timer, line};

/// `ao_sysctrl`; `aoperi`, which is the RTC, a second watchdog and a timer; and `dkpc`.
pub const WINDOWS: [Window; 3] =
    [Window::page(0x4006_0000), Window::new(0x4006_1000, 3 * PAGE), Window::page(0x4006_4000)];
const CONTROL: usize = 0;
const PERIPHERALS: usize = 1;

const RTC_DIVIDER: u32 = 0x04;
/// The low byte has the sources that interrupt. The next byte has the sources that do not wake.
const MASKS: u32 = 0x08;
const FLAGS: u32 = 0x40;
const POWER_DOWN: u32 = 0x44;
const CLEAR_WAKE_UP: u32 = 0x50;
const POWER_DOWN_KEY: u32 = 0x5a;
const CLEAR_KEY: u32 = 0xaa;

// The sources.
const ALARM: u32 = 1 << 1;
const KEY_PRESSED: u32 = 1 << 4;
const KEY_HELD: u32 = 1 << 5;

pub const INTERRUPT: IrqEvent = IrqEvent { line: 2, bit: 14 };
const WAKE_UP: IrqEvent = IrqEvent { line: 2, bit: 15 };
/// The crystal that the keypad and the RTC divide.
const HERTZ: u64 = 32_768;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AlwaysOn {
    registers: Registers,
    keypad: Keypad,
    rtc: Rtc,
    /// The second watchdog and the timer, which are absent.
    others: Registers,
    is_interrupting: bool,
    has_woken: bool,
    is_powered_down: bool,
}

impl AlwaysOn {
    fn write_control(&mut self, write: Write, context: &mut Context<'_>) {
        match (write.register.offset, write.value) {
            (FLAGS, _) => self.registers.acknowledge(write),
            (POWER_DOWN, POWER_DOWN_KEY) => {
                (self.is_powered_down, context.effects.request) =
                    (true, Some(PowerRequest::PowerDown));
            }
            (CLEAR_WAKE_UP, CLEAR_KEY) => {
                self.has_woken = false;
                context.interrupts.hold(WAKE_UP, false);
            }
            (RTC_DIVIDER, divider) => {
                self.rtc.set_divider(divider, context);
                self.registers.write(write);
            }
            _ => self.registers.write(write),
        }
    }
}

impl Device for AlwaysOn {
    fn read(&mut self, Register { window, offset }: Register, context: &mut Context<'_>) -> u32 {
        match window {
            CONTROL => self.registers.get(offset),
            PERIPHERALS if offset < PAGE => self.rtc.read(offset, context),
            PERIPHERALS => {
                context.effects.is_unemulated = true;
                self.others.get(offset)
            }
            _ => self.keypad.read(offset),
        }
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        match write.register.window {
            CONTROL => self.write_control(write, context),
            PERIPHERALS if write.register.offset < PAGE => self.rtc.write(write, context),
            PERIPHERALS => {
                context.effects.is_unemulated = true;
                self.others.write(write);
            }
            _ => self.keypad.write(write),
        }
    }

    fn update(&mut self, context: &mut Context<'_>) -> Option<IrqState> {
        let scan = self.keypad.scan(context);
        let pulses = KEY_PRESSED * u32::from(scan.is_new) + KEY_HELD * u32::from(scan.is_held);
        let levels = ALARM * u32::from(self.rtc.is_ringing(context.now));
        let masks = self.registers.get(MASKS);
        if std::mem::replace(&mut self.is_interrupting, levels & masks != 0) != self.is_interrupting
        {
            context.interrupts.hold(INTERRUPT, self.is_interrupting);
        }
        if pulses & masks != 0 && !self.is_interrupting {
            context.interrupts.pulse(INTERRUPT);
        }
        if pulses | levels != 0 {
            self.registers.raise(FLAGS, pulses | levels);
        }
        if (pulses | levels) & !(masks >> 8) != 0 {
            if !std::mem::replace(&mut self.has_woken, true) {
                context.interrupts.hold(WAKE_UP, true);
            }
            if std::mem::take(&mut self.is_powered_down) {
                context.effects.request = Some(PowerRequest::Wake);
            }
        }
        let lines = if self.is_powered_down { RESET_LINE } else { line(INTERRUPT.line, true) };
        let due = self.keypad.next_scan().into_iter().chain(self.rtc.alarm()).min();
        Some(IrqState { lines: 0, timer: due.map(|due| Timer { due, lines }) })
    }
}
