//! What a Dabao's headers reach: I2C, SPI, the other UARTs and the ADC.

use xousimg_emulator::{Event, Function, Misuse, Unanswered};

use super::{events_of, misuses_in, pin, results_of, sleep_until, wired};

const MEMORY: &[&str] = &["i2c-memory"];

#[test]
fn only_a_wired_i2c_address_is_acknowledged() {
    let source = |address| {
        format!(
            "i2c_set_up; i2c_write {address}, 7, 1, 2, 3; i2c_read a0, {address}, 6
            get a1, IRQARRAY12.EV_PENDING; get a2, UDMA_I2C_0.REG_ACK; get a3, IRQARRAY7.EV_PENDING"
        )
    };
    let mut machine = wired("dabao", MEMORY, &source(0x50));
    assert_eq!(results_of(&mut machine), [0x0302_0100, 0, 0, 7]);
    // Twelve bytes of nine bits, and five starts or stops, at 400 kHz.
    assert_eq!(machine.uptime().as_micros() / 10, 28);

    let mut machine = wired("dabao", MEMORY, &source(0x51));
    assert!(events_of(&mut machine).contains(&Event::Unanswered(Unanswered::I2c(0x51))));
    assert_eq!(results_of(&mut machine), [u32::MAX, 1 << 8, 1, 7]);
    let mut elsewhere = wired("dabao", &["i2c-memory:scl=PB1,sda=PB2"], &source(0x50));
    assert_eq!(results_of(&mut elsewhere), [u32::MAX, 1 << 8]);
}

#[test]
fn an_i2c_chip_also_answers_software_that_makes_each_bit() {
    // A line is pulled low by making its pin an output. `a0` gathers every bit that is on SDA.
    let source = "
        .macro lines scl, sda; put PB_IS_OUTPUT, (1-\\scl)<<11|(1-\\sda)<<12; .endm
        .macro bit sda; lines 0, \\sda; lines 1, \\sda
            get t0, PB_IN; srli t0, t0, 12; andi t0, t0, 1; slli a0, a0, 1; or a0, a0, t0
            lines 0, \\sda
        .endm
        .macro byte value; .irp at, 7, 6, 5, 4, 3, 2, 1, 0; bit ((\\value>>\\at)&1); .endr
            bit 1; .endm
        .macro begin; lines 0, 1; lines 1, 1; lines 1, 0; lines 0, 0; .endm
        begin; byte 0xa0; byte 9; byte 0x6d; mv a1, a0
        begin; byte 0xa2; mv a2, a0
        begin; byte 0xa0; byte 9; begin; byte 0xa1; byte 0xff";
    let [read, written, refused] = results_of(&mut wired("dabao", MEMORY, source));
    assert_eq!(
        (read % 512, written, refused % 512),
        (0x6d << 1 | 1, 0xa0 << 19 | 9 << 10 | 0x6d << 1, 0xa2 << 1 | 1)
    );
}

#[test]
fn spi_reads_what_is_on_its_input_and_takes_the_time_of_its_bits() {
    let source = "spi_set_up; function 2, 2, 2; queue SPI2, 1, 2, 3, 0x80
        start SPI2, RECEIVE_BUFFER, 4; commands SPI2, SELECT, EXCHANGE+4, RELEASE+1
        get a0, RECEIVE_BUFFER; get a1, IRQARRAY6.EV_PENDING";
    let mut looped = wired("dabao", &["wire:PC1,PC2"], source);
    assert_eq!(results_of(&mut looped), [0x8003_0201, 0xf00]);
    assert_eq!(looped.uptime().as_micros(), 3);
    let mut open = wired("dabao", &[], source);
    assert_eq!(events_of(&mut open), [Event::Unanswered(Unanswered::Spi(2))]);
    assert_eq!(results_of(&mut open), [u32::MAX]);
}

