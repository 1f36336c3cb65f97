//! A Baochip's console, and the DMA channels that it shares with the other UDMA units.

use xousimg_emulator::{Misuse, Physical};

use super::{Ran, loaded, misuses, sleep_until};
use crate::support::baochip::BAOSEC_DRIVERS;
use crate::support::machine::{SLICE, run_until_blocked};

const SEND: &str = "start UDMA_UART_2.REG_TX_SADDR,";
const RECEIVE: &str = "start UDMA_UART_2.REG_RX_SADDR,";
/// boot1 leaves a buffer of its own in the channel.
const CLEAR_RECEIVER: &str = "put UDMA_UART_2.REG_RX_CFG, 0x40";

/// `source` has had one slice in which to set the console up.
fn typed_at_while_it_runs(source: &str, typed: &[u8]) -> Ran {
    let mut machine = loaded("dabao", source);
    machine.run(SLICE);
    machine.type_bytes(typed);
    let sent = run_until_blocked(&mut machine);
    Ran { machine, sent }
}

#[test]
fn a_dabaos_console_interrupts_for_each_byte_and_sends_from_memory() {
    let echo = format!(
        "{}; put IRQARRAY5.EV_PENDING, 0x100; get a1, UDMA_UART_2.REG_VALID
        get t0, UDMA_UART_2.REG_DATA; li t1, IFRAM1_MEM; sb t0, 0(t1); sb t0, 1(t1)
        put UDMA_UART_2.REG_TX_SADDR, IFRAM1_MEM; put UDMA_UART_2.REG_TX_SIZE, 2
        put UDMA_UART_2.REG_TX_CFG, 0x10; get a2, UDMA_UART_2.REG_TX_SADDR",
        sleep_until("IRQARRAY5_IRQ")
    );
    let source =
        format!("put IRQARRAY5.EV_ENABLE, 0x100; .rept 2; {echo}; .endr; put DUART.SFR_TXD, '!'");
    let ran = Ran::with_input("dabao", &source, b"ab");
    assert_eq!((ran.results(), &ran.sent[..]), ([1 << 5, 1, 0], &b"aabb!"[..]));
}

#[test]
fn a_driver_that_clears_the_interrupt_after_it_reads_gets_one_for_every_byte() {
    let source = "li s0, 4; 1: get t0, IRQARRAY5.EV_PENDING; beqz t0, 1b
        get t0, UDMA_UART_2.REG_DATA; put IRQARRAY5.EV_PENDING, 0x100
        li t1, DUART.SFR_TXD; sw t0, (t1); addi s0, s0, -1; bnez s0, 1b";
    let ran = Ran::with_input("dabao", source, b"boot");
    assert_eq!((&ran.sent[..], ran.machine.uptime().as_micros()), (&b"boot"[..], 30));
}

#[test]
fn no_time_is_skipped_while_a_driver_looks_for_one_more_byte() {
    // As boot1 does it: a byte that arrives between the two reads would be taken for a zero.
    let take = "li a0, 0; get t0, UDMA_UART_2.REG_VALID; beqz t0, 3f; get a0, UDMA_UART_2.REG_DATA
        3: get t0, IRQARRAY5.EV_PENDING; sw t0, (t5); beqz t0, 1b
        li t1, DUART.SFR_TXD; sw a0, (t1); li t1, '.'; beq a0, t1, 4f";
    let source = format!("1: get t0, IRQARRAY5.EV_PENDING; beqz t0, 1b; {take}; {take}; j 1b; 4:");
    assert_eq!(Ran::with_input("dabao", &source, b"uf2 AAAA.").sent, b"uf2 AAAA.");
}

