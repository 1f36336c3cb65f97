//! Holds text back while the alternate screen is shown, and prints the text afterwards.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::outlet::{self, Stream};

/// Older text is lost, as in a terminal's scrollback.
const MAX_LEN: usize = 1 << 20;

static HELD: Mutex<Option<HeldText>> = Mutex::new(None);

#[derive(Default)]
struct HeldText {
    pieces: VecDeque<(Stream, Vec<u8>)>,
    len: usize,
    is_stdout_a_terminal: bool,
}

impl HeldText {
    fn withholds(&self, stream: Stream) -> bool {
        !stream.is_stdout() || self.is_stdout_a_terminal
    }
}

fn held() -> MutexGuard<'static, Option<HeldText>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start() {
    *held() =
        Some(HeldText { is_stdout_a_terminal: io::stdout().is_terminal(), ..HeldText::default() });
}

/// Returns whether the caller must not print `text` now.
pub fn takes(stream: Stream, text: &[u8]) -> bool {
    let Some(held) = &mut *held() else { return false };
    held.pieces.push_back((stream, text.to_vec()));
    held.len += text.len() + 1;
    while held.len > MAX_LEN
        && let Some((_, oldest)) = held.pieces.pop_front()
    {
        held.len -= oldest.len() + 1;
    }
    held.withholds(stream)
}

/// At least the last `len` bytes of all streams, if there are that many.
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
    for (stream, text) in held.pieces.iter().filter(|(stream, _)| held.withholds(*stream)) {
        drop(outlet::write(*stream, text));
    }
}
