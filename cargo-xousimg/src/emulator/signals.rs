//! Holds back Ctrl-C and SIGTERM during a run, so that the run can be ended in order.

use std::io;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use xousimg::{Diagnostic, Result};

/// SIGPIPE, which Rust programs ignore, and which Windows lacks.
pub const BROKEN_PIPE: u8 = 13;

/// Handlers cannot be taken back, so they are installed once and steered by these.
#[derive(Default)]
struct Flags {
    is_fatal: Arc<AtomicBool>,
    caught: Arc<AtomicUsize>,
}

/// While this lives, a first signal is only noted. A second ends the tool as usual.
pub struct Signals(&'static Flags);

impl Signals {
    pub fn catch() -> Result<Signals> {
        static FLAGS: OnceLock<io::Result<Flags>> = OnceLock::new();
        let flags = FLAGS.get_or_init(install).as_ref().map_err(|error| {
            Diagnostic::error("io", format!("cannot watch for Ctrl-C: {error}"))
        })?;
        flags.is_fatal.store(false, Ordering::SeqCst);
        Ok(Signals(flags))
    }

    pub fn caught(&self) -> Option<u8> {
        Some(self.0.caught.load(Ordering::SeqCst) as u8).filter(|&signal| signal != 0)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.0.is_fatal.store(true, Ordering::SeqCst);
    }
}

fn install() -> io::Result<Flags> {
    let flags = Flags::default();
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, flags.is_fatal.clone())?;
        flag::register(signal, flags.is_fatal.clone())?;
        flag::register_usize(signal, flags.caught.clone(), signal as usize)?;
    }
    Ok(flags)
}

/// As a shell reports a death by `signal`.
pub fn exit_code(signal: u8) -> ExitCode {
    ExitCode::from(128 + signal)
}