#[test]
fn dma_keeps_18_bits_of_an_address_and_20_of_a_length() {
    let text = "put IFRAM0_MEM+0x3fffc, 0x64636261; put IFRAM0_MEM, 0x68676665";
    for (address, misuse) in [
        (0x5003_fffe, None),
        (0x3_fffe, None),
        (0x6007_fffe, Some(Misuse::DmaOutsideIfram(Physical(0x6007_fffe)))),
    ] {
        let source = format!("{BAOSEC_DRIVERS}{text}; {SEND} {address}, 0x100004");
        assert_eq!(Ran::on("dabao", &source).sent, b"cdef");
        assert_eq!(misuses(&source), Vec::from_iter(misuse));
    }
    let long = format!("{BAOSEC_DRIVERS}{SEND} IFRAM0_MEM, 0x10001");
    assert_eq!(Ran::on("dabao", &long).sent.len(), 0x1_0001);
}

#[test]
fn a_channels_size_counts_down_and_nothing_is_sent_while_the_transmitter_is_off() {
    let source = format!(
        "{BAOSEC_DRIVERS} put UDMA_UART_2.REG_UART_SETUP, 0; {SEND} IFRAM1_MEM, 3
        get a0, UDMA_UART_2.REG_TX_SIZE; get a1, UDMA_UART_2.REG_TX_CFG
        put UDMA_UART_2.REG_UART_SETUP, 0x316
        get a2, UDMA_UART_2.REG_TX_SIZE; get a3, UDMA_UART_2.REG_TX_CFG
        get a4, IRQARRAY5.EV_PENDING
        start UDMA_UART_1.REG_TX_SADDR, IFRAM1_MEM, 3; get a5, UDMA_UART_1.REG_TX_SIZE"
    );
    let ran = Ran::on("dabao", &source);
    assert_eq!((ran.results(), ran.sent.len()), ([3, 0x10, 0, 0, 1 << 9, 0], 3));
    assert_eq!(misuses(&source), [Misuse::TransmitterOff, Misuse::UdmaClockOff(1)]);
}

#[test]
fn the_console_receives_by_dma_unless_its_registers_hold_each_byte() {
    let source = |setup: u32| {
        format!(
            "{BAOSEC_DRIVERS} put UDMA_UART_2.REG_UART_SETUP, {setup}; {CLEAR_RECEIVER}
            {RECEIVE} IFRAM1_MEM, 3; 1: get t0, UDMA_UART_2.REG_RX_SADDR; bnez t0, 1b
            get a0, UDMA_UART_2.REG_VALID; get a1, IRQARRAY5.EV_PENDING; {SEND} IFRAM1_MEM, 3"
        )
    };
    let received = |setup: u32| {
        let ran = typed_at_while_it_runs(&source(setup), b"abcd");
        (ran.results(), ran.machine.unread_input(), ran.sent)
    };
    assert_eq!(received(0x306), ([0, 1 << 8], 1, b"abc".to_vec()));
    assert_eq!(received(0x316), ([1, 1 << 8], 4, b"aaa".to_vec()));
    assert_eq!(
        [0x306, 0x316].map(|it| misuses(&source(it))),
        [vec![], vec![Misuse::DmaWhilePolled]]
    );
}

#[test]
fn a_byte_interrupts_only_by_a_route_that_is_set_up() {
    let pending = |set_up: &str| {
        let source = format!(
            "{CLEAR_RECEIVER}; {set_up}; 1: get t0, TICKTIMER.TIME0; li t1, 500; bltu t0, t1, 1b
            get a0, IRQARRAY5.EV_PENDING; get a1, UDMA_UART_2.REG_VALID"
        );
        typed_at_while_it_runs(&source, b"a").results()
    };
    assert_eq!(pending("nop"), [0, 1]);
    assert_eq!(pending("put UDMA_UART_2.REG_UART_SETUP, 0x116"), [0, 0]);
    let by_event = "put UDMA_UART_2.REG_UART_SETUP, 0x306; put UDMA_UART_2.REG_IRQ_EN, 1";
    assert_eq!(pending(by_event), [1 << 10, 1]);
}
