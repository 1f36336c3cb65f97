//! What a Baosec has around its Baochip.

use xousimg_emulator::{AddressSpace, Button, Colour, Event, Machine, Physical};

use super::{Ran, loaded, sleep_until};
use crate::support::baochip::BAOSEC_DRIVERS;
use crate::support::machine::{SLICE, assert_copies_go_on_alike, run_until_blocked};

const RECEIVED: u32 = 0x5000_1000;

fn on_baosec(source: &str) -> Ran {
    Ran::on("baosec", &format!("{BAOSEC_DRIVERS}\n{source}"))
}

fn received(source: &str, len: usize) -> Vec<u8> {
    on_baosec(source).memory(RECEIVED, len)
}

fn machine_with(board: &str, source: &str) -> Machine {
    loaded(board, &format!("{BAOSEC_DRIVERS}\n{source}"))
}

#[test]
fn each_memory_names_its_maker() {
    assert_eq!(received("spi MEMORIES, 0, 3, 0x9f", 3), [0xc2, 0x20, 0x18]);
    assert_eq!(received("spi MEMORIES, 0, 3, 0xaf", 3), [0xc2, 0x20, 0x18]);
    assert_eq!(received("spi MEMORIES, 1, 5, 0x9f", 5)[3..], [0x9d, 0x5d]);
    assert_eq!(received("spi MEMORIES, 2, 2, 0x9f", 2), [0xff; 2]);
}

#[test]
fn flash_is_written_only_when_enabled_and_a_write_only_clears_bits() {
    let (enable, status) = ("spi MEMORIES, 0, 0, 6", "spi MEMORIES, 0, 1, 5");
    let write = |bytes: &str| format!("spi MEMORIES, 0, 0, 2, 0x41, 0x10, 0xff, {bytes}");
    let read = |at: &str| format!("spi MEMORIES, 0, 2, 0xeb, 0x41, 0x10, {at}, 0, 0, 0");
    let (first, end) = (write("0x0f, 0x12"), read("0xff"));
    let twice = format!("{enable}; {first}; {enable}; {}", write("0x3c"));
    for (source, expected) in [
        (format!("{first}; {end}"), &[0xff, 0xff][..]),
        (format!("{enable}; spi MEMORIES, 0, 0, 4; {first}; {end}"), &[0xff, 0xff]),
        (format!("{enable}; {status}"), &[0x42]),
        (format!("{enable}; {first}; {status}"), &[0x40]),
        (format!("{twice}; {end}"), &[0x0c, 0xff]),
        // A write wraps round within its page.
        (format!("{twice}; {}", read("0")), &[0x12, 0xff]),
        (format!("{twice}; {enable}; spi MEMORIES, 0, 0, 0x20, 0x41, 0x1f, 0; {end}"), &[0xff]),
        (format!("{twice}; {enable}; spi MEMORIES, 0, 0, 0x20, 0x41, 0x20, 0; {end}"), &[0x0c]),
        (format!("{twice}; {enable}; spi MEMORIES, 0, 0, 0xd8, 0x41, 0xf0, 0; {end}"), &[0xff]),
        (format!("{twice}; spi MEMORIES, 0, 0, 0xd8, 0x41, 0xf0, 0; {end}"), &[0x0c]),
    ] {
        assert_eq!(received(&source, expected.len()), expected, "{source}");
    }
}

#[test]
fn a_swap_file_is_in_the_flash_chip_and_not_on_the_bus() {
    let source =
        "spi MEMORIES, 0, 4, 3, 0, 0x10, 0; get a0, RECEIVE_BUFFER; get a1, XIP_MEM+0x1000";
    let mut machine = machine_with("baosec", source);
    machine.program(Physical(0x7000_1000), b"swa").unwrap();
    run_until_blocked(&mut machine);
    assert_eq!(machine.running_thread().registers[10..12], [u32::from_le_bytes(*b"swa\xff"), 0]);
    assert_eq!(machine.read_memory(AddressSpace::default(), 0x7000_1000, &mut [0]), 0);
}

#[test]
fn psram_keeps_what_is_written_in_pieces_and_is_not_the_flash() {
    // The second piece is queued after the command that sends it.
    let write = "commands MEMORIES, SELECT+1, BYTE+0x38, SEND+3, SEND+2, RELEASE
        queue MEMORIES, 0x7f, 0xff, 0xff, 7; queue MEMORIES, 8";
    let read = |chip| format!("{write}; spi MEMORIES, {chip}, 3, 0xeb, 0x7f, 0xff, 0xfe, 0, 0, 0");
    assert_eq!(received(&read(1), 3), [0, 7, 8]);
    assert_eq!(received(&read(0), 3), [0xff; 3]);
}

