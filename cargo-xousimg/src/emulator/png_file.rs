//! Pictures as PNG files: a board's screen, pixel for pixel, and what its camera is shown.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use png::{ColorType, Transformations};
use xousimg::{Diagnostic, Result};
use xousimg_emulator::{Colour, Picture};
use xousimg_session::{ScreenMismatch, Step};

use crate::os::files::{self, shown};
use crate::ui::terminal::Terminal;

const MAX_FILE_LEN: u64 = 256 << 20;
/// A phone's photograph has a quarter of this.
const MAX_PIXELS: u64 = 50_000_000;
/// The camera's sensor is no wider, so a larger picture is shrunk.
const MAX_SIDE: usize = 1600;
/// The difference is enlarged, so that a single pixel can be seen.
const DIFFERENCE_SCALE: usize = 4;

pub fn write(path: &Path, picture: &Picture, terminal: &Terminal) -> Result<()> {
    terminal.write_files(&[(path.to_owned(), encode(picture))])
}

/// For `--bless`. A file that has this picture already is left as it is.
pub fn bless(path: &Path, picture: &Picture, terminal: &Terminal) -> Result<()> {
    if read_expected(path).is_ok_and(|known| known == *picture) {
        return Ok(());
    }
    write(path, picture, terminal)
}

/// The actual picture and the difference, as files in `dir` that are named after the expected one.
pub fn of_mismatch(mismatch: &ScreenMismatch, dir: &Path) -> [(PathBuf, Vec<u8>); 2] {
    let ScreenMismatch { path, expected, actual } = mismatch;
    let [width, height] = [actual.width, actual.height].map(|len| len * DIFFERENCE_SCALE);
    let difference = Picture::from_fn(width, height, |x, y| {
        let index = y / DIFFERENCE_SCALE * actual.width + x / DIFFERENCE_SCALE;
        match (expected.pixels[index], actual.pixels[index]) {
            (old, new) if old == new => Colour([new.luma() / 3; 3]),
            (old, new) if new.luma() > old.luma() => Colour([0, 0xd0, 0xff]),
            _ => Colour([0xff, 0x30, 0x30]),
        }
    });
    let named = |kind| dir.join(path.with_extension(kind).file_name().unwrap_or_default());
    [(named("actual.png"), encode(actual)), (named("diff.png"), encode(&difference))]
}

pub fn encode(picture: &Picture) -> Vec<u8> {
    try_to_encode(picture).expect("a picture has as many pixels as its size says")
}

fn try_to_encode(picture: &Picture) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let (colour_type, channels) =
        if picture.is_monochrome() { (ColorType::Grayscale, 1) } else { (ColorType::Rgb, 3) };
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, picture.width as u32, picture.height as u32);
    encoder.set_color(colour_type);
    let mut writer = encoder.write_header()?;
    let samples = picture.pixels.iter().flat_map(|pixel| &pixel.0[..channels]);
    writer.write_image_data(&samples.copied().collect::<Vec<u8>>())?;
    writer.finish()?;
    Ok(file)
}

pub fn path_written_by(step: &Step, blesses: bool) -> Option<&Path> {
    let writes =
        matches!(step, Step::Screenshot(_)) || blesses && matches!(step, Step::ExpectScreen(_));
    step.path().filter(|_| writes)
}

/// The picture that `step` needs from its file, if it needs one.
pub fn read_for(step: &Step, blesses: bool) -> Result<Option<Picture>> {
    match step {
        Step::Camera(path) => for_camera(&shown(path), &files::read(path, MAX_FILE_LEN)?).map(Some),
        Step::ExpectScreen(path) if !blesses => read_expected(path).map(Some),
        _ => Ok(None),
    }
}

fn read_expected(path: &Path) -> Result<Picture> {
    let help = "`--bless` writes the file from the screen; look at it before you commit it";
    let file = files::read(path, MAX_FILE_LEN).map_err(|problems| problems.map(|it| it.help(help)));
    decode(&file?).map_err(|cause| {
        let message = format!("cannot compare the screen with `{}`: {cause}", shown(path));
        Diagnostic::error("screen", message).help(help).into()
    })
}

/// Transparent pixels become white, as on paper. Messages call the file `name`.
pub fn for_camera(name: &str, file: &[u8]) -> Result<Picture> {
    let picture = decode(file).map_err(|cause| {
        let message = format!("cannot show `{name}` to the camera: {cause}");
        Diagnostic::error("camera", message)
            .help("save the picture as a PNG file of up to 50 megapixels")
    })?;
    let scale = picture.width.max(picture.height).div_ceil(MAX_SIDE);
    let [width, height] = [picture.width, picture.height].map(|len| len.div_ceil(scale));
    Ok(Picture::from_fn(width, height, |x, y| picture.sample(x as f64, y as f64, scale as f64)))
}

fn decode(file: &[u8]) -> std::result::Result<Picture, String> {
    let not_png = |error| format!("it is not a whole PNG file ({error})");
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(Transformations::normalize_to_color8());
    let mut reader = decoder.read_info().map_err(not_png)?;
    let (width, height) = reader.info().size();
    let len =
        reader.output_buffer_size().filter(|_| u64::from(width) * u64::from(height) <= MAX_PIXELS);
    let mut samples = vec![0; len.ok_or(format!("it has {width} × {height} pixels"))?];
    let frame = reader.next_frame(&mut samples).map_err(not_png)?;
    let pixels = samples[..frame.buffer_size()].chunks(frame.color_type.samples()).map(|pixel| {
        let (colour, opacity) = match *pixel {
            [red, green, blue, opacity] => ([red, green, blue], opacity),
            [red, green, blue] => ([red, green, blue], 0xff),
            [grey, opacity] => ([grey; 3], opacity),
            _ => ([pixel[0]; 3], 0xff),
        };
        Colour(colour.map(|part| !((u32::from(!part) * u32::from(opacity) / 0xff) as u8)))
    });
    Ok(Picture {
        width: frame.width as usize,
        height: frame.height as usize,
        pixels: pixels.collect(),
    })
}
