//! `--screen`: a board's screen, LEDs and console, drawn on the terminal by a thread of their own.

mod cells;
mod frame;
mod keys;
mod panel;

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossterm::cursor::MoveTo;
use crossterm::queue;
use crossterm::style::Print;
use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Button, Machine, PinSet};
use xousimg_session::Input;

use self::cells::CellSize;
use self::frame::ScreenView;
use self::keys::BoardKeys;
use self::panel::Panel;
use crate::ui::held_text;
use crate::ui::raw_mode::RawMode;
use crate::ui::terminal::relay_to_stderr;

const FRAME_TIME: Duration = Duration::from_millis(33);
/// Enough of the console to fill its side of a large terminal.
const SHOWN_TEXT_LEN: usize = 32 << 10;

pub struct LiveScreen {
    view: Arc<Mutex<ScreenView>>,
    last_shown: Instant,
    stop: mpsc::Sender<()>,
    drawer: Option<JoinHandle<()>>,
    /// Dropped after the drawer has stopped.
    _raw_mode: RawMode,
}

/// Call this before building, so that a run that cannot start fails early.
pub fn check_terminal() -> Result<()> {
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if io::stdin().is_terminal() && io::stderr().is_terminal() && !is_dumb {
        return Ok(());
    }
    let error = Diagnostic::error("screen", "`--screen` needs stdin and stderr to be a terminal");
    Err(error.help("in a script, use `--screenshot FILE` and `--press KEYS`").into())
}

impl LiveScreen {
    pub fn start(machine: &Machine, inputs: SyncSender<Input>) -> Result<LiveScreen> {
        let on_pins = PinSet::package().iter().map(Button::On);
        let keys = BoardKeys {
            has_keypad: machine.has_button(Button::Select),
            wired: on_pins.filter(|&button| machine.has_button(button)).collect(),
        };
        let view =
            ScreenView { panel: Panel::of(machine), typed: String::new(), keys: keys.clone() };
        let view = Arc::new(Mutex::new(view));
        let (for_keys, for_drawer) = (view.clone(), view.clone());
        let mut raw_mode = RawMode::enter(move |key| {
            let input = keys::interpret(key, &mut lock(&for_keys).typed, &keys);
            // A board that takes no input must not keep Ctrl-C from being read.
            input.and_then(|input| inputs.try_send(input).ok());
        })?;
        raw_mode.take_whole_screen()?;
        let (stop, stopped) = mpsc::channel();
        let drawer = thread::spawn(move || {
            let mut drawn = Drawn::default();
            while stopped.recv_timeout(FRAME_TIME) == Err(RecvTimeoutError::Timeout) {
                let view = lock(&for_drawer).clone();
                drop(drawn.update(&view));
            }
        });
        let drawer = Some(drawer);
        Ok(LiveScreen { view, last_shown: Instant::now(), stop, drawer, _raw_mode: raw_mode })
    }

    /// Cheap enough for each slice. A machine that `may_stop` for a debugger is always shown.
    pub fn follow(&mut self, machine: &Machine, may_stop: bool) {
        if may_stop || self.last_shown.elapsed() >= FRAME_TIME {
            lock(&self.view).panel = Panel::of(machine);
            self.last_shown = Instant::now();
        }
    }

    /// Restores the terminal, and leaves the last picture on it, below the console's text.
    pub fn close(self, machine: &Machine) {
        drop(self);
        let rows = Panel::of(machine).draw(terminal_size().less_a_row()).rows;
        relay_to_stderr(format!("\n{}\n", rows.join("\n")).as_bytes());
    }
}

impl Drop for LiveScreen {
    fn drop(&mut self) {
        self.stop.send(()).ok();
        drop(self.drawer.take().map(JoinHandle::join));
    }
}

/// The rows that are on the terminal, so that only changes are drawn.
#[derive(Default)]
struct Drawn {
    size: CellSize,
    rows: Vec<String>,
}

impl Drawn {
    fn update(&mut self, view: &ScreenView) -> io::Result<()> {
        let size = terminal_size();
        if std::mem::replace(&mut self.size, size) != size {
            self.rows.clear();
        }
        let rows = frame::compose(view, &held_text::latest(SHOWN_TEXT_LEN), size);
        let mut changes = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            if self.rows.get(index) != Some(row) {
                queue!(changes, MoveTo(0, index as u16), Print(row))?;
            }
        }
        self.rows = rows;
        io::stderr().write_all(&changes)
    }
}

fn terminal_size() -> CellSize {
    let stated =
        crossterm::terminal::size().ok().filter(|&(columns, rows)| columns > 0 && rows > 0);
    let (columns, rows) = stated.unwrap_or((80, 24));
    CellSize { columns: columns.into(), rows: rows.into() }
}

fn lock(view: &Mutex<ScreenView>) -> MutexGuard<'_, ScreenView> {
    view.lock().unwrap_or_else(PoisonError::into_inner)
}
