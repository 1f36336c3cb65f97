//! The chip's side of the pins, which a reset clears: the multiplexer, and what is behind it.

use serde::{Deserialize, Serialize};

use super::function::Function;
use super::levels::PinDrive;
use super::waveform::Waveform;
use crate::clock::Nanos;
use crate::host_ports::{Pin, PinSet};

#[derive(Clone, Serialize, Deserialize)]
pub struct ChipPins {
    pub functions: Vec<Function>,
    pub gpio_pins: PinSet,
    pub bio_pins: PinSet,
    /// Each pin that is neither GPIO nor BIO, with its function.
    pub routed: Vec<(Pin, Function)>,
    pub gpio: PinDrive,
    pub bio: PinDrive,
    pub waveforms: Vec<(Function, Waveform)>,
    /// The controllers' drive on the routed pins.
    pub controllers: PinDrive,
    pub interrupt_pins: PinSet,
    pub uart_inputs: PinSet,
    /// See [`PinView::controlled`](super::View::controlled).
    pub controlled: PinSet,
}

impl Default for ChipPins {
    fn default() -> ChipPins {
        ChipPins {
            functions: vec![Function::Gpio; PinSet::ALL.iter().count()],
            gpio_pins: PinSet::ALL,
            bio_pins: PinSet::NONE,
            routed: Vec::new(),
            gpio: PinDrive { pull_up: PinSet::ALL, ..PinDrive::default() },
            bio: PinDrive::default(),
            waveforms: Vec::new(),
            controllers: PinDrive::default(),
            interrupt_pins: PinSet::NONE,
            uart_inputs: PinSet::NONE,
            controlled: PinSet::NONE,
        }
    }
}

impl ChipPins {
    pub fn set_functions(&mut self, function_of: impl Fn(Pin) -> Function) {
        self.functions = PinSet::ALL.iter().map(function_of).collect();
        let all = || PinSet::ALL.iter().zip(self.functions.iter().copied());
        let having = |is_it: fn(Function) -> bool| -> PinSet {
            all().filter(|&(_, function)| is_it(function)).map(|(pin, _)| pin).collect()
        };
        self.gpio_pins = having(|function| function == Function::Gpio);
        self.bio_pins = having(|function| function == Function::Bio);
        self.uart_inputs = having(|function| matches!(function, Function::UartIn(_)));
        self.controlled = having(|it| matches!(it, Function::I2cClock(_) | Function::SpiClock(_)));
        let others = !(self.gpio_pins | self.bio_pins);
        self.routed = all().filter(|&(pin, _)| others.has(pin)).collect();
    }

    pub fn drive(&self) -> PinDrive {
        // The chip pulls up every pin that it gives to another function, whatever software asks.
        let pull_ups = PinDrive { pull_up: !self.gpio_pins, ..self.controllers };
        self.gpio.map(|pins| pins & self.gpio_pins)
            | self.bio.map(|pins| pins & self.bio_pins)
            | pull_ups
    }

    pub fn waveform(&self, function: Function) -> Option<&Waveform> {
        self.waveforms.iter().find(|(own, _)| *own == function).map(|(_, waveform)| waveform)
    }

    pub fn advance_waveforms(&mut self, time: Nanos) {
        self.controllers = PinDrive::default();
        for &(pin, function) in &self.routed {
            let waveform = self.waveforms.iter_mut().find(|(own, _)| *own == function);
            let level = waveform.map_or(function.idle(), |(_, it)| it.advance_to(time));
            self.controllers.set(pin, level);
        }
    }
}
