//! A board's front panel: its screen, and below the screen a line for each part with LEDs.

use anstyle::Style;
use xousimg_emulator::{Colour, Lights, Machine, Picture};

use super::cells::{self, CellSize, Drawing};

/// For a pin's name, and a space.
const LABEL_COLUMNS: usize = 5;
/// With no screen above them, LEDs get this much room.
const COLUMNS_FOR_LIGHTS: usize = 40;

#[derive(Clone)]
pub struct Panel {
    pub picture: Option<Picture>,
    pub lights: Vec<Lights>,
}

impl Panel {
    pub fn of(machine: &Machine) -> Panel {
        Panel { picture: machine.picture(), lights: machine.lights() }
    }

    /// The least room in which nothing is shrunk.
    pub fn full_size(&self) -> CellSize {
        let size = self.picture.as_ref().map(cells::full_size).unwrap_or_default();
        CellSize { rows: size.rows + self.lights.len(), ..size }
    }

    pub fn draw(&self, room: CellSize) -> Drawing {
        let above = CellSize { rows: room.rows.saturating_sub(self.lights.len()), ..room };
        let mut drawing = match &self.picture {
            Some(picture) => cells::draw(picture, above),
            None => Drawing { columns: room.columns.min(COLUMNS_FOR_LIGHTS), ..Drawing::default() },
        };
        if drawing.columns > LABEL_COLUMNS {
            drawing.rows.extend(self.lights.iter().map(|lights| row_of(lights, drawing.columns)));
        }
        drawing
    }
}

/// A row with the pin's name, and as many of the LEDs as fit.
fn row_of(Lights { pin, colours }: &Lights, columns: usize) -> String {
    let room = columns - LABEL_COLUMNS;
    let gap = if 2 * colours.len() <= room { " " } else { "" };
    let mut row = format!("{pin:LABEL_COLUMNS$}");
    for &colour in colours.iter().take(room) {
        let style = Style::new().fg_color(cells::terminal_colour(as_seen(colour)));
        row += &match colour {
            Colour::BLACK => format!("○{gap}"),
            _ => format!("{style}●{style:#}{gap}"),
        };
    }
    row + &" ".repeat(room.saturating_sub(colours.len() * (1 + gap.len())))
}

/// An LED at a hundredth of its power still looks bright, where a terminal's colour would be black.
fn as_seen(colour: Colour) -> Colour {
    let peak = f64::from(colour.0.into_iter().max().unwrap_or(0).max(1));
    let gain = 255.0 * (peak / 255.0).powf(0.2) / peak;
    Colour(colour.0.map(|part| (f64::from(part) * gain).round() as u8))
}
