//! A strip of WS2812 LEDs. A long pulse is a 1 and a short one a 0; each LED keeps 24 bits, as
//! green, red and blue; and a pause makes all of them show what they have.

use serde::{Deserialize, Serialize};

use super::settings::PartSettings;
use crate::clock::Nanos;
use crate::host_ports::{Colour, ExternalAction, Level, Pin, PinSet};
use crate::pins::{Part, PinView};

const MIN_ONE: Nanos = Nanos(500);
/// A longer pulse is not a bit, but a pin that rests on its pull-up.
const MAX_ONE: Nanos = Nanos(5000);
const PAUSE: Nanos = Nanos(50_000);
const MAX_LEDS: usize = 1024;
const BITS_PER_LED: usize = 24;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ws2812 {
    pin: Pin,
    max_leds: usize,
    is_high: bool,
    /// The time of the last edge.
    since: Nanos,
    /// The bits since the last pause.
    bit_count: usize,
    bytes: Vec<u8>,
    shown: Vec<Colour>,
    is_new: bool,
}

pub(super) fn make(settings: &mut PartSettings) -> Result<Box<dyn Part>, String> {
    Ok(Box::new(Ws2812::new(settings.next_pin()?, settings.number("count", 1..=MAX_LEDS)?)))
}

impl Ws2812 {
    /// With no `count`, the strip is as long as the longest frame so far.
    pub fn new(pin: Pin, count: Option<usize>) -> Ws2812 {
        Ws2812 {
            pin,
            max_leds: count.unwrap_or(MAX_LEDS),
            is_high: false,
            since: Nanos(0),
            bit_count: 0,
            bytes: Vec::new(),
            shown: vec![Colour::BLACK; count.unwrap_or(0)],
            is_new: false,
        }
    }

    fn take_bit(&mut self, bit: bool) {
        if self.bit_count < BITS_PER_LED * self.max_leds {
            self.bytes.resize(self.bit_count / 8 + 1, 0);
            self.bytes[self.bit_count / 8] |= u8::from(bit) << (7 - self.bit_count % 8);
            self.bit_count += 1;
        }
    }

    fn show(&mut self) {
        let count = std::mem::take(&mut self.bit_count) / BITS_PER_LED;
        let mut shown = self.shown.clone();
        shown.resize(shown.len().max(count), Colour::BLACK);
        for (led, &[green, red, blue]) in shown[..count].iter_mut().zip(self.bytes.as_chunks().0) {
            *led = Colour([red, green, blue]);
        }
        self.bytes.clear();
        self.is_new |= std::mem::replace(&mut self.shown, shown) != self.shown;
    }
}

impl Part for Ws2812 {
    fn pins(&self) -> PinSet {
        self.pin.into()
    }

    fn sensed(&self) -> PinSet {
        self.pins()
    }

    fn sense(&mut self, view: &PinView) {
        if self.next_change().is_some_and(|pause| pause <= view.now) {
            self.show();
        }
        let is_high = view.levels.is_high(self.pin);
        if std::mem::replace(&mut self.is_high, is_high) != is_high {
            let len = view.now.since(std::mem::replace(&mut self.since, view.now));
            if !is_high && len <= MAX_ONE {
                self.take_bit(len >= MIN_ONE);
            }
        }
    }

    fn next_change(&self) -> Option<Nanos> {
        (self.bit_count > 0).then_some(self.since + PAUSE)
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::PowerCut = action {
            self.is_new |= self.shown.iter().any(|&colour| colour != Colour::BLACK);
            self.shown.fill(Colour::BLACK);
            (self.bit_count, self.bytes) = (0, Vec::new());
        }
    }

    fn colours(&self, _: &dyn Fn(Pin, Level) -> f64) -> Vec<Colour> {
        self.shown.clone()
    }

    fn take_new_colours(&mut self) -> bool {
        std::mem::take(&mut self.is_new)
    }
}
