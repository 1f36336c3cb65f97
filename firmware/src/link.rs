//! The firmware's end of the serial line: gathers bytes of text into events, and requests from bytes.

use crate::hardware::Hardware;
use crate::protocol::{Event, Request, Stream};

/// Whose text a byte is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Voice {
    #[default]
    Kernel,
    Console {
        stream: Stream,
        sender: u32,
    },
}

pub struct Link {
    voice: Voice,
    text: [u8; 512],
    text_len: usize,
    first_of_request: Option<u8>,
    /// The last event, if that was `Idle`.
    last_idle: Option<Event<'static>>,
}

impl Link {
    pub fn new() -> Link {
        Link {
            voice: Voice::Kernel,
            text: [0; 512],
            text_len: 0,
            first_of_request: None,
            last_idle: None,
        }
    }

    pub fn say(&mut self, hardware: &mut impl Hardware, voice: Voice, byte: u8) {
        if voice != self.voice || self.text_len == self.text.len() {
            self.flush(hardware);
        }
        self.voice = voice;
        self.text[self.text_len] = byte;
        self.text_len += 1;
    }

    pub fn flush(&mut self, hardware: &mut impl Hardware) {
        let text = &self.text[..core::mem::take(&mut self.text_len)];
        if text.is_empty() {
            return;
        }
        self.last_idle = None;
        hardware.report(match self.voice {
            Voice::Kernel => Event::Kernel(text),
            Voice::Console { stream, sender } => Event::Console { stream, sender, text },
        });
    }

    pub fn report(&mut self, hardware: &mut impl Hardware, event: Event<'_>) {
        self.flush(hardware);
        self.last_idle = None;
        hardware.report(event);
    }

    /// The kernel wakes for each tick of its preemption timer, which is not news.
    pub fn report_idle(&mut self, hardware: &mut impl Hardware, has_alarm: bool, input_taken: u32) {
        self.flush(hardware);
        let event = Event::Idle { has_alarm, input_taken };
        if self.last_idle.replace(event) != Some(event) {
            hardware.report(event);
        }
    }

    pub fn next_request(&mut self, hardware: &mut impl Hardware) -> Option<Request> {
        loop {
            let byte = hardware.receive()?;
            match self.first_of_request.take() {
                Some(first) => return Some(Request::decode([first, byte])),
                None => self.first_of_request = Some(byte),
            }
        }
    }
}
