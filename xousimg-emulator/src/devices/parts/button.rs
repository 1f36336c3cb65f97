//! A push button, from a pin to ground or to the supply. It does not bounce.

use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::host_ports::{Button, ExternalAction, Pin, PinSet};
use crate::pins::{Part, PinDrive};

#[derive(Clone, Serialize, Deserialize)]
struct PushButton {
    pin: Pin,
    /// The chip has no pull-downs, so such a button comes with a resistor to ground.
    goes_to_supply: bool,
    is_down: bool,
}

pub fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    let (pin, goes_to_supply) = (settings.next_pin()?, settings.goes_to_supply()?);
    Ok(Box::new(PushButton { pin, goes_to_supply, is_down: false }))
}

impl Part for PushButton {
    fn pins(&self) -> PinSet {
        self.pin.into()
    }

    fn drive(&self) -> PinDrive {
        let high = self.pins().only_if(self.goes_to_supply);
        PinDrive { pull_down: high, ..PinDrive::push_pull(self.pins().only_if(self.is_down), high) }
    }

    fn is_pressed_by(&self, pin: Pin) -> bool {
        pin == self.pin
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::Key(key, is_down) = *action
            && key == Button::On(self.pin)
        {
            self.is_down = is_down;
        }
    }
}