#[test]
fn a_line_that_no_probe_watches_stays_where_its_controller_leaves_it() {
    let source = "spi_set_up; commands SPI2, 1<<9|4, SELECT, BYTE+1; get a0, IOX.SFR_GPIOIN_SRGI2
        commands SPI2, BYTE+2, RELEASE; get a1, IOX.SFR_GPIOIN_SRGI2";
    let levels = results_of(&mut wired("dabao", &[], source));
    assert_eq!(levels.map(|port| port & 0b1011), [0b0011, 0b1001]);
}

#[test]
fn another_uart_receives_what_it_sends_through_a_wire() {
    let source = format!(
        "function 0, 3, 1; function 0, 4, 1; set_bits UDMA_CTRL.REG_CG, 1
        put UDMA_UART_0.REG_UART_SETUP, 865<<16|0x306; start UDMA_UART_0_BASE, RECEIVE_BUFFER, 4
        queue UDMA_UART_0_BASE, 0x55, 0; put SEND_BUFFER+8, 0x81ff
        start UDMA_UART_0_BASE+0x10, SEND_BUFFER+8, 2
        get a1, UDMA_UART_0.REG_STATUS; put IRQARRAY5.EV_ENABLE, 1; {}; get a2, RECEIVE_BUFFER",
        sleep_until("IRQARRAY5_IRQ")
    );
    let mut machine = wired("dabao", &["wire:PA3,PA4"], &source);
    assert_eq!(results_of(&mut machine), [1 << 5, 1, 0x81ff_0055]);
    // Four bytes at 115,200 baud.
    assert_eq!(machine.uptime().as_micros() / 10, 34);
}

#[test]
fn a_transfer_with_no_clock_or_no_pin_is_a_mistake() {
    let clocks = "put UDMA_CTRL.REG_CG, -1";
    for (source, mistake) in [
        ("function 1, 11, 1; i2c_write 0x50, 0".to_owned(), Misuse::UdmaClockOff(8)),
        ("spi SPI2, 0, 0, 1".to_owned(), Misuse::UdmaClockOff(6)),
        ("start UDMA_ADC_BASE, RECEIVE_BUFFER, 4".to_owned(), Misuse::UdmaClockOff(19)),
        (
            format!("{clocks}; function 1, 11, 1; i2c_write 0x50, 0"),
            Misuse::NoPin(Function::I2cData(0)),
        ),
        (format!("{clocks}; spi SPI2, 0, 0, 1"), Misuse::NoPin(Function::SpiClock(2))),
        (
            format!("{clocks}; put UDMA_UART_3.REG_UART_SETUP, 0x306; queue UDMA_UART_3_BASE, 1"),
            Misuse::NoPin(Function::UartOut(3)),
        ),
    ] {
        let events = events_of(&mut wired("dabao", MEMORY, &source));
        assert_eq!(misuses_in(events), [mistake], "{source}");
    }
}

#[test]
fn the_adc_measures_its_pin_or_the_temperature() {
    let measure = |board, control: u32, millivolts| {
        let source = format!(
            "put UDMA_CTRL.REG_CG, -1; put UDMA_ADC.REG_CR_ADC, {control}|0x104004|16<<8
            start UDMA_ADC_BASE, RECEIVE_BUFFER, 8; put IRQARRAY8.EV_ENABLE, 1<<9; {}
            get a0, RECEIVE_BUFFER+4",
            sleep_until("IRQARRAY8_IRQ")
        );
        let mut machine = wired(board, &[], &source);
        machine.drive_pin(pin("PC9"), millivolts);
        (results_of::<1>(&mut machine)[0], machine.uptime().as_micros())
    };
    // The manual's example: 0.609 V is 516.
    assert_eq!(measure("dabao", 1 << 24, Some(609)), (516, 32));
    assert_eq!([Some(0), Some(3300)].map(|it| measure("dabao", 1 << 24, it).0), [0, 1023]);
    assert_eq!(measure("dabao", 0, Some(0)).0, 516);
    assert_eq!(measure("baosec", 1 << 24 | 3 << 26, None).0, 810, "the badge's batteries");
}
