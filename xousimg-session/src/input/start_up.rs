//! Tells when a Xous system has finished starting, so that the first typed line finds its reader.
//!
//! The log server takes a byte at any time, and passes it to whichever programs have asked for keys
//! by then. No pause shows that they all have: the DEF CON 34 badge rests for a second before its
//! console asks. So a copy of the machine runs ahead, to see whether more is about to be set up.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Machine, Pause, Slice};

use crate::moment::{Moment, RunLimit};

const LOOK_AHEAD: RunLimit = RunLimit { time: Duration::from_secs(5), instructions: 1_000_000_000 };
/// A system that keeps making servers gets its input after this long.
const MAX_START_UP: Duration = Duration::from_secs(20);
const SLICE: Slice = Slice { instructions: 250_000, max_sleep: Duration::from_millis(100) };

#[derive(Serialize, Deserialize)]
pub struct StartUp {
    began: Duration,
    /// The machine's count of servers and connections, and the uptime of its last increase.
    count: u64,
    last_set_up: Duration,
    /// The count that the copy has reached.
    count_ahead: u64,
    #[serde(skip)]
    copy: Option<Box<Machine>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartUpForecast {
    /// The copy has to run further. The machine itself must stand still meanwhile.
    Unknown,
    Starting,
    Started,
}

impl StartUp {
    /// The kernel has started at `uptime`.
    pub fn new(uptime: Duration) -> StartUp {
        StartUp { began: uptime, count: 0, last_set_up: uptime, count_ahead: 0, copy: None }
    }

    /// The uptime at which the last server or connection was set up. Call this after each slice.
    pub fn last_set_up(&mut self, machine: &Machine) -> Duration {
        if machine.set_up_count() != self.count && machine.uptime() - self.began < MAX_START_UP {
            (self.count, self.last_set_up) = (machine.set_up_count(), machine.uptime());
        }
        self.last_set_up
    }

    /// Runs the copy for one slice, if that is needed.
    pub fn look_ahead(&mut self, machine: &Machine) -> StartUpForecast {
        if machine.uptime() - self.began >= MAX_START_UP {
            return StartUpForecast::Started;
        }
        if machine.set_up_count() < self.count_ahead {
            return StartUpForecast::Starting;
        }
        let mut copy = self.copy.take().unwrap_or_else(|| Box::new(machine.clone()));
        let pause = copy.run(SLICE);
        copy.take_events();
        if copy.set_up_count() > machine.set_up_count() {
            self.count_ahead = copy.set_up_count();
            return StartUpForecast::Starting;
        }
        if matches!(pause, Pause::Blocked(_))
            || Moment::of(machine).is_older_than(&LOOK_AHEAD, &copy)
        {
            return StartUpForecast::Started;
        }
        if pause == Pause::Breakpoint {
            copy.step();
        }
        self.copy = Some(copy);
        StartUpForecast::Unknown
    }
}
