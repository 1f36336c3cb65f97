//! Holds back Ctrl-C and the other requests to stop, so that a run can be ended in order.

use std::io;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, TERM_SIGNALS};
use signal_hook::flag;
use xousimg::{Diagnostic, Result};

/// SIGPIPE, which Rust programs ignore, and which Windows lacks.
pub const BROKEN_PIPE: u8 = 13;

/// `timeout` sends its signal twice in a row, which must not cut the ending short.
const GRACE: Duration = Duration::from_millis(250);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The PID of the tool that has started Cargo, for the runners that Cargo starts.
const STARTED_BY: &str = "XOUSIMG_STARTED_BY";

/// Handlers cannot be taken back, so they are installed once and steered by these.
#[derive(Default)]
struct SignalFlags {
    is_fatal: Arc<AtomicBool>,
    caught: Arc<AtomicUsize>,
}

static FLAGS: OnceLock<io::Result<SignalFlags>> = OnceLock::new();

/// While this guard lives, the first signal is only recorded. A second signal ends the tool.
pub struct Signals(&'static SignalFlags);

impl Signals {
    pub fn catch() -> Result<Signals> {
        let flags = FLAGS.get_or_init(install).as_ref().map_err(|error| {
            Diagnostic::error("io", format!("cannot watch for Ctrl-C: {error}"))
        })?;
        flags.is_fatal.store(false, Ordering::SeqCst);
        Ok(Signals(flags))
    }

    pub fn caught(&self) -> Option<u8> {
        self.0.caught()
    }

    /// For `work` that may block in the system. `None` if a signal comes first; `work` then goes on
    /// until the tool ends.
    pub fn wait_for<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (sender, done) = mpsc::channel();
        thread::spawn(move || sender.send(work()));
        loop {
            if let Ok(result) = done.recv_timeout(POLL_INTERVAL) {
                return Some(result);
            }
            if self.caught().is_some() {
                return None;
            }
        }
    }
}

impl SignalFlags {
    fn caught(&self) -> Option<u8> {
        Some(self.caught.load(Ordering::SeqCst) as u8).filter(|&signal| signal != 0)
    }
}

/// Cargo passes no signal on, so its runners would outlive a tool that alone was told to stop.
pub fn tie_runners_to_this_process(cargo: &mut Command) {
    cargo.env(STARTED_BY, std::process::id().to_string());
}

/// In a Cargo runner, raises SIGTERM once the tool that started Cargo has exited.
pub fn stop_with_the_starting_process() {
    #[cfg(unix)]
    {
        use rustix::process::{Pid, test_kill_process};
        let pid = std::env::var(STARTED_BY).ok().and_then(|text| text.parse::<i32>().ok());
        let Some(pid) = pid.filter(|&pid| pid > 0).and_then(Pid::from_raw) else { return };
        thread::spawn(move || {
            while test_kill_process(pid) != Err(rustix::io::Errno::SRCH) {
                thread::sleep(GRACE);
            }
            signal_hook::low_level::raise(signal_hook::consts::SIGTERM)
        });
    }
}

/// The signal that any [`Signals`] has caught.
pub fn caught() -> Option<u8> {
    FLAGS.get().and_then(|flags| flags.as_ref().ok()?.caught())
}

/// The status for a command that has failed, perhaps because a signal cut it short.
pub fn failure_code() -> ExitCode {
    caught().map_or(ExitCode::FAILURE, exit_code)
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.0.is_fatal.store(true, Ordering::SeqCst);
    }
}

fn install() -> io::Result<SignalFlags> {
    let flags = SignalFlags::default();
    let signals = TERM_SIGNALS.iter().copied();
    #[cfg(unix)]
    let signals = signals.chain(catches_hangup().then_some(signal_hook::consts::SIGHUP));
    for signal in signals {
        flag::register_conditional_default(signal, flags.is_fatal.clone())?;
        flag::register_usize(signal, flags.caught.clone(), signal as usize)?;
    }
    let (caught, is_fatal) = (flags.caught.clone(), flags.is_fatal.clone());
    thread::Builder::new().spawn(move || {
        while caught.load(Ordering::SeqCst) == 0 {
            thread::sleep(GRACE);
        }
        thread::sleep(GRACE);
        is_fatal.store(true, Ordering::SeqCst);
    })?;
    Ok(flags)
}

/// A SIGHUP handler would undo `nohup`, under which stderr is never a terminal.
#[cfg(unix)]
fn catches_hangup() -> bool {
    io::IsTerminal::is_terminal(&io::stderr())
}

/// Raises SIGINT, which a terminal in raw mode does not do for Ctrl-C.
pub fn interrupt() {
    signal_hook::low_level::raise(SIGINT).ok();
}

/// The status that a shell reports for a death by `signal`.
pub fn exit_code(signal: u8) -> ExitCode {
    ExitCode::from(128 + signal)
}
