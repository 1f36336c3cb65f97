//! PNG files: what the camera is shown, and the screens that are wired to a Dabao.

use std::io::Cursor;

use png::{BitDepth, ColorType};

use super::{bare_metal, read_png};
use crate::support::Run;

/// Prints `dark` or `light` for each change of the first pixel of a frame of 8 by 4.
const LOOK: &str = "put UDMA_CTRL.REG_CG, -1; function 1, 10, 1; i2c_write 0x3c, 0x90, 1
    i2c_write 0x3c, 0x95, 0, 4, 0, 8; put UDMA_CAMERA.REG_CAM_CFG_GLOB, 1<<31|5<<8; li s0, 9
    1: start UDMA_CAMERA_BASE, RECEIVE_BUFFER, 64; 2: get t0, UDMA_CAMERA_BASE+4; bnez t0, 2b
    get t0, RECEIVE_BUFFER; andi t0, t0, 0xc0; beq t0, s0, 1b; mv s0, t0
    bnez t0, 3f; say \"dark\"; j 1b
    3: li t1, 0xc0; bne t0, t1, 1b; say \"light\"; j 1b";

fn png_of(size: [u32; 2], colour: ColorType, depth: BitDepth, pixel: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size[0], size[1]);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == ColorType::Indexed {
        encoder.set_palette(vec![255, 255, 255, 0, 0, 0]);
    }
    let mut writer = encoder.write_header().unwrap();
    let len = (size[0] * size[1]) as usize * colour.samples() * depth as usize / 8;
    writer.write_image_data(&pixel.repeat(len / pixel.len())).unwrap();
    writer.finish().unwrap();
    file
}

#[test]
fn the_camera_takes_every_kind_of_png_file_and_names_what_is_none() {
    use BitDepth::{Eight, One, Sixteen};
    use ColorType::{Grayscale, GrayscaleAlpha, Indexed, Rgb, Rgba};
    let sandbox = bare_metal("baosec", LOOK);
    // Dark and light in turn. What is transparent is light.
    let files = [
        png_of([16, 8], Grayscale, One, &[0]),
        png_of([2, 1], Rgba, Eight, &[0, 0, 0, 0]),
        png_of([16, 8], Indexed, Eight, &[1]),
        png_of([3400, 1700], Grayscale, Eight, &[255]),
        png_of([16, 8], GrayscaleAlpha, Sixteen, &[0, 0, 255, 255]),
        png_of([16, 8], Rgb, Sixteen, &[255; 6]),
    ];
    let mut steps = Vec::new();
    for (index, file) in files.iter().enumerate() {
        sandbox.write(&format!("Foto é{index}.PNG"), file);
        steps.push(format!("camera=Foto é{index}.PNG,wait=0.5"));
    }
    let ran = sandbox.tool("run out/x --press").arg(steps.join(",")).ran().ok();
    assert!(ran.stdout.ends_with(&"dark\nlight\n".repeat(3)), "{}", ran.stdout);

    sandbox.write("photo.png", b"\xff\xd8\xff\xe0 is how a JPEG file starts");
    sandbox.write("cut.png", &files[3][..200]);
    for (name, cause) in [
        ("photo.png", "not a whole PNG"),
        ("cut.png", "not a whole PNG"),
        ("no.png", "cannot read"),
    ] {
        let ran = sandbox.run(&format!("run out/x --press wait=1,camera={name}"));
        ran.fails(&[name, cause]).never_says("light");
    }
}

#[test]
fn a_wired_screen_is_saved_in_its_own_colours() {
    let source =
        "i2c_set_up; i2c_write 0x3c, 0, 0x8d, 0x14, 0xaf, 0xa1, 0xc8; i2c_write 0x3c, 0x40, 2
        spi_set_up; lcd 0x11; lcd 0x29; lcd 0x21; lcd 0x3a, 0x55; lcd 0x2c, 0, 0, 0xff, 0xe0; j .";
    let sandbox = bare_metal("dabao", source);
    sandbox.run("run out/x --part ssd1306:height=32 --screenshot oled.png").ok();
    assert_eq!(read_png(&sandbox, "oled.png"), ([128, 32], vec![(0, 1)]));

    sandbox.run("run out/x --part st7789:dc=PC2,width=135 --press screenshot=lcd.png").ok();
    let mut reader = png::Decoder::new(Cursor::new(sandbox.read("lcd.png"))).read_info().unwrap();
    assert_eq!(reader.info().size(), (135, 240));
    assert_eq!(reader.next_row().unwrap().unwrap().data()[..9], [0, 0, 0, 255, 255, 0, 0, 0, 0]);
}