#[test]
fn a_channel_is_busy_until_its_command_has_all_its_buffers() {
    let source = "queue OLED, 0xe3, 0xe3; commands OLED, SELECT, EXCHANGE+2, RELEASE
        get a0, OLED+0x14; start OLED, RECEIVE_BUFFER, 2; get a1, OLED+0x10; get a2, OLED
        start OLED, RECEIVE_BUFFER, 2; get a3, OLED; put OLED+8, 0x40; get a4, OLED";
    assert_eq!(on_baosec(source).results(), [2, 0, 0, 0x1000, 0]);
}

#[test]
fn a_command_that_is_not_emulated_is_reported() {
    for (source, device) in [
        ("spi MEMORIES, 0, 0, 0xc7", Some("udma_spim_1")),
        ("commands MEMORIES, 0xb0000000", Some("udma_spim_1")),
        ("oled_commands 0xdc, 8", Some("udma_spim_2")),
        ("commands I2C, 0x10000000", Some("udma_i2c_0")),
        ("get a0, AOPERI_MEM+0x2000", Some("ao_sysctrl")),
        ("put AO_SYSCTRL.SFR_AOFR, 8", None),
        ("oled_commands 0xdc, 0; spi MEMORIES, 0, 0, 6", None),
    ] {
        let mut machine = machine_with("baosec", source);
        machine.run(SLICE);
        let used = machine.take_events().into_iter().find_map(|event| match event {
            Event::Used(_, used) => used.device,
            _ => None,
        });
        assert_eq!(used.as_deref(), device, "{source}");
    }
}

#[test]
fn the_oled_shows_its_memory_as_its_commands_say() {
    // Two bytes of row 0x21, from pixel 16 on. 0x81 takes a byte that looks like "off".
    let draw = "oled_commands 0x21, 0xc8, 0xaf, 0x81, 0xae, 0xb2, 0x01, 0x12; oled_pixels 1, 0x80";
    let lit = |then: &str| {
        let picture =
            on_baosec(&format!("{draw}; oled_commands {then}")).machine.picture().unwrap();
        assert_eq!((picture.width, picture.height), (128, 128));
        let lit = (0..picture.pixels.len()).filter(|&index| picture.pixels[index] == Colour::WHITE);
        lit.map(|index| (index % 128, index / 128)).collect::<Vec<_>>()
    };
    assert_eq!(lit("0xe3"), [(16, 33), (31, 33)]);
    assert_eq!(lit("0xa1, 0xc0"), [(96, 94), (111, 94)]);
    assert_eq!(lit("0x20, 0xb0, 0, 0x10; oled_pixels 2, 2")[..2], [(1, 0), (1, 1)]);
    assert_eq!(["0xae", "0xa7", "0xa5"].map(|it| lit(it).len()), [0, 128 * 128 - 2, 128 * 128]);
    assert_eq!(lit("0xa5; put IOX.SFR_GPIOOE_CRGOE2, 0x10"), [], "the screen has no power");
    assert_eq!(Ran::on("dabao", "").machine.picture(), None);
}

#[test]
fn the_i2c_chips_answer_and_no_other_address_does() {
    let wait = "get a0, UDMA_I2C_0.REG_STATUS; get a1, UDMA_I2C_0.REG_STATUS
        get a2, IRQARRAY12.EV_PENDING; get a3, RECEIVE_BUFFER";
    let read = |chip: u32, register: u32| {
        let (to, from) = (0x7000_0000 + 2 * chip, 0x7000_0001 + 2 * chip);
        format!(
            "start I2C, RECEIVE_BUFFER, 2
            commands I2C, 0, {to}, 0x70000000+{register}, 0, {from}, 4<<28, 6<<28, 2<<28; {wait}"
        )
    };
    assert_eq!(on_baosec(&read(0x3c, 0xf0)).results(), [1, 0, 0, 0x4521]);
    assert_eq!(on_baosec(&read(0x19, 0x8f)).results(), [1, 0, 0, 0x33]);
    assert_eq!(on_baosec(&read(0x50, 0)).results(), [1, 0, 1 << 8, 0xffff]);
    let write = "commands I2C, 0, 0x70000068, 0x70000090, 8<<28, 8<<28, 2<<28; queue I2C, 5, 6";
    assert_eq!(on_baosec(&format!("{write}; {}", read(0x34, 0x90))).results(), [1, 0, 0, 0x605]);
}

