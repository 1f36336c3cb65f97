//! Takes each key from the terminal as it is pressed, and puts the terminal back afterwards.

use std::io;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use crossterm::style::ResetColor;
use crossterm::terminal::{self, DisableLineWrap, EnableLineWrap};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use xousimg::{Diagnostic, Diagnostics, Result};

use super::held_text;
use crate::os::signals;

static IS_FULL_SCREEN: AtomicBool = AtomicBool::new(false);

/// The terminal is restored when this is dropped, and before a panic's message.
pub struct RawMode(());

impl RawMode {
    /// Calls `on_key` on another thread, for each key but Ctrl-C, which interrupts as usual.
    pub fn enter(on_key: impl FnMut(KeyEvent) + Send + 'static) -> Result<RawMode> {
        static PANIC_HOOK: Once = Once::new();
        PANIC_HOOK.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                restore();
                report(panic);
            }));
        });
        terminal::enable_raw_mode().map_err(failed)?;
        let raw_mode = RawMode(());
        #[cfg(unix)]
        keep_line_ends().map_err(failed)?;
        // Nothing waits for this thread, since a closed terminal can block it for ever.
        std::thread::spawn(move || read_keys(on_key));
        Ok(raw_mode)
    }

    /// Gives the caller a blank screen on stderr. Other text is [held](held_text) meanwhile.
    pub fn take_whole_screen(&mut self) -> Result<()> {
        held_text::start();
        IS_FULL_SCREEN.store(true, Ordering::SeqCst);
        execute!(io::stderr(), EnterAlternateScreen, DisableLineWrap, cursor::Hide).map_err(failed)
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        restore();
    }
}

/// Raw mode would also stop `\n` from going back to the start of the line.
#[cfg(unix)]
fn keep_line_ends() -> io::Result<()> {
    use rustix::termios::{OptionalActions, OutputModes, tcgetattr, tcsetattr};
    let mut settings = tcgetattr(io::stdin())?;
    settings.output_modes |= OutputModes::OPOST;
    Ok(tcsetattr(io::stdin(), OptionalActions::Now, &settings)?)
}

fn read_keys(mut on_key: impl FnMut(KeyEvent)) {
    while let Ok(event) = event::read() {
        match event {
            Event::Key(key) if key.kind == KeyEventKind::Release => {}
            Event::Key(KeyEvent {
                code: KeyCode::Char('c'),
                modifiers: KeyModifiers::CONTROL,
                ..
            }) => {
                signals::interrupt();
            }
            Event::Key(key) => on_key(key),
            _ => {}
        }
    }
}

/// There is nowhere to report a failure to.
fn restore() {
    if IS_FULL_SCREEN.swap(false, Ordering::SeqCst) {
        drop(execute!(
            io::stderr(),
            ResetColor,
            cursor::Show,
            EnableLineWrap,
            LeaveAlternateScreen
        ));
    }
    drop(terminal::disable_raw_mode());
    held_text::release();
}

fn failed(error: io::Error) -> Diagnostics {
    Diagnostic::error("io", format!("cannot set up the terminal: {error}")).into()
}
