//! A Dabao's PROG button, which pulls its pin down against a resistor.

use serde::{Deserialize, Serialize};

use crate::host_ports::{Button, ExternalAction, Pin, PinSet};
use crate::pins::{Part, PinDrive};

pub const PIN: Pin = Pin::new('C', 13);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ProgButton {
    is_down: bool,
}

impl Part for ProgButton {
    fn pins(&self) -> PinSet {
        PIN.into()
    }

    fn drive(&self) -> PinDrive {
        let pin = self.pins();
        PinDrive { pull_up: pin, pull_down: pin.only_if(self.is_down), ..PinDrive::default() }
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::Key(Button::Prog, is_down) = *action {
            self.is_down = is_down;
        }
    }
}
