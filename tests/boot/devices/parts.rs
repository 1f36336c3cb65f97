//! The parts that a user can wire.

use std::time::Duration;

use xousimg_emulator::{Button, Colour, Level, Machine, PartSpec};

use super::{pin, results_of, wired};
use crate::support::machine::run_until_blocked;

fn shown(machine: &mut Machine) -> Vec<String> {
    run_until_blocked(machine);
    machine.wait(Duration::from_millis(1));
    machine.lights().iter().flat_map(|lights| &lights.colours).map(Colour::to_string).collect()
}

/// Each pixel that is not black.
fn lit(machine: &mut Machine) -> Vec<(usize, usize, String)> {
    run_until_blocked(machine);
    let picture = machine.picture().unwrap();
    let pixels = picture.pixels.iter().enumerate().filter(|(_, pixel)| **pixel != Colour::BLACK);
    pixels.map(|(at, pixel)| (at % picture.width, at / picture.width, pixel.to_string())).collect()
}

#[test]
fn an_led_is_lit_by_a_driver_and_not_by_a_pull_up() {
    let parts = ["led:PB1", "LED: pb02, colour=Blue, to=3V3"];
    for (source, colours) in [
        ("", ["#000000", "#000000"]),
        ("put PB_IS_OUTPUT, 6", ["#000000", "#0000ff"]),
        ("put PB_IS_OUTPUT, 6; put PB_OUT, 6", ["#ff0000", "#000000"]),
    ] {
        assert_eq!(shown(&mut wired("dabao", &parts, source)), colours);
    }
}

#[test]
fn a_button_goes_to_ground_or_to_the_supply() {
    let mut machine = wired("dabao", &["button:PB1", "button:PB2,to=3v3"], "");
    for (is_down, levels) in [(true, [Level::Low, Level::High]), (false, [Level::High, Level::Low])]
    {
        let pins = ["PB1", "PB2"].map(pin);
        pins.into_iter().for_each(|pin| machine.set_button(Button::On(pin), is_down));
        assert_eq!(pins.map(|pin| machine.pin_level(pin)), levels);
    }
}

#[test]
fn a_strip_takes_green_red_and_blue_and_shows_them_after_a_pause() {
    let send = |words: &str| format!(".irp word, {words}; put BIO_BDMA.SFR_TXF0, \\word; .endr\n");
    let first = format!("ws2812_set_up 5; {}", send("0x123456, 0xff0001, 0x00ff80"));
    assert_eq!(
        shown(&mut wired("dabao", &["ws2812:PB5"], &first)),
        ["#341256", "#00ff01", "#ff0080"]
    );
    let second = format!("{first} delay 200; {}", send("0x010203"));
    assert_eq!(
        shown(&mut wired("dabao", &["ws2812:PB5,count=2"], &second)),
        ["#020103", "#00ff01"]
    );
    // At twice the speed, every pulse is too short for a 1.
    let fast = first.replace(".irp", "put BIO_BDMA.SFR_QDIV0, 70<<16; .irp");
    assert_eq!(shown(&mut wired("dabao", &["ws2812:PB5"], &fast)), ["#000000"; 3]);
}

#[test]
fn a_strip_also_takes_its_bits_from_spi() {
    // At 5 MHz, each byte is one bit.
    let bits = ["0xc0"; 8].into_iter().chain(["0xf8"; 4]).chain(["0xc0"; 12]);
    let bits = Vec::from_iter(bits).join(", ");
    let source = format!("spi_set_up; commands SPI2, 9; delay 60; spi SPI2, 0, 0, {bits}");
    assert_eq!(shown(&mut wired("dabao", &["ws2812:PC1"], &source)), ["#f00000"]);
}

#[test]
fn a_touch_pad_slows_its_pins_rise_and_a_finger_slows_it_more() {
    let source = "bio_pin 1; bio_code 0
        li a0, 2; mv x24, a0; nop; nop; mv a1, x31; mv x25, a0; mv x20, x0; sub x16, x31, a1; j .
        end_bio_code; put BIO_BDMA.SFR_EXTCLOCK, 1<<4|1; bio_start 1; pop a0, 0";
    let nanoseconds = |parts: &[&str], is_touched| {
        let mut machine = wired("dabao", parts, source);
        machine.set_button(Button::On(pin("PB1")), is_touched);
        results_of::<1>(&mut machine)[0] * 1000 / 350 / 100 * 100
    };
    let pad = ["touch:PB1"];
    assert_eq!(
        [nanoseconds(&[], false), nanoseconds(&pad, false), nanoseconds(&pad, true)],
        [0, 400, 1200]
    );
}

