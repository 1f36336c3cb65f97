//! The settings after a part's kind: pins in order, and `name=value` pairs, with commas between.

use std::ops::RangeInclusive;

use crate::host_ports::{Pin, PinSet};

pub struct PartSettings {
    /// The settings that the part has not asked for yet. A positional pin has no name.
    unused: Vec<(Option<String>, String)>,
    asked: Vec<&'static str>,
    pins: PinSet,
}

impl PartSettings {
    pub fn parse(text: &str) -> PartSettings {
        let items = text.split(',').map(str::trim).filter(|item| !item.is_empty());
        let unused = items.map(|item| match item.split_once('=') {
            Some((name, value)) => (Some(name.trim().to_lowercase()), value.trim().to_owned()),
            None => (None, item.to_owned()),
        });
        PartSettings { unused: unused.collect(), asked: Vec::new(), pins: PinSet::NONE }
    }

    fn take(&mut self, name: Option<&'static str>) -> Option<String> {
        self.asked.extend(name);
        let index = self.unused.iter().position(|(own, _)| own.as_deref() == name)?;
        Some(self.unused.remove(index).1)
    }

    pub fn text(&mut self, name: &'static str) -> Option<String> {
        self.take(Some(name))
    }

    /// The next positional pin.
    pub fn next_pin(&mut self) -> Result<Pin, String> {
        let pin = self.take(None).ok_or("a pin is missing")?.parse()?;
        self.claim(pin)
    }

    pub fn pin(&mut self, name: &'static str, default: Option<Pin>) -> Result<Pin, String> {
        let pin = self.optional_pin(name, default)?;
        pin.ok_or_else(|| format!("the setting `{name}` needs a pin"))
    }

    /// The value `none` leaves the pin out.
    pub fn optional_pin(
        &mut self,
        name: &'static str,
        default: Option<Pin>,
    ) -> Result<Option<Pin>, String> {
        let pin = match self.text(name) {
            Some(text) if text.eq_ignore_ascii_case("none") => None,
            Some(text) => Some(text.parse()?),
            None => default,
        };
        pin.map(|pin| self.claim(pin)).transpose()
    }

    fn claim(&mut self, pin: Pin) -> Result<Pin, String> {
        if self.pins.has(pin) {
            return Err(format!("two of the part's wires go to {pin}"));
        }
        self.pins |= pin.into();
        Ok(pin)
    }

    /// In decimal, or in hex after `0x`.
    pub fn number(
        &mut self,
        name: &'static str,
        range: RangeInclusive<usize>,
    ) -> Result<Option<usize>, String> {
        let Some(text) = self.text(name).map(|text| text.to_lowercase()) else { return Ok(None) };
        let number =
            text.strip_prefix("0x").map_or(text.parse(), |hex| usize::from_str_radix(hex, 16));
        let (first, last) = (range.start(), range.end());
        let number = number.ok().filter(|number| range.contains(number));
        number.map(Some).ok_or(format!("`{name}` must be a number from {first} to {last}"))
    }

    /// Whether the part's other end goes to the supply, and not to ground.
    pub fn goes_to_supply(&mut self) -> Result<bool, String> {
        match self.text("to").map(|text| text.to_lowercase()).as_deref() {
            None | Some("gnd") => Ok(false),
            Some("3v3") => Ok(true),
            Some(_) => Err("`to` must be `gnd` or `3v3`".to_owned()),
        }
    }

    /// Fails for a setting that the part has not asked for.
    pub fn finish(&self) -> Result<(), String> {
        let Some((name, value)) = self.unused.first() else { return Ok(()) };
        let known = self.asked.iter().map(|name| format!("`{name}=`")).collect::<Vec<_>>();
        let known = if known.is_empty() { "nothing more".to_owned() } else { known.join(", ") };
        Err(match name {
            Some(name) if self.asked.contains(&name.as_str()) => format!("`{name}` is given twice"),
            name => {
                let item = name.as_ref().unwrap_or(value).escape_debug();
                format!("`{item}` is not expected, since the part takes {known}")
            }
        })
    }
}
