//! The parts that a user can wire to a Baochip's pins, each in a file of its own.

mod button;
pub mod i2c_memory;
mod led;
pub mod on_i2c;
mod on_spi;
pub mod prog_button;
mod settings;
mod ssd1306;
mod st7789;
mod touch_pad;
pub mod wire;
pub mod ws2812;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use self::settings::PartSettings;
use crate::pins::{NamedPart, Part};

struct PartKind {
    name: &'static str,
    /// A description that works, for messages.
    example: &'static str,
    make: fn(&mut PartSettings) -> Result<Box<dyn Part>, String>,
}

const KINDS: [PartKind; 8] = [
    PartKind { name: "led", example: "led:PB1", make: led::make },
    PartKind { name: "button", example: "button:PB3", make: button::make },
    PartKind { name: "ws2812", example: "ws2812:PB5,count=6", make: ws2812::make },
    PartKind { name: "touch", example: "touch:PB1", make: touch_pad::make },
    PartKind { name: "ssd1306", example: "ssd1306:address=0x3c", make: ssd1306::make },
    PartKind { name: "st7789", example: "st7789:dc=PC2", make: st7789::make },
    PartKind { name: "i2c-memory", example: "i2c-memory:address=0x50", make: i2c_memory::make },
    PartKind { name: "wire", example: "wire:PB2,PB4", make: wire::make },
];

/// A part and its wiring as a user writes them, such as `ws2812:PB5,count=6`. It is known to be
/// valid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartSpec(String);

impl PartSpec {
    pub(crate) fn make(&self) -> Result<NamedPart, String> {
        let (name, settings) = self.0.split_once(':').unwrap_or((&self.0, ""));
        let name = name.trim();
        let Some(kind) = KINDS.iter().find(|kind| kind.name.eq_ignore_ascii_case(name)) else {
            let names = KINDS.map(|kind| format!("`{}`", kind.name)).join(", ");
            let name = name.escape_debug();
            return Err(format!("`{name}` is not a kind of part; the kinds are {names}"));
        };
        let mut settings = PartSettings::parse(settings);
        let part = (kind.make)(&mut settings).and_then(|part| settings.finish().map(|()| part));
        let part = part.map_err(|cause| format!("{cause}; for example, `{}`", kind.example))?;
        Ok(NamedPart { name: kind.name, part })
    }
}

impl FromStr for PartSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<PartSpec, String> {
        let spec = PartSpec(text.trim().to_owned());
        spec.make().map(|_| spec)
    }
}

impl fmt::Display for PartSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.escape_debug().fmt(f)
    }
}
