//! The screen. It shows a line of its frame buffer only once software has asked it to.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteArray;

use crate::address::Physical;
use crate::clock::Cycles;
use crate::devices::{Context, Device, Register, Write};
use crate::host_ports::Picture;
use crate::pins::Levels;

pub const FRAME_BUFFER: u32 = 0xb000_0000;
const WIDTH: usize = 336;
const HEIGHT: usize = 536;
/// The pixels, low bit leftmost, then two bytes that are not 0 if the line has changed.
const LINE_LEN: usize = WIDTH / 8 + 2;

const COMMAND: u32 = 0;
const UPDATE_CHANGED: u32 = 1 << 0;
const UPDATE_ALL: u32 = 1 << 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Memlcd {
    shown: Vec<ByteArray<LINE_LEN>>,
}

impl Memlcd {
    pub fn new() -> Memlcd {
        Memlcd { shown: vec![[0xff; LINE_LEN].into(); HEIGHT] }
    }
}

impl Device for Memlcd {
    /// The screen is never busy.
    fn read(&mut self, _: Register, _: &mut Context<'_>) -> u32 {
        0
    }

    fn write(&mut self, write: Write, context: &mut Context<'_>) {
        if write.register.offset != COMMAND || !write.has(UPDATE_CHANGED | UPDATE_ALL) {
            return;
        }
        let mut lines = vec![[0; LINE_LEN]; HEIGHT];
        context.memory.read(Physical(FRAME_BUFFER), lines.as_flattened_mut());
        for (shown, line) in self.shown.iter_mut().zip(lines) {
            if write.has(UPDATE_ALL) || !line.ends_with(&[0, 0]) {
                **shown = line;
            }
        }
        context.effects.stall = Cycles(HEIGHT as u64);
    }

    fn picture(&self, _: &Levels) -> Option<Picture> {
        Some(Picture::from_lit(WIDTH, HEIGHT, |x, y| self.shown[y][x / 8] >> (x % 8) & 1 != 0))
    }
}
