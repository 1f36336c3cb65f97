//! Holds text back while the alternate screen is shown, and prints the text afterwards.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::outlet::{self, Sink};

/// Older text is lost, as in a terminal's scrollback.
const MAX_LEN: usize = 1 << 20;

static HELD: Mutex<Option<Held>> = Mutex::new(None);

#[derive(Default)]
struct Held {
    pieces: VecDeque<(Sink, Vec<u8>)>,
    len: usize,
    is_stdout_a_terminal: bool,
}

impl Held {
    fn withholds(&self, sink: Sink) -> bool {
        !sink.is_stdout() || self.is_stdout_a_terminal
    }
}

fn held() -> MutexGuard<'static, Option<Held>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start() {
    *held() = Some(Held { is_stdout_a_terminal: io::stdout().is_terminal(), ..Held::default() });
}

/// Returns whether the caller must not print `text` now.
pub fn takes(sink: Sink, text: &[u8]) -> bool {
    let Some(held) = &mut *held() else { return false };
    held.pieces.push_back((sink, text.to_vec()));
    held.len += text.len() + 1;
    while held.len > MAX_LEN
        && let Some((_, oldest)) = held.pieces.pop_front()
    {
        held.len -= oldest.len() + 1;
    }
    held.withholds(sink)
}

/// At least the last `len` bytes of all sinks, if there are that many.
pub fn latest(len: usize) -> Vec<u8> {
    let Some(held) = &*held() else { return Vec::new() };
    let (mut pieces, mut total) = (Vec::new(), 0);
    for (_, piece) in held.pieces.iter().rev() {
        if total >= len {
            break;
        }
        pieces.push(&piece[..]);
        total += piece.len();
    }
    pieces.reverse();
    pieces.concat()
}

/// Prints the held text. There is nowhere to report a failure to.
pub fn release() {
    let Some(held) = held().take() else { return };
    for (sink, text) in held.pieces.iter().filter(|(sink, _)| held.withholds(*sink)) {
        drop(outlet::write(*sink, text));
    }
}
