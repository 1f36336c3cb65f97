//! Restarts, and cuts of the power.

use crate::support::baochip::{bare_metal, menu};

const RESTART: &str = "put SYSCTRL.SFR_RCURST0, 0x55aa";
/// Prints the word in `s1` as a line of hex digits.
const SHOW: &str = ".macro show; li s2, 8
    71: srli t0, s1, 28; slli s1, s1, 4; addi t0, t0, '0'; li t1, '9'; ble t0, t1, 72f
    addi t0, t0, 'a'-'9'-1; 72: li t1, DUART.SFR_TXD; sw t0, (t1); addi s2, s2, -1; bnez s2, 71b
    put DUART.SFR_TXD, '\\n'; .endm\n";
const UNTIL_PB2_IS_LOW: &str = "1: get t0, PB_IN; andi t0, t0, 4; bnez t0, 1b";
const PULSE_PB2: &str = "pin PB2 low; wait 0.002; pin PB2 float";

#[test]
fn a_restart_fails_a_script_unless_it_is_expected() {
    let until_high = UNTIL_PB2_IS_LOW.replace("bnez", "beqz");
    let source =
        format!("say \"up\"; {UNTIL_PB2_IS_LOW}; {until_high}; say \"bye\"; {RESTART}; j .");
    let sandbox = bare_metal("dabao", &source);
    let ran = sandbox.run_script(&format!("{PULSE_PB2}; until up"), "");
    ran.fails(&["has restarted, and no step expected that"]);
    sandbox.run_script(PULSE_PB2, "").fails(&["has restarted", "a.steps:3:1"]);
    let lines = format!("{PULSE_PB2}; until bye; expect-restart; until up");
    assert_eq!(sandbox.run_script(&lines, "").ok().stdout, "up\nbye\nup\n");
    sandbox.run("run out/x --press pin=PB2:low,wait=0.002,pin=PB2:float,until=up").ok();
}

#[test]
fn a_watchdog_that_is_expected_restarts_the_board() {
    let source = "say \"up\"; put WDG_INTF_BASE, 43750000; put WDG_INTF_BASE+8, 3; j .";
    let sandbox = bare_metal("dabao", source);
    assert_eq!(
        sandbox.run_script("until up; expect-restart; until up", "").ok().stdout,
        "up\nup\n"
    );
    sandbox.run_script("until up; wait 60", "").fails(&["the watchdog bit"]);
}

#[test]
fn a_cut_keeps_flash_counters_and_keys_and_nothing_else() {
    let ran = menu().run_script("until is up; power-cycle; until is up", "").ok();
    assert_eq!(ran.stdout, "11\nmenu is up\n20\nmenu is up\n");

    let marks = "get s1, \\address; show; put \\address, 0x1234";
    let source = format!(
        "{SHOW}.irp address, SRAM_MEM+0x8000, AOBUREG_BASE+28; {marks}; .endr
        get s1, PB_IN; andi s1, s1, 8; show; {UNTIL_PB2_IS_LOW}
        ws2812_set_up 5; put BIO_BDMA.SFR_TXF0, 0xff0000; delay 200
        i2c_set_up; i2c_write 0x3c, 0, 0x8d, 0x14, 0xaf, 0xa5; j ."
    );
    let sandbox = bare_metal("dabao", &source);
    let lines = format!(
        "--part button:PB3; --part ws2812:PB5; --part ssd1306; screenshot dark.png; {PULSE_PB2}; \
         expect-leds green; screenshot lit.png; hold PB3; power-cycle; expect-leds off; \
         expect-screen dark.png"
    );
    sandbox.run_script(&lines, "--bless").ok();
    assert!(sandbox.read("dark.png") != sandbox.read("lit.png"));
    let printed = sandbox.run_script(&lines, "").ok().stdout;
    assert_eq!(printed.replace("00000000", "0"), "0\n0\n00000008\n0\n0\n0\n");
}

#[test]
fn a_cut_in_a_write_to_rram_tears_that_line_and_no_other() {
    let write = "put RRC.SFR_RRCCR, 0; put \\line, -1; put RRC.SFR_RRCCR, 2
        put \\line, 0x5200; put \\line, 0x9528";
    let lines = ".irp line, 0x60200000, 0x60200020, 0x60200040";
    let source = format!(
        "{SHOW}{lines}; get s1, \\line; show; .endr; get t0, 0x60200000; 1: bnez t0, 1b
        {lines}; say \"writing\"; {write}; .endr; j ."
    );
    let sandbox = bare_metal("dabao", &source);
    let flash_after = |lines: &str| {
        let printed = sandbox.run_script(lines, "").ok().says(&["a write of 32 bytes"]).stdout;
        printed.rsplit("writing\n").next().unwrap().replace('\n', " ")
    };
    assert_eq!(flash_after("power-cycle in-write"), "0000ffff 00000000 00000000 ");
    assert_eq!(flash_after("power-cycle in-write 3"), "ffffffff ffffffff 0000ffff ");
    // All of this is within one slice of the emulator.
    let second = "until writing; until writing; power-cycle in-write 1";
    assert_eq!(flash_after(second), "ffffffff 0000ffff 00000000 ");
    sandbox.run_script("power-cycle in-write 4", "").fails(&["a.steps:1:1"]);
}

#[test]
fn a_cut_tears_a_page_or_an_erase_of_a_baosecs_flash_chip() {
    let source = format!(
        "{SHOW}spi MEMORIES, 0, 4, 3, 0x40, 0, 0; get s1, RECEIVE_BUFFER; mv s3, s1; show
        addi s3, s3, 1; 1: bnez s3, 1b
        spi MEMORIES, 0, 0, 6; spi MEMORIES, 0, 0, 2, 0x40, 0, 0, 0, 0, 0, 0
        spi MEMORIES, 0, 0, 6; spi MEMORIES, 0, 0, 0x20, 0x40, 0, 0; j ."
    );
    let sandbox = bare_metal("baosec", &source);
    for (number, word) in [(1, "ffff0000"), (2, "0000ffff")] {
        let ran = sandbox.run_script(&format!("power-cycle in-write {number}"), "").ok();
        assert_eq!(ran.stdout, format!("ffffffff\n{word}\n"));
    }
}
