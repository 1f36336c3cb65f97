//! Tells when a board has finished with what it was last given. These times are the board's own.

use std::time::Duration;

use crate::moment::Moment;

/// A board has settled once its CPU has idled this long since the last key and the last output;
const WHEN_SILENT_FOR: Duration = Duration::from_millis(500);
/// or for this long since the step began, whatever the board has logged meanwhile;
const WHEN_IDLE_FOR: Duration = Duration::from_secs(1);
/// or the step has waited for one of these, whatever the board does.
pub const SHORT_SETTLE_LIMIT: Duration = Duration::from_secs(2);
pub const LONG_SETTLE_LIMIT: Duration = Duration::from_secs(10);

/// The board's state, as far as a script needs it.
#[derive(Clone, Copy, Default)]
pub struct BoardState {
    pub now: Moment,
    /// The uptime at which the latest boot began.
    pub powered_on: Duration,
    pub has_booted: bool,
    /// Without a kernel, a busy CPU may only be counting down a delay.
    pub has_kernel: bool,
    /// A program that is at work may be halfway through a frame.
    pub is_resting: bool,
    /// Whether some of the last step's text has yet to reach the board.
    pub is_typing: bool,
}

impl BoardState {
    /// `limit` is [`SHORT_SETTLE_LIMIT`] or [`LONG_SETTLE_LIMIT`].
    pub(super) fn has_settled(&self, began: Moment, activity: Moment, limit: Duration) -> bool {
        let is_calm = self.now.waited - activity.waited >= WHEN_SILENT_FOR
            || self.now.waited - began.waited >= WHEN_IDLE_FOR;
        self.is_resting && is_calm || self.now.uptime - began.uptime >= limit
    }
}
