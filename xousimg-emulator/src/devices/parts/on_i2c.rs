//! Puts a chip on two pins as an I2C target, for a controller or for software that makes each bit.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::host_ports::{ExternalAction, Picture, Pin, PinSet};
use crate::pins::{I2cChip, I2cWiring, Part, PinDrive, PinView};

/// SCL and SDA of I2C 0, on a Dabao's header and on a Baosec.
pub const USUAL_PINS: I2cWiring = I2cWiring { clock: Pin::new('B', 11), data: Pin::new('B', 12) };

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum I2cPhase {
    Idle,
    Address,
    Receiving,
    Sending,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct OnI2c<C> {
    wiring: I2cWiring,
    chip: C,
    /// The last levels of SCL and SDA.
    levels: [bool; 2],
    phase: I2cPhase,
    /// The clock pulses of this byte so far. The ninth is for the acknowledgement.
    pulses: u8,
    byte: u8,
    pulls_data_low: bool,
}

impl<C: I2cChip> OnI2c<C> {
    pub fn new(wiring: I2cWiring, chip: C) -> OnI2c<C> {
        let (levels, phase) = ([true; 2], I2cPhase::Idle);
        OnI2c { wiring, chip, levels, phase, pulses: 0, byte: 0, pulls_data_low: false }
    }

    fn on_rise(&mut self, data: bool) {
        self.pulses += 1;
        match (self.phase, self.pulses) {
            (I2cPhase::Sending, 9) if data => self.phase = I2cPhase::Idle,
            (I2cPhase::Address | I2cPhase::Receiving, ..=8) => {
                self.byte = self.byte << 1 | u8::from(data)
            }
            _ => {}
        }
    }

    fn on_fall(&mut self) {
        match (self.phase, self.pulses) {
            (I2cPhase::Address, 8) if self.byte >> 1 != self.chip.address() => {
                self.phase = I2cPhase::Idle
            }
            (I2cPhase::Address, 8) => self.chip.start(),
            (I2cPhase::Receiving, 8) => self.chip.write(self.byte),
            (I2cPhase::Address, 9) if self.byte & 1 == 0 => self.phase = I2cPhase::Receiving,
            (I2cPhase::Address | I2cPhase::Sending, 9) => {
                (self.phase, self.byte) = (I2cPhase::Sending, self.chip.read());
            }
            _ => {}
        }
        self.pulses %= 9;
        self.pulls_data_low = match self.phase {
            I2cPhase::Idle => false,
            I2cPhase::Sending => self.pulses < 8 && self.byte << self.pulses & 0x80 == 0,
            I2cPhase::Address | I2cPhase::Receiving => self.pulses == 8,
        };
    }
}

/// Takes the settings `scl`, `sda` and `address`, and gives the address to `make`.
pub(super) fn wire<C>(
    settings: &mut PartSettings,
    usual_address: u8,
    make: impl FnOnce(u8) -> C,
) -> Result<Box<dyn Part>, String>
where
    C: I2cChip + Clone + Serialize + DeserializeOwned + Send + 'static,
{
    let clock = settings.pin("scl", Some(USUAL_PINS.clock))?;
    let data = settings.pin("sda", Some(USUAL_PINS.data))?;
    let address = settings.number("address", 0x08..=0x77)?.map_or(usual_address, |it| it as u8);
    Ok(Box::new(OnI2c::new(I2cWiring { clock, data }, make(address))))
}

impl<C: I2cChip + Clone + Serialize + DeserializeOwned + Send + 'static> Part for OnI2c<C> {
    fn pins(&self) -> PinSet {
        [self.wiring.clock, self.wiring.data].into_iter().collect()
    }

    fn sensed(&self) -> PinSet {
        self.pins()
    }

    fn sense(&mut self, view: &PinView) {
        let levels = [self.wiring.clock, self.wiring.data].map(|pin| view.levels.is_high(pin));
        match (std::mem::replace(&mut self.levels, levels), levels) {
            _ if view.controlled.has(self.wiring.clock) => {
                (self.phase, self.pulls_data_low) = (I2cPhase::Idle, false);
            }
            ([true, true], [true, false]) => (self.phase, self.pulses) = (I2cPhase::Address, 0),
            ([true, false], [true, true]) => self.phase = I2cPhase::Idle,
            _ if self.phase == I2cPhase::Idle => {}
            ([false, _], [true, data]) => self.on_rise(data),
            ([true, _], [false, _]) => self.on_fall(),
            _ => {}
        }
    }

    /// A module has the bus's pull-ups on it.
    fn drive(&self) -> PinDrive {
        let low = PinSet::from(self.wiring.data).only_if(self.pulls_data_low);
        PinDrive { low, pull_up: self.pins(), ..PinDrive::default() } | self.chip.drive()
    }

    fn react(&mut self, action: &ExternalAction) {
        self.chip.react(action);
    }

    fn picture(&self) -> Option<Picture> {
        self.chip.picture()
    }

    fn frame(&self) -> Option<Vec<u8>> {
        self.chip.frame()
    }

    fn i2c(&mut self) -> Option<(I2cWiring, &mut dyn I2cChip)> {
        Some((self.wiring, &mut self.chip))
    }
}
