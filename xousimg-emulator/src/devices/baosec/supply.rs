//! The resistors through which the badge senses the USB cable's power, and its batteries.

use serde::{Deserialize, Serialize};

use crate::host_ports::{ExternalAction, Pin, PinSet};
use crate::pins::{Part, PinDrive};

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

    fn drive(&self) -> PinDrive {
        let high = PinSet::from(CABLE).only_if(self.is_plugged);
        PinDrive { pull_up: high, pull_down: self.pins() & !high, ..PinDrive::default() }
    }

    fn millivolts(&self, pin: Pin) -> Option<u32> {
        (pin == BATTERY).then_some(BATTERY_MILLIVOLTS)
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::Cable(is_plugged) = *action {
            self.is_plugged = is_plugged;
        }
    }
}
