//! The patterns of `expect-leds`.

use xousimg_emulator::{Colour, Lights, Pin};
use xousimg_model::text::quoted_list;

/// Each name, with which of red, green and blue are bright in that colour.
const HUES: [(&str, [bool; 3]); 8] = [
    ("off", [false, false, false]),
    ("red", [true, false, false]),
    ("green", [false, true, false]),
    ("blue", [false, false, true]),
    ("yellow", [true, true, false]),
    ("cyan", [false, true, true]),
    ("magenta", [true, false, true]),
    ("white", [true, true, true]),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LedPattern {
    /// With `None`, all of the board's LEDs count.
    pin: Option<Pin>,
    /// A shade for each LED, or a single shade for all of them.
    shades: Vec<Shade>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shade {
    Exactly(Colour),
    /// A named colour, at any brightness.
    Hue(&'static str),
    On,
    Any,
}

impl LedPattern {
    /// The pattern that `lights` shows.
    pub fn exactly(lights: &Lights) -> LedPattern {
        let shade = |&colour: &Colour| match colour {
            Colour::BLACK => Shade::Hue("off"),
            _ => Shade::Exactly(colour),
        };
        LedPattern { pin: Some(lights.pin), shades: lights.colours.iter().map(shade).collect() }
    }

    pub(super) fn parse(words: &[&str]) -> Result<LedPattern, String> {
        let pin = words.first().and_then(|word| word.parse().ok());
        let shades = words[usize::from(pin.is_some())..].iter().map(|word| Shade::parse(word));
        let shades = shades.collect::<Option<Vec<Shade>>>().filter(|shades| !shades.is_empty());
        shades.map(|shades| LedPattern { pin, shades }).ok_or_else(|| {
            let names = quoted_list(HUES.map(|(name, _)| name).into_iter().chain(["on", "any"]));
            format!("expected a colour for each LED, or one for all: `#rrggbb`, or one of {names}")
        })
    }

    pub(super) fn words(&self) -> Vec<String> {
        let shades = self.shades.iter().map(|shade| match shade {
            Shade::Exactly(colour) => colour.to_string(),
            Shade::Hue(name) => (*name).to_owned(),
            Shade::On => "on".to_owned(),
            Shade::Any => "any".to_owned(),
        });
        self.pin.iter().map(Pin::to_string).chain(shades).collect()
    }

    /// No pattern fits a board that shows no LEDs.
    pub(crate) fn fits(&self, lights: &[Lights]) -> bool {
        let chosen = lights.iter().filter(|it| self.pin.is_none_or(|pin| pin == it.pin));
        let colours: Vec<Colour> = chosen.flat_map(|it| it.colours.iter().copied()).collect();
        let has_one_for_each = self.shades.len() == 1 || self.shades.len() == colours.len();
        let mut pairs = self.shades.iter().cycle().zip(&colours);
        has_one_for_each && !colours.is_empty() && pairs.all(|(shade, &colour)| shade.fits(colour))
    }
}

impl Shade {
    fn parse(word: &str) -> Option<Shade> {
        let word = word.to_ascii_lowercase();
        let is_hex = |digits: &&str| digits.len() == 6 && !digits.starts_with('+');
        if let Some(digits) = word.strip_prefix('#').filter(is_hex) {
            let [_, parts @ ..] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
            return Some(Shade::Exactly(Colour(parts)));
        }
        match word.as_str() {
            "on" => Some(Shade::On),
            "any" => Some(Shade::Any),
            _ => HUES.iter().find(|(name, _)| *name == word).map(|(name, _)| Shade::Hue(name)),
        }
    }

    fn fits(self, colour: Colour) -> bool {
        let peak = colour.0.into_iter().max().unwrap_or(0);
        match self {
            Shade::Exactly(wanted) => colour == wanted,
            Shade::Hue(name) => HUES.contains(&(name, colour.0.map(|part| part > peak / 2))),
            Shade::On => peak > 0,
            Shade::Any => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_fits_at_any_brightness_and_a_list_must_have_every_led() {
        let lights = |number, colours: &[[u8; 3]]| Lights {
            pin: Pin::new('B', number),
            colours: colours.iter().copied().map(Colour).collect(),
        };
        let board = [lights(1, &[[1, 0, 0]]), lights(2, &[[9, 8, 4], [0, 0, 0]])];
        let fits = |words: &str, board: &[Lights]| {
            LedPattern::parse(&Vec::from_iter(words.split(' '))).unwrap().fits(board)
        };
        for words in ["red yellow off", "on #090804 any", "PB1 RED", "PB2 on off", "any"] {
            assert!(fits(words, &board), "{words}");
        }
        for words in ["red", "red yellow", "red white off", "PB2 on", "PB1 red red", "PB3 off"] {
            assert!(!fits(words, &board), "{words}");
        }
        assert!(!fits("off", &[]));
    }
}
