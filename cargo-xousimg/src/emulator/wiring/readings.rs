//! A board's pins and LEDs as JSON, for a client or the page.

use serde_json::Value;
use xousimg_emulator::{Machine, PinSet};

/// The level of each pin, by its name. A board whose pins are not emulated has none.
pub fn pins(machine: &Machine) -> Value {
    let pins = PinSet::package().iter().filter(|_| !machine.board().free_pins.is_empty());
    pins.map(|pin| (pin.to_string(), machine.pin_level(pin).to_string())).collect()
}

/// The colours of each part that has LEDs, by the name of its pin.
pub fn leds(machine: &Machine) -> Value {
    let parts = machine.lights().into_iter();
    parts
        .map(|it| {
            (it.pin.to_string(), Value::from_iter(it.colours.iter().map(ToString::to_string)))
        })
        .collect()
}
