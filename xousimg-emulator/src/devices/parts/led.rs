//! An LED and its resistor, from a pin to ground or to the supply.

use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::host_ports::{Colour, Level, Pin, PinSet};
use crate::pins::Part;

const COLOURS: [(&str, [u8; 3]); 5] = [
    ("red", [0xff, 0, 0]),
    ("green", [0, 0xff, 0]),
    ("blue", [0, 0, 0xff]),
    ("yellow", [0xff, 0xff, 0]),
    ("white", [0xff; 3]),
];

#[derive(Clone, Serialize, Deserialize)]
struct Led {
    pin: Pin,
    colour: Colour,
    lit_by: Level,
}

pub fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    let pin = settings.next_pin()?;
    let name = settings.text("colour").unwrap_or("red".to_owned());
    let colour = COLOURS.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name));
    let (_, colour) = colour.ok_or("`colour` must be red, green, blue, yellow or white")?;
    let lit_by = Level::of_bit(!settings.goes_to_supply()?);
    Ok(Box::new(Led { pin, colour: Colour(*colour), lit_by }))
}

impl Part for Led {
    fn pins(&self) -> PinSet {
        self.pin.into()
    }

    fn colours(&self, duty: &dyn Fn(Pin, Level) -> f64) -> Vec<Colour> {
        let duty = duty(self.pin, self.lit_by);
        vec![Colour(self.colour.0.map(|full| (f64::from(full) * duty).round() as u8))]
    }
}
