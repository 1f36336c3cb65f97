//! `--vcd`, as sigrok's decoders read it.

use super::bare_metal;
use crate::support::{Run, Sandbox, tools};

/// What the decoder makes of the waveform of `source`. `words` are sigrok's for the decoder.
fn decoded(source: &str, parts: &str, words: &str) -> Vec<String> {
    let sandbox = bare_metal("dabao", &format!("{source}; delay 400; j ."));
    sandbox.run(&format!("run out/x --vcd w.vcd {parts}")).ok().says(&["Wrote w.vcd"]);
    let lines = sigrok(&sandbox, words);
    lines.lines().map(|line| line.split_once(": ").unwrap().1.to_owned()).collect()
}

fn sigrok(sandbox: &Sandbox, words: &str) -> String {
    let mut sigrok = sandbox.command(tools::find("sigrok-cli"));
    // The first microsecond has the pull-ups, whose end a decoder would take for a bit.
    sigrok.args("-I vcd:downsample=10:skip=1000 -i w.vcd -P".split(' ').chain(words.split(' ')));
    sigrok.ran().ok().stdout
}

#[test]
fn i2c_has_its_addresses_bytes_and_acknowledgements() {
    let source = "i2c_set_up; delay 9; i2c_write 0x50, 7, 0xa5; i2c_write 0x51, 1";
    let rows = "i2c=address-write:data-write:ack:nack:stop";
    let found = decoded(source, "--part i2c-memory", &format!("i2c:scl=PB11:sda=PB12 -A {rows}"));
    assert_eq!(
        found.join(", "),
        "Write, Address write: 50, ACK, Data write: 07, ACK, Data write: A5, ACK, Stop, \
         Write, Address write: 51, NACK, Data write: 01, NACK, Stop"
    );
}

#[test]
fn spi_has_its_bytes_in_each_mode() {
    for (phase, polarity) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let source = format!(
            "spi_set_up; commands SPI2, {polarity}<<9|{phase}<<8|9; delay 2
            spi SPI2, 0, 0, 0x81, 0x3c"
        );
        let decoder = format!("spi:clk=PC0:mosi=PC1:cs=PC3:cpha={phase}:cpol={polarity}");
        assert_eq!(decoded(&source, "", &format!("{decoder} -A spi=mosi-data")), ["81", "3C"]);
    }
}

#[test]
fn a_uart_has_its_bytes_at_its_rate() {
    let source = "function 0, 4, 1; set_bits UDMA_CTRL.REG_CG, 1; delay 20
        put UDMA_UART_0.REG_UART_SETUP, 865<<16|0x306; queue UDMA_UART_0_BASE, 0x4f, 0x4b";
    let found = decoded(source, "", "uart:rx=PA4:baudrate=115200 -A uart=rx-data:rx-warnings");
    assert_eq!(found, ["4F", "4B"]);
}

#[test]
fn a_bio_core_makes_the_bits_of_a_ws2812() {
    let source = "ws2812_set_up 5; put BIO_BDMA.SFR_TXF0, 0x123456; put BIO_BDMA.SFR_TXF0, 0xff0001
        delay 200; put BIO_BDMA.SFR_TXF0, 0";
    let found = decoded(source, "", "rgb_led_ws281x:din=PB5 -A rgb_led_ws281x=rgb");
    assert_eq!(found[..2], ["#341256", "#00ff01"]);
}

#[test]
fn a_run_that_fails_has_its_waveform_and_one_that_never_starts_keeps_the_earlier() {
    let sandbox = bare_metal("dabao", "delay 1; put PB_IS_OUTPUT, 2; unimp");
    sandbox.run("run out/x --vcd w.vcd --pins=PB1").fails(&["crashed"]);
    let first = String::from_utf8(sandbox.read("w.vcd")).unwrap();
    assert!(first.matches("$var").count() == 1 && first.contains("\n0!\n"), "{first}");
    sandbox.run("run out/x --vcd w.vcd --press PB3").fails(&["no key"]);
    assert_eq!(sandbox.read("w.vcd"), first.as_bytes());
}
