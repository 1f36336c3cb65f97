//! A board's screen, keys and orientation.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::pin::Pin;

/// Red, green and blue. It prints as `#rrggbb`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Colour(pub [u8; 3]);

impl Colour {
    /// Dark.
    pub const BLACK: Colour = Colour([0; 3]);
    /// A lit pixel of a screen that has no colours.
    pub const WHITE: Colour = Colour([0xff; 3]);

    /// The perceived brightness, by the weights of BT.601.
    pub fn luma(self) -> u8 {
        let [red, green, blue] = self.0.map(u32::from);
        ((77 * red + 150 * green + 29 * blue + 128) >> 8) as u8
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}

/// The image on a screen, or in front of a camera.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Picture {
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
    /// Row by row from the top left.
    pub pixels: Vec<Colour>,
}

impl Picture {
    /// `colour_at` takes `x` and `y`.
    pub fn from_fn(
        width: usize,
        height: usize,
        colour_at: impl Fn(usize, usize) -> Colour,
    ) -> Picture {
        let pixels = (0..width * height).map(|index| colour_at(index % width, index / width));
        Picture { width, height, pixels: pixels.collect() }
    }

    /// In black and white.
    pub fn from_lit(width: usize, height: usize, is_lit: impl Fn(usize, usize) -> bool) -> Picture {
        Picture::from_fn(width, height, |x, y| Colour([u8::from(is_lit(x, y)) * 0xff; 3]))
    }

    /// Whether every pixel is black or white.
    pub fn is_monochrome(&self) -> bool {
        self.pixels.iter().all(|&pixel| pixel == Colour::BLACK || pixel == Colour::WHITE)
    }

    /// The mean colour under pixel `x`, `y` of a copy that is `scale` times as small. Beyond the
    /// picture, its edge goes on. The picture is not empty.
    pub fn sample(&self, x: f64, y: f64, scale: f64) -> Colour {
        let span = |at: f64, len: usize| {
            let first = ((at * scale) as usize).min(len - 1);
            first..(((at + 1.0) * scale) as usize).clamp(first + 1, len)
        };
        let (mut sums, mut count) = ([0; 3], 0);
        for y in span(y, self.height) {
            for pixel in &self.pixels[y * self.width..][span(x, self.width)] {
                sums = std::array::from_fn(|index| sums[index] + u64::from(pixel.0[index]));
                count += 1;
            }
        }
        Colour(sums.map(|sum| (sum / count) as u8))
    }
}

/// How a board is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Orientation {
    /// On the desk, with its screen up.
    #[default]
    Flat,
    /// On the desk, with its screen down.
    FaceDown,
    /// As a badge hangs.
    Upright,
    /// With its top edge down.
    UpsideDown,
    /// On its left edge.
    Left,
    /// On its right edge.
    Right,
}

impl Orientation {
    /// Each orientation, with its name on the command line.
    pub const NAMES: [(Orientation, &str); 6] = [
        (Orientation::Flat, "flat"),
        (Orientation::FaceDown, "face-down"),
        (Orientation::Upright, "upright"),
        (Orientation::UpsideDown, "upside-down"),
        (Orientation::Left, "left"),
        (Orientation::Right, "right"),
    ];
}

/// Something that reaches a board's parts other than through their pins.
pub(crate) enum ExternalAction {
    /// The key goes down, or up.
    Key(Button, bool),
    /// Whether the USB cable brings power.
    Cable(bool),
    /// The chip's counter that tells a Baosec from a badge has this value.
    BoardType(u32),
    Tilt(Orientation),
    /// This picture is in front of the camera.
    Show(Picture),
    /// The power has been off for a moment.
    PowerCut,
}

/// A key of a board. It prints as its name on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Button {
    /// A Baosec's jog dial, turned up.
    Up,
    /// The dial, turned down.
    Down,
    /// The dial, pressed in.
    Select,
    /// The leftmost of a Baosec's three keys.
    Left,
    /// The middle key.
    Center,
    /// The rightmost key.
    Right,
    /// A Dabao's PROG button.
    Prog,
    /// The button or touch pad that is wired to this pin.
    On(Pin),
}

impl Button {
    /// The keys that boards come with.
    pub const ALL: [Button; 7] = [
        Button::Up,
        Button::Down,
        Button::Left,
        Button::Right,
        Button::Select,
        Button::Center,
        Button::Prog,
    ];

    /// The key's position in a Baosec's key matrix.
    pub(crate) fn position(self) -> Option<KeyPosition> {
        let (row, column) = match self {
            Button::Down => (0, 0),
            Button::Select => (0, 1),
            Button::Up => (0, 2),
            Button::Right => (1, 0),
            Button::Left => (1, 1),
            Button::Center => (1, 2),
            Button::Prog | Button::On(_) => return None,
        };
        Some(KeyPosition { row, column })
    }
}

impl fmt::Display for Button {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Button::Up => "up",
            Button::Down => "down",
            Button::Select => "select",
            Button::Left => "left",
            Button::Center => "center",
            Button::Right => "right",
            Button::Prog => "prog",
            Button::On(pin) => return pin.fmt(f),
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct KeyPosition {
    pub row: u32,
    pub column: u32,
}
