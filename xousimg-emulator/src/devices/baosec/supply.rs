//! The resistors through which the badge senses the USB cable's power, and its batteries.

use serde::{Deserialize, Serialize};

use crate::host_ports::{Action, Pin, PinSet};
use crate::pins::{Drive, Part};

const CABLE: Pin = Pin::new('A', 4);
const BATTERY: Pin = Pin::new('A', 7);
/// The 3 V of two new cells, after the divider.
const BATTERY_MILLIVOLTS: u32 = 957;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Supply {
    is_plugged: bool,
}

impl Part for Supply {
    fn pins(&self) -> PinSet {
        [CABLE, BATTERY].into_iter().collect()
    }

    fn drive(&self) -> Drive {
        let high = PinSet::from(CABLE).only_if(self.is_plugged);
        Drive { pull_up: high, pull_down: self.pins() & !high, ..Drive::default() }
    }

    fn millivolts(&self, pin: Pin) -> Option<u32> {
        (pin == BATTERY).then_some(BATTERY_MILLIVOLTS)
    }

    fn react(&mut self, action: &Action) {
        if let Action::Cable(is_plugged) = *action {
            self.is_plugged = is_plugged;
        }
    }
}
