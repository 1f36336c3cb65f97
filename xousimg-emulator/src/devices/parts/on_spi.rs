//! Puts a chip on pins as an SPI target, for a controller or for software that makes each bit.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::host_ports::{ExternalAction, Picture, Pin, PinSet};
use crate::pins::{Part, PinView, SpiChip, SpiWiring};

#[derive(Clone, Serialize, Deserialize)]
struct OnSpi<C> {
    wiring: SpiWiring,
    chip: C,
    was_clock_high: bool,
    /// The bits of this byte so far, below a 1.
    bits: u16,
}

/// Takes the settings `sck`, `mosi` and `cs`. Their defaults are SPI 2's pins on a Dabao's header.
pub fn wire<C>(settings: &mut PartSettings, chip: C) -> Result<Box<dyn Part>, String>
where
    C: SpiChip + Clone + Serialize + DeserializeOwned + Send + 'static,
{
    let wiring = SpiWiring {
        clock: settings.pin("sck", Some(Pin::new('C', 0)))?,
        data_in: settings.pin("mosi", Some(Pin::new('C', 1)))?,
        select: settings.optional_pin("cs", Some(Pin::new('C', 3)))?,
    };
    Ok(Box::new(OnSpi { wiring, chip, was_clock_high: true, bits: 1 }))
}

impl<C: SpiChip + Clone + Serialize + DeserializeOwned + Send + 'static> Part for OnSpi<C> {
    fn pins(&self) -> PinSet {
        let SpiWiring { clock, data_in, select } = self.wiring;
        [clock, data_in].into_iter().chain(select).collect()
    }

    fn sensed(&self) -> PinSet {
        self.pins()
    }

    /// Samples a bit as the clock rises, as in modes 0 and 3.
    fn sense(&mut self, view: &PinView) {
        let SpiWiring { clock, data_in, select } = self.wiring;
        let is_high = view.levels.is_high(clock);
        let has_risen = !std::mem::replace(&mut self.was_clock_high, is_high) && is_high;
        if view.controlled.has(clock) || select.is_some_and(|pin| view.levels.is_high(pin)) {
            self.bits = 1;
        } else if has_risen {
            self.bits = self.bits << 1 | u16::from(view.levels.is_high(data_in));
            if self.bits > 0xff {
                self.chip.write(std::mem::replace(&mut self.bits, 1) as u8, &view.levels);
            }
        }
    }

    fn react(&mut self, action: &ExternalAction) {
        self.chip.react(action);
    }

    fn picture(&self) -> Option<Picture> {
        self.chip.picture()
    }

    fn spi(&mut self) -> Option<(SpiWiring, &mut dyn SpiChip)> {
        Some((self.wiring, &mut self.chip))
    }
}