#[test]
fn a_key_interrupts_and_is_seen_by_the_keypad_and_on_its_pins() {
    use Button::{Center, Down, Left, Right, Select, Up};
    let scan = |row: u32| {
        format!(
            "put IOX.SFR_GPIOOUT_CRGO5, {}; get a{}, IOX.SFR_GPIOIN_SRGI5",
            0x80 >> row,
            5 + row
        )
    };
    let source = format!(
        "put DKPC.SFR_CFG0, 0x10; put AO_SYSCTRL.CR_WKUPMASK, 0x10
        put IRQARRAY2.EV_ENABLE, 1 << 14; {}
        get a1, DKPC.SFR_SR1; get a2, DKPC_BASE+0x20; get a3, DKPC.SFR_SR1; get a4, DKPC.SFR_SR0
        put IOX.SFR_GPIOOE_CRGOE5, 0xc0; {}; {}",
        sleep_until("IRQARRAY2_IRQ"),
        scan(0),
        scan(1),
    );
    for (button, number) in [(Down, 0), (Select, 1), (Up, 2), (Right, 4), (Left, 5), (Center, 6)] {
        let mut machine = machine_with("baosec", &source);
        run_until_blocked(&mut machine);
        assert!(machine.can_be_interrupted_by_input());
        machine.set_button(button, true);
        run_until_blocked(&mut machine);
        let mut pins = [0xffbf, 0xff7f];
        pins[number as usize / 4] &= !(4 << (number % 4));
        let expected = [1 << 2, 1, 0x10 + number, 0, 0xffff ^ 1 << number, pins[0], pins[1]];
        assert_eq!(machine.running_thread().registers[10..17], expected, "{button:?}");
    }
}

#[test]
fn prog_pulls_its_pin_low_on_a_dabao_alone() {
    for (board, level) in [("dabao", 0), ("baosec", 1 << 13)] {
        let mut machine = machine_with(board, "get a0, IOX.SFR_GPIOIN_SRGI2");
        machine.set_button(Button::Prog, true);
        run_until_blocked(&mut machine);
        assert_eq!(machine.running_thread().registers[10] & 1 << 13, level);
    }
}

#[test]
fn only_a_kernel_with_swap_may_return_to_a_program_in_its_own_mode() {
    // The first page is a program's code, and the kernel has all RAM at its own address.
    let source =
        "put SRAM_MEM+0x10000, (SRAM_MEM+0x11000)>>2|1; put SRAM_MEM+0x11000, SRAM_MEM>>2|0xdf
        put SRAM_MEM+0x10000+(SRAM_MEM >> 20), SRAM_MEM >> 2 | 0xcf
        li t0, 1 << 31 | (SRAM_MEM + 0x10000) >> 12; csrw satp, t0; li t0, -1; csrw medeleg, t0
        la t0, 1f; csrw stvec, t0; csrw mepc, zero; li t0, 0x800; csrw mstatus, t0; mret
        .balign 4; 1:";
    for has_swap in [true, false] {
        let mut machine = machine_with("baosec", source);
        machine.expect_xous(has_swap);
        machine.run(SLICE);
        let has_crashed = machine.take_events().iter().any(|it| matches!(it, Event::Crash { .. }));
        assert_eq!(has_crashed, !has_swap);
    }
}

#[test]
fn a_copy_has_the_state_of_every_device() {
    let source = "spi MEMORIES, 1, 0, 0x38, 0, 0x0f, 0xff, 'r', 'a'
        spi MEMORIES, 0, 0, 6; spi MEMORIES, 0, 0, 2, 0, 0, 0, 'f'
        oled_commands 0xaf; put TIMER0.RELOAD, 777; put TIMER0.EN, 1; li s0, 50
        1: oled_pixels 0x55; get t0, TRNG.SFR_BUF; get t0, TIMER0.EV_PENDING; sw t0, (t5)
        spi MEMORIES, 1, 2, 0xeb, 0, 0x0f, 0xff, 0, 0, 0; get a0, RECEIVE_BUFFER
        spi MEMORIES, 0, 1, 3, 0, 0, 0; get a1, RECEIVE_BUFFER
        li t0, DUART.SFR_TXD; srli a0, a0, 8; sw a0, (t0); sw a1, (t0)
        addi s0, s0, -1; bnez s0, 1b";
    let machine = loaded("baosec", &format!("{BAOSEC_DRIVERS}{source}"));
    for seed in 1..=4 {
        let mut sent = Vec::new();
        for event in assert_copies_go_on_alike(machine.clone(), seed) {
            sent.extend(if let Event::Text { bytes, .. } = event { bytes } else { Vec::new() });
        }
        assert_eq!(sent, b"af".repeat(50));
    }
}
