//! A Dabao's PROG button, which pulls its pin down against a resistor.

use serde::{Deserialize, Serialize};

use crate::host_ports::{Action, Button, Pin, PinSet};
use crate::pins::{Drive, Part};

pub const PIN: Pin = Pin::new('C', 13);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ProgButton {
    is_down: bool,
}

impl Part for ProgButton {
    fn pins(&self) -> PinSet {
        PIN.into()
    }

    fn drive(&self) -> Drive {
        let pin = self.pins();
        Drive { pull_up: pin, pull_down: pin.only_if(self.is_down), ..Drive::default() }
    }

    fn react(&mut self, action: &Action) {
        if let Action::Key(Button::Prog, is_down) = *action {
            self.is_down = is_down;
        }
    }
}
