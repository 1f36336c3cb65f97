//! The Baosec's avalanche noise source: pulses that start at random times, while it has power.

use serde::{Deserialize, Serialize};

use crate::clock::Nanos;
use crate::devices::random::Random;
use crate::host_ports::{ExternalAction, Level, Pin, PinSet};
use crate::pins::{Part, PinDrive, PinView};

const POWER: Pin = Pin::new('C', 5);
const OUTPUT: Pin = Pin::new('C', 15);
/// Each slot has one pulse, which ends with the slot. So no pulse depends on an earlier one.
const SLOT: u64 = 4000;
/// The badge has no noise source, and gives both pins to its add-on connector.
const BADGE: u32 = 2;
const BOARD_TYPES: u32 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Avalanche {
    seed: u64,
    is_fitted: bool,
    is_high: bool,
    /// `None` while the source has no power.
    next_edge: Option<Nanos>,
}

impl Avalanche {
    pub fn new(seed: u64) -> Avalanche {
        // The TRNG starts from `seed` itself.
        Avalanche { seed: !seed, is_fitted: true, is_high: false, next_edge: None }
    }
}

impl Part for Avalanche {
    fn pins(&self) -> PinSet {
        [POWER, OUTPUT].into_iter().collect()
    }

    fn sense(&mut self, view: &PinView) {
        let start = view.now.0 - view.now.0 % SLOT;
        let chance = Random(self.seed ^ start.rotate_left(32)).next();
        let rise = Nanos(start + SLOT / 8 + u64::from(chance) % (SLOT * 3 / 4));
        self.is_high = view.now >= rise;
        let next_edge = if self.is_high { Nanos(start + SLOT) } else { rise };
        let has_power = self.is_fitted && view.levels.is_driven(POWER, Level::High);
        self.next_edge = has_power.then_some(next_edge);
    }

    fn react(&mut self, action: &ExternalAction) {
        if let ExternalAction::BoardType(counter) = *action {
            self.is_fitted = counter % BOARD_TYPES != BADGE;
        }
    }

    fn next_change(&self) -> Option<Nanos> {
        self.next_edge
    }

    fn drive(&self) -> PinDrive {
        let output = PinSet::from(OUTPUT).only_if(self.next_edge.is_some());
        PinDrive {
            pull_up: output,
            pull_down: output.only_if(!self.is_high),
            ..PinDrive::default()
        }
    }
}
