//! A push button, from a pin to ground or to the supply. It does not bounce.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::host_ports::{Action, Button, Pin, PinSet};
use crate::pins::{Drive, Part};

#[derive(Clone, Serialize, Deserialize)]
struct PushButton {
    pin: Pin,
    /// The chip has no pull-downs, so such a button comes with a resistor to ground.
    goes_to_supply: bool,
    is_down: bool,
}

pub fn make(settings: &mut Settings) -> Result<Box<dyn Part>, String> {
    let (pin, goes_to_supply) = (settings.next_pin()?, settings.goes_to_supply()?);
    Ok(Box::new(PushButton { pin, goes_to_supply, is_down: false }))
}

impl Part for PushButton {
    fn pins(&self) -> PinSet {
        self.pin.into()
    }

    fn drive(&self) -> Drive {
        let high = self.pins().only_if(self.goes_to_supply);
        Drive { pull_down: high, ..Drive::push_pull(self.pins().only_if(self.is_down), high) }
    }

    fn is_pressed_by(&self, pin: Pin) -> bool {
        pin == self.pin
    }

    fn react(&mut self, action: &Action) {
        if let Action::Key(key, is_down) = *action
            && key == Button::On(self.pin)
        {
            self.is_down = is_down;
        }
    }
}
