//! A board's screen and keys.

use serde::{Deserialize, Serialize};

/// What a screen shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
    /// Whether each pixel is light, row by row from the top left.
    pub pixels: Vec<bool>,
}

impl Picture {
    pub(crate) fn from_fn(
        width: usize,
        height: usize,
        is_light: impl Fn(usize, usize) -> bool,
    ) -> Picture {
        let pixels = (0..width * height).map(|index| is_light(index % width, index / width));
        Picture { width, height, pixels: pixels.collect() }
    }
}

/// A key of a board.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Button {
    /// A Baosec's jog dial, turned up.
    Up,
    /// The dial, turned down.
    Down,
    /// The dial, pressed in.
    Select,
    /// The left one of a Baosec's three keys.
    Left,
    /// The middle one.
    Center,
    /// The right one.
    Right,
    /// A Dabao's PROG button.
    Prog,
}

impl Button {
    /// Every key of every board.
    pub const ALL: [Button; 7] = [
        Button::Up,
        Button::Down,
        Button::Left,
        Button::Right,
        Button::Select,
        Button::Center,
        Button::Prog,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Button::Up => "up",
            Button::Down => "down",
            Button::Select => "select",
            Button::Left => "left",
            Button::Center => "center",
            Button::Right => "right",
            Button::Prog => "prog",
        }
    }

    /// Where it is in a Baosec's key matrix.
    pub(crate) fn crossing(self) -> Option<Crossing> {
        let (row, column) = match self {
            Button::Down => (0, 0),
            Button::Select => (0, 1),
            Button::Up => (0, 2),
            Button::Right => (1, 0),
            Button::Left => (1, 1),
            Button::Center => (1, 2),
            Button::Prog => return None,
        };
        Some(Crossing { row, column })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Crossing {
    pub row: u32,
    pub column: u32,
}