#[test]
fn an_ssd1306_shows_its_memory_as_its_commands_say() {
    let at = |commands: &str| {
        let source = format!(
            "i2c_set_up; i2c_write 0x3d, 0, 0x8d, 0x14, 0xaf, 0xa1, 0xc8, {commands}
            i2c_write 0x3d, 0xc0, 1, 0x40, 2, 0x80"
        );
        let lit = lit(&mut wired("dabao", &["ssd1306:address=0x3d"], &source));
        lit.into_iter().map(|(x, y, _)| (x, y)).collect::<Vec<_>>()
    };
    assert_eq!(at("0xb1, 0x03, 0x12"), [(35, 8), (36, 9), (37, 15)]);
    assert_eq!(at("0x20, 0, 0x21, 10, 11, 0x22, 6, 7"), [(10, 48), (11, 49), (10, 63)]);
    assert_eq!(at("0x20, 1, 0x21, 10, 11, 0x22, 6, 7"), [(10, 48), (11, 55), (10, 57)]);
    assert_eq!(at("0xa0, 0xc0"), [(125, 56), (126, 62), (127, 63)]);
    assert_eq!(at("0x41"), [(1, 0), (2, 6), (0, 63)]);
    assert_eq!(["0xae", "0x8d, 0x10", "0xa7"].map(|it| at(it).len()), [0, 0, 128 * 64 - 3]);
}

#[test]
fn an_st7789_shows_colours_from_a_controller_or_from_single_bits() {
    let draw =
        "lcd 0x11; lcd 0x29; lcd 0x21; lcd 0x3a, 0x55; lcd 0x2a, 0, 5, 0, 6; lcd 0x2b, 0, 9, 0, 10
        lcd 0x2c, 0xf8, 0, 0x07, 0xe0, 0, 0x10";
    let pixels = |source: &str| lit(&mut wired("dabao", &["st7789:dc=PC2,height=320"], source));
    let expect = |places: [(usize, usize); 3], colours: [&str; 3]| {
        let mut all = Vec::from_iter(
            places.into_iter().zip(colours).map(|((x, y), it)| (x, y, it.to_owned())),
        );
        all.sort_by_key(|&(x, y, _)| (y, x));
        all
    };
    let upright = expect([(5, 9), (6, 9), (5, 10)], ["#ff0000", "#00ff00", "#000084"]);
    assert_eq!(pixels(&format!("spi_set_up; {draw}")), upright);
    let turned = expect([(230, 5), (230, 6), (229, 5)], ["#0000ff", "#00ff00", "#840000"]);
    assert_eq!(pixels(&format!("spi_set_up; lcd 0x36, 0x68; {draw}")), turned);
    assert_eq!(pixels(&format!("spi_set_up; {draw}; lcd 0x20")).len(), 240 * 320);
    assert_eq!(pixels(&format!("spi_set_up; {}", draw.replace("lcd 0x11;", ""))), []);

    let by_hand = ".purgem lcd; put PC_IS_OUTPUT, 15
        .macro shift dc, byte; .irp at, 7, 6, 5, 4, 3, 2, 1, 0
            put PC_OUT, \\dc|(\\byte>>\\at&1)<<1; set_bits PC_OUT, 1; .endr; .endm
        .macro lcd command, bytes:vararg; shift 0, \\command
            .ifnb \\bytes; .irp byte, \\bytes; shift 4, \\byte; .endr; .endif; .endm";
    assert_eq!(pixels(&format!("{by_hand}\n{draw}")), upright);
}

#[test]
fn a_description_that_cannot_be_wired_says_why() {
    for (text, cause) in [
        ("", "`` is not a kind of part; the kinds are `led`, `button`"),
        ("led", "a pin is missing; for example, `led:PB1`"),
        ("led:PD1", "`PD1` is not a pin"),
        ("led:PB1,PB2", "`PB2` is not expected, since the part takes `colour=`, `to=`"),
        ("led:PB1,colour=red,colour=red", "`colour` is given twice"),
        ("touch:PB1,\u{1b}=1", "`\\u{1b}` is not expected"),
        ("wire:PB1,pb01", "two of the part's wires go to PB1"),
        ("ws2812:PB5,count=0", "`count` must be a number from 1 to 1024"),
        ("ssd1306:address=0x78", "`address` must be a number from 8 to 119"),
        ("st7789", "the setting `dc` needs a pin"),
        ("st7789:dc=PC3", "two of the part's wires go to PC3"),
    ] {
        let error = text.parse::<PartSpec>().unwrap_err();
        assert!(error.contains(cause), "{text}: {error}");
    }
    let add =
        |board, text: &str| wired(board, &["i2c-memory"], "").add_part(&text.parse().unwrap());
    assert!(add("dabao", "ssd1306:address=80").unwrap_err().contains("the address 0x50"));
    assert!(add("baosec", "st7789:dc=PC5").unwrap_err().contains("a screen already"));
    assert_eq!(add("dabao", "i2c-memory"), Ok(()));
}
