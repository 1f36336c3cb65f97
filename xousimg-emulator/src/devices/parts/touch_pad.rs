//! A pad of copper. Its capacitance makes the pin's pull-up take time, and a finger adds to that.

use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::clock::Nanos;
use crate::host_ports::{Button, ExternalAction, Level, Pin, PinSet};
use crate::pins::{Part, PinDrive, PinView};

// For a pull-up of about 40 kΩ, with 10 pF and with 30 pF.
const RISE: Nanos = Nanos(400);
const RISE_WHEN_TOUCHED: Nanos = Nanos(1200);

#[derive(Clone, Serialize, Deserialize)]
struct TouchPad {
    pin: Pin,
    is_touched: bool,
    is_discharged: bool,
    /// Set once the chip has let go of the pin.
    charged_at: Option<Nanos>,
}

pub fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    let pin = settings.next_pin()?;
    Ok(Box::new(TouchPad { pin, is_touched: false, is_discharged: false, charged_at: None }))
}

impl Part for TouchPad {
    fn pins(&self) -> PinSet {
        self.pin.into()
    }

    fn sensed(&self) -> PinSet {
        self.pins()
    }

    fn sense(&mut self, view: &PinView) {
        if view.levels.driven.has(self.pin) {
            (self.is_discharged, self.charged_at) = (view.levels.of(self.pin) != Level::High, None);
        } else if self.charged_at.take_if(|time| *time <= view.now).is_some() {
            self.is_discharged = false;
        } else if self.is_discharged {
            let rise = if self.is_touched { RISE_WHEN_TOUCHED } else { RISE };
            self.charged_at.get_or_insert(view.now + rise);
        }
    }

    fn next_change(&self) -> Option<Nanos> {
        self.charged_at
    }

    fn drive(&self) -> PinDrive {
        PinDrive { pull_down: self.pins().only_if(self.is_discharged), ..PinDrive::default() }
    }

    fn is_pressed_by(&self, pin: Pin) -> bool {
        pin == self.pin
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::Key(key, is_down) = *action
            && key == Button::On(self.pin)
        {
            self.is_touched = is_down;
        }
    }
}
