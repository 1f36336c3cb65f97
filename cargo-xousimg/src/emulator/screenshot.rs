//! A board's screen as a PNG file, pixel for pixel.

use std::path::Path;

use xousimg::Result;
use xousimg_emulator::Picture;

use crate::ui::terminal::Terminal;

pub fn write(path: &Path, picture: &Picture, terminal: &Terminal) -> Result<()> {
    let png = encode(picture).expect("a picture has as many pixels as its size says");
    terminal.write_files(&[(path.to_owned(), png)])
}

fn encode(picture: &Picture) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, picture.width as u32, picture.height as u32);
    encoder.set_color(png::ColorType::Grayscale);
    let mut writer = encoder.write_header()?;
    let grays: Vec<u8> = picture.pixels.iter().map(|&is_light| u8::from(is_light) * 255).collect();
    writer.write_image_data(&grays)?;
    writer.finish()?;
    Ok(file)
}
