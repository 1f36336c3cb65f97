//! The page's data. The board's thread writes it, and the server's threads read it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use base64ct::{Base64, Encoding};
use serde::Serialize;
use serde_json::{Value, json};
use xousimg::Diagnostic;
use xousimg_emulator::{Button, Orientation, Picture, PinSet};
use xousimg_session::Session;

use crate::emulator::png_file;
use crate::emulator::wiring::readings;

/// How much console output is kept for a page that is opened late.
const MAX_CONSOLE_LEN: usize = 256 << 10;
/// A page that has not asked for this long has been closed.
const WATCHED_FOR: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct SharedView(Arc<Mutex<PageView>>);

#[derive(Default)]
pub struct PageView {
    /// The board's name, keys and pins, which never change.
    board: Value,
    readings: Value,
    memory: Value,
    picture: Option<Arc<Picture>>,
    /// How many pictures there have been.
    frame_count: u64,
    console: VecDeque<(Speaker, Vec<u8>)>,
    console_len: usize,
    /// How many pieces of the console there have been.
    piece_count: u64,
    ending: Value,
    pub has_sent_ending: bool,
    last_asked: Option<Instant>,
}

/// The page shows the tool's words in a way that a guest cannot imitate.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Speaker {
    Board,
    Tool,
}

impl SharedView {
    pub fn new(session: &Session) -> SharedView {
        let (machine, board) = (session.machine(), session.machine().board());
        let keys = Button::ALL.into_iter().chain(PinSet::package().iter().map(Button::On));
        let keys =
            Vec::from_iter(keys.filter(|&key| machine.has_button(key)).map(|it| it.to_string()));
        let tilts = Orientation::NAMES.map(|(_, name)| name);
        let board = json!({
            "name": session.firmware().board,
            "keys": keys,
            "free_pins": Vec::from_iter(board.free_pins.iter().map(|pin| pin.to_string())),
            "has_usb": board.has_usb(),
            "tilts": if board.has_sensors { &tilts[..] } else { &[] },
        });
        let mut view = PageView { board, ..PageView::default() };
        view.update(session, false, true);
        SharedView(Arc::new(Mutex::new(view)))
    }

    pub fn lock(&self) -> MutexGuard<'_, PageView> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The update for a page that has seen this many pictures and pieces of the console.
    pub fn news(&self, frames_seen: u64, pieces_seen: u64) -> Value {
        let mut view = self.lock();
        (view.last_asked, view.has_sent_ending) = (Some(Instant::now()), !view.ending.is_null());
        let unseen = view.piece_count.saturating_sub(pieces_seen).min(view.console.len() as u64);
        // The page makes a DOM node of each piece, and a board may print a byte at a time.
        let mut joined: Vec<(Speaker, Vec<u8>)> = Vec::new();
        for piece in view.console.iter().skip(view.console.len() - unseen as usize) {
            match (joined.last_mut(), piece) {
                (Some((Speaker::Board, all)), (Speaker::Board, text)) => all.extend(text),
                _ => joined.push(piece.clone()),
            }
        }
        let piece = |(speaker, text): &(Speaker, Vec<u8>)| {
            let text = Base64::encode_string(text);
            json!({ "speaker": speaker, "text": text })
        };
        let mut news = json!({
            "board": view.board,
            "readings": view.readings,
            "memory": view.memory,
            "frame_count": view.frame_count,
            "piece_count": view.piece_count,
            "console": Value::from_iter(joined.iter().map(piece)),
            "ending": view.ending,
        });
        let picture = view.picture.clone().filter(|_| view.frame_count != frames_seen);
        // The board goes on while the picture is compressed.
        drop(view);
        news["png"] = picture.map(|it| Base64::encode_string(&png_file::encode(&it))).into();
        news
    }
}

impl PageView {
    pub fn is_watched(&self) -> bool {
        self.last_asked.is_some_and(|when| when.elapsed() < WATCHED_FOR)
    }

    pub fn update(&mut self, session: &Session, is_paused: bool, reads_memory: bool) {
        let machine = session.machine();
        self.readings = json!({
            "time": machine.uptime().as_secs_f64(),
            "is_paused": is_paused,
            "is_plugged_in": session.is_plugged_in(),
            "pins": readings::pins(machine),
            "leds": readings::leds(machine),
        });
        if reads_memory {
            self.memory = json!(session.memory_sizes());
        }
        let picture = machine.picture();
        if picture.as_ref() != self.picture.as_deref() {
            (self.picture, self.frame_count) = (picture.map(Arc::new), self.frame_count + 1);
        }
    }

    pub fn add_to_console(&mut self, speaker: Speaker, text: Vec<u8>) {
        (self.console_len, self.piece_count) =
            (self.console_len + text.len(), self.piece_count + 1);
        self.console.push_back((speaker, text));
        while self.console_len > MAX_CONSOLE_LEN && self.console.len() > 1 {
            self.console_len -= self.console.pop_front().map_or(0, |(_, text)| text.len());
        }
    }

    pub fn end(&mut self, error: Option<Diagnostic>) {
        self.ending = json!({ "error": error.map(|error| error.to_string()) });
    }
}
