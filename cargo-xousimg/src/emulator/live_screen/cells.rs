//! A picture as characters: half blocks where there is room for them, and Braille dots elsewhere.
//! A picture in colour always has half blocks.

use anstyle::{AnsiColor, Color, RgbColor, Style};
use xousimg_emulator::{Colour, Picture};

/// White on black, whatever the terminal's own colours are.
const STYLE: Style =
    AnsiColor::BrightWhite.on_default().bg_color(Some(Color::Ansi(AnsiColor::Black)));
/// Indexed by a cell's lit pixels: bit 0 is the upper, and bit 1 the lower.
const HALF_BLOCKS: [char; 4] = [' ', '▀', '▄', '█'];
/// The bit of each dot of a Braille cell, row by row.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const BRAILLE: u32 = 0x2800;

/// In cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CellSize {
    pub columns: usize,
    pub rows: usize,
}

impl CellSize {
    pub fn less_a_row(self) -> CellSize {
        CellSize { rows: self.rows.saturating_sub(1), ..self }
    }
}

#[derive(Default)]
pub struct Drawing {
    /// Each row includes its escape sequences for colour.
    pub rows: Vec<String>,
    pub columns: usize,
    pub is_shrunk: bool,
}

/// The least room in which each pixel has a dot of its own.
pub fn full_size(picture: &Picture) -> CellSize {
    let [across, down] = if picture.is_monochrome() { [2, 4] } else { [1, 2] };
    CellSize { columns: picture.width.div_ceil(across), rows: picture.height.div_ceil(down) }
}

pub fn terminal_colour(Colour([red, green, blue]): Colour) -> Option<Color> {
    Some(RgbColor(red, green, blue).into())
}

pub fn draw(picture: &Picture, room: CellSize) -> Drawing {
    let is_monochrome = picture.is_monochrome();
    if is_monochrome && picture.width <= room.columns && picture.height <= 2 * room.rows {
        let size = CellSize { columns: picture.width, rows: picture.height.div_ceil(2) };
        let half = |x, y| usize::from(is_light(picture, x, y, 1.0));
        let cell = |x, row| HALF_BLOCKS[half(x, 2 * row) | half(x, 2 * row + 1) << 1];
        return fill(size, false, cell);
    }
    let full = full_size(picture);
    let excess = |needed: usize, had: usize| needed as f64 / had.max(1) as f64;
    let scale = excess(full.columns, room.columns).max(excess(full.rows, room.rows)).max(1.0);
    let shrunk = |len: usize| (len as f64 / scale).round() as usize;
    let size = CellSize { columns: shrunk(full.columns), rows: shrunk(full.rows) };
    if !is_monochrome {
        let rows = (0..size.rows).map(|row| coloured_row(picture, row, size.columns, scale));
        return Drawing { rows: rows.collect(), columns: size.columns, is_shrunk: scale > 1.0 };
    }
    fill(size, scale > 1.0, |column, row| {
        let mut code = BRAILLE;
        for (y, dots) in (4 * row..).zip(DOTS) {
            for (x, dot) in (2 * column..).zip(dots) {
                code |= if is_light(picture, x, y, scale) { dot } else { 0 };
            }
        }
        char::from_u32(code).unwrap_or(' ')
    })
}

fn coloured_row(picture: &Picture, row: usize, columns: usize, scale: f64) -> String {
    let mut cells = String::new();
    for x in 0..columns {
        let [upper, lower] =
            [2 * row, 2 * row + 1].map(|y| picture.sample(x as f64, y as f64, scale));
        let style = Style::new().fg_color(terminal_colour(upper)).bg_color(terminal_colour(lower));
        cells += &format!("{style}{}", HALF_BLOCKS[1]);
    }
    format!("{cells}{STYLE:#}")
}

fn fill(size: CellSize, is_shrunk: bool, cell: impl Fn(usize, usize) -> char) -> Drawing {
    let mut rows = Vec::new();
    for row in 0..size.rows {
        let cells: String = (0..size.columns).map(|column| cell(column, row)).collect();
        rows.push(format!("{STYLE}{cells}{STYLE:#}"));
    }
    Drawing { rows, columns: size.columns, is_shrunk }
}

/// Whether at least half of the pixels under the dot at `x` and `y` are white. Each dot stands for
/// `scale` pixels each way.
fn is_light(picture: &Picture, x: usize, y: usize, scale: f64) -> bool {
    let span = |dot: usize, len: usize| {
        let edge = |dot: usize| ((dot as f64 * scale) as usize).min(len);
        edge(dot)..edge(dot + 1)
    };
    let (mut light, mut all) = (0, 0);
    for y in span(y, picture.height) {
        let pixels = &picture.pixels[y * picture.width..][span(x, picture.width)];
        light += pixels.iter().filter(|&&pixel| pixel == Colour::WHITE).count();
        all += pixels.len();
    }
    light > 0 && 2 * light >= all
}
