//! The state of the link to the host, as the register PORTSC shows it.

use serde::{Deserialize, Serialize};

use crate::host_ports::Speed;

const CONNECTED: u32 = 1;
const ENABLED: u32 = 1 << 1;
/// This stays set when the cable is pulled, as on a board.
const POWERED: u32 = 1 << 3;
const RESETTING: u32 = 1 << 4;
const SUSPENDED: u32 = 3 << 5;
const DETECTING: u32 = 5 << 5;

/// A bit of PORTSC that says what has changed, and the bits of EVENTCONFIG that report that.
#[derive(Clone, Copy)]
struct ChangeFlag {
    flag: u32,
    enabled_by: u32,
}

const CONNECTION_CHANGE: ChangeFlag = ChangeFlag { flag: 1 << 17, enabled_by: 1 };
const POWER_CHANGE: ChangeFlag = ChangeFlag { flag: 1 << 20, enabled_by: 1 << 3 };
const RESET_CHANGE: ChangeFlag = ChangeFlag { flag: 1 << 21, enabled_by: 1 << 4 };
const SUSPEND_CHANGE: ChangeFlag = ChangeFlag { flag: 1 << 22, enabled_by: 1 << 5 | 1 << 8 };

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LinkState {
    /// No host has spoken since the controller started.
    #[default]
    Down,
    Resetting,
    Up(Speed),
    /// The host has gone quiet. That is all that the chip sees of a cable that is pulled.
    Suspended(Speed),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UdcPort {
    pub link: LinkState,
    is_powered: bool,
    changes: u32,
}

impl UdcPort {
    pub fn status(&self) -> u32 {
        let up = |speed| CONNECTED | ENABLED | if speed == Speed::High { 3 << 10 } else { 1 << 10 };
        let link = match self.link {
            LinkState::Down if !self.is_powered => 0,
            LinkState::Down => DETECTING,
            LinkState::Resetting => DETECTING | RESETTING,
            LinkState::Up(speed) => up(speed),
            LinkState::Suspended(speed) => up(speed) | SUSPENDED,
        };
        link | self.changes | if self.is_powered { POWERED } else { 0 }
    }

    pub fn acknowledge(&mut self, flags: u32) {
        self.changes &= !flags;
    }

    /// Returns whether `event_config` asks for an event for this change.
    pub fn change_to(&mut self, link: LinkState, event_config: u32) -> bool {
        let is_enabled = |change: ChangeFlag| event_config & change.enabled_by == change.enabled_by;
        let before = self.status();
        self.link = link;
        self.is_powered |= link != LinkState::Down;
        let differs_in = |bit: u32| (before ^ self.status()) & bit != 0;
        let changes = [
            (CONNECTION_CHANGE, differs_in(CONNECTED)),
            (POWER_CHANGE, differs_in(POWERED)),
            (RESET_CHANGE, differs_in(RESETTING)),
            (SUSPEND_CHANGE, matches!(link, LinkState::Suspended(_)) && is_enabled(SUSPEND_CHANGE)),
        ];
        let mut is_reported = false;
        for (change, _) in changes.into_iter().filter(|&(_, has_happened)| has_happened) {
            self.changes |= change.flag;
            is_reported |= is_enabled(change);
        }
        is_reported
    }
}
