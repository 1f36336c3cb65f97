//! What sharing a boot saves, on the badge's release, and how many frames the page draws.

use std::env::var_os;
use std::fs;

use crate::support::baochip::bare_metal;
use crate::support::browser::Browser;
use crate::support::{Run, Sandbox, tools};
use crate::{median, milliseconds, report, report_limit};

const WALKS: u32 = 20;
/// A boot takes seconds, so there are few rounds.
const ROUNDS: usize = 5;

/// Draws in the corner of a colour screen, 100 times a second.
const ANIMATION: &str = "spi_set_up; lcd 0x11; lcd 0x29; lcd 0x3a, 0x55; li s0, 0
    1: lcd 0x2c; put PC_OUT, 4; addi s0, s0, 1; li t0, SEND_BUFFER; sh s0, (t0)
    start SPI2+0x10, SEND_BUFFER, 2; commands SPI2, SELECT, SEND+2, RELEASE; delay 10000; j 1b";
const COUNT_FRAMES: &str = "new Promise(resolve => {
    const { prototype } = CanvasRenderingContext2D, draw = prototype.drawImage;
    let count = 0;
    prototype.drawImage = function (...values) { count += 1; draw.apply(this, values) };
    setTimeout(() => resolve(count / 5), 5000) })";

pub fn measure() {
    page();
    walks();
}

fn page() {
    let sandbox = bare_metal("dabao", ANIMATION);
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --web --part st7789:dc=PC2"));
    let rate = Browser::open(&sandbox, &run.url()).evaluate(COUNT_FRAMES).as_f64().unwrap();
    let what = format!("a frame of 240 x 240 on the page ({rate:.0} a second)");
    report_limit(&what, 1000.0 / rate, 33.0);
}

fn walks() {
    if var_os("XOUSIMG_FIRMWARE").is_none() {
        return println!("no scenario is measured: set XOUSIMG_FIRMWARE, as CONTRIBUTING.md says");
    }
    let (sandbox, badge) = (Sandbox::new(), tools::firmware("badge"));
    for walk in 0..WALKS {
        // Each opens the menu, and then has five keys in an order of its own.
        let key = |bit: u32| if walk >> bit & 1 == 0 { "press down\n" } else { "press up\n" };
        let keys: String = (0..5).map(key).collect();
        let steps = format!("until FIDO.READY\npress select\n{keys}expect-screen {walk}.png");
        sandbox.write(&format!("scenarios/{walk}.steps"), steps);
    }
    let time = |words: &str| milliseconds(|| drop(sandbox.tool(words).arg(&badge).ran().ok()));
    time("scenario --bless --image");
    let mut times = [(); 3].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        fs::remove_dir_all(sandbox.path("target")).unwrap();
        let words = ["run --until FIDO.READY", "scenario --image", "scenario --image"];
        times.iter_mut().zip(words).for_each(|(times, words)| times.push(time(words)));
    }
    let [boot, cold, cached] = times.map(median);
    report("twenty walks of the badge's menu / one boot", cold, boot, "ms", 2.0);
    report("  with that boot in the cache", cached, boot, "ms", 1.0);
}
