//! Steps, from each front end: a script, `scenario`, a serial port, a socket and a browser.

mod command;
mod control;
mod page;
mod power;
mod real_board;
mod scripts;
mod server;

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

    /// Inverts one pixel of a screenshot in black and white, and saves it with colours.
    fn invert_pixel(&self, name: &str, x: u32, y: u32) {
        let ([width, height], mut grays) = self.read_samples(name);
        grays[(y * width + x) as usize] ^= 0xff;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, height);
        encoder.set_color(png::ColorType::Rgba);
        let samples = Vec::from_iter(grays.iter().flat_map(|&gray| [gray, gray, gray, 0xff]));
        encoder.write_header().unwrap().write_image_data(&samples).unwrap();
        self.write(name, file);
    }
}
