//! Steps, from each front end: a script, `scenario`, a serial port, a socket and a browser.

mod command;
mod control;
mod page;
mod power;
mod real_board;
mod scripts;
mod server;

use std::io::Cursor;

use crate::support::baochip::bare_metal;
use crate::support::{Ran, Sandbox};

/// On a Dabao. It says `ready`, and once PB2 is low it drives PB12 high and says `lamp is on`.
fn lamp() -> Sandbox {
    let source = "put PB_IS_OUTPUT, 1<<12; say \"ready\"
        1: get t0, PB_IN; andi t0, t0, 4; bnez t0, 1b
        put PB_OUT, 1<<12; say \"lamp is on\"; j .";
    bare_metal("dabao", source)
}

impl Sandbox {
    /// Boots `out/x` with `lines` in `a.steps`. A `;` ends a line.
    fn run_script(&self, lines: &str, flags: &str) -> Ran {
        self.write("a.steps", lines.replace("; ", "\n"));
        self.run(&format!("run out/x --timeout 60 --script a.steps {flags}"))
    }

    /// The width of a PNG file, and its samples.
    fn read_samples(&self, name: &str) -> (u32, Vec<u8>) {
        let mut reader = png::Decoder::new(Cursor::new(self.read(name))).read_info().unwrap();
        let mut samples = vec![0; reader.output_buffer_size().unwrap()];
        (reader.next_frame(&mut samples).unwrap().width, samples)
    }

    /// Inverts one pixel of a screenshot in black and white, and saves it with colours.
    fn invert_pixel(&self, name: &str, x: u32, y: u32) {
        let (width, mut grays) = self.read_samples(name);
        grays[(y * width + x) as usize] ^= 0xff;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, grays.len() as u32 / width);
        encoder.set_color(png::ColorType::Rgba);
        let samples = Vec::from_iter(grays.iter().flat_map(|&gray| [gray, gray, gray, 0xff]));
        encoder.write_header().unwrap().write_image_data(&samples).unwrap();
        self.write(name, file);
    }
}
