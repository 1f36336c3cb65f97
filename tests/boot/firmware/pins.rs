//! What the releases do with the pins, the BIO cores, sleep and the camera.

use super::assert_in_order;
use crate::support::{Run, Sandbox, tools};

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_dabao_lights_a_rainbow_and_feels_a_finger() {
    let sandbox = Sandbox::with_firmware();
    let words = "dabao --part ws2812:PB5 --pins --press until=rainbow,wait=0.1";
    let ran = sandbox.boot_until(words, "ws2812 rainbow 1\n", "rainbow").ran().ok();
    // Hues 30 degrees apart, at the saturation and value in the command's source.
    ran.says(&["PB5 lights #0c0202 #0c0702 #0c0c02 #070c02 #020c02 #020c07"]);

    let (typed, felt) = ("touch touch-release\n", "touched & released!");
    let touch = |steps: &str| format!("dabao --part touch:PB1 --press until=cmds::touch,{steps}");
    sandbox.boot_until(&touch("PB1"), typed, felt).ran().ok();
    sandbox.boot_until(&touch("wait=0"), typed, "touch and").ran().ok().never_says(felt);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn a_dabao_finds_a_wired_display_and_nothing_else() {
    let typed: String = (8..0x78).map(|address| format!("i2cdetect probe {address:x}\n")).collect();
    let (sandbox, typed) = (Sandbox::with_firmware(), typed + "echo over\n");
    let ran = sandbox.boot_until("dabao --part ssd1306", &typed, "] echo over").ran().ok();
    let found = Vec::from_iter(ran.stdout.lines().filter(|line| line.contains("Device found")));
    assert!(matches!(found[..], [line] if line.ends_with("3C")), "{}", ran.stdout);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_app_template_blinks_and_takes_its_button_beside_a_dabaos_services() {
    let sandbox = Sandbox::compiling();
    sandbox.run("new --template app .").ok();
    let mut run = sandbox.tool("run --timeout 120 --pins=PB1 --press wait=3,PB3 --system");
    let ran = run.arg(tools::firmware("dabao/xous.uf2").parent().unwrap()).ran().ok();
    ran.prints(&["the button is pressed"]).says(&["PB1 high, after 50", "PB1 low, after 50"]);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_animates_turns_its_picture_and_sleeps_until_a_key() {
    let sandbox = Sandbox::with_firmware();
    let steps = "tilt=upside-down,until=orientation,wait=60,screenshot=dark,select,screenshot=lit";
    let words = format!("badge --pins=PB15 --press until=FIDO.READY,wait=3,{steps}");
    let ran = sandbox.boot_until(&words, "", "FIDO.READY").ran().ok().never_says("warning");
    assert_in_order(&ran.stdout, &["New orientation: FaceDown", "doing suspend", "resume done"]);
    assert!(ran.stderr.matches("PB15 lights").count() > 20);
    assert!(sandbox.read("dark").len() < 200 && sandbox.read("lit").len() > 500);
}

#[test]
#[ignore = "needs the vendors' files: run `scripts/test firmware DIR`"]
fn the_badge_reads_a_qr_code() {
    let (sandbox, text) = (Sandbox::with_firmware(), "test://a-picture-for-the-camera");
    sandbox.command(tools::find("qrencode")).args(["-o", "qr.png", text]).ran().ok();
    let words = "badge --press until=FIDO.READY,wait=3,camera=qr.png,center";
    sandbox.boot_until(words, "", &format!("got qr data: {text}")).ran().ok();
}
