//! The BIO cores. In each test they run at 350 MHz, as boot1 leaves them.

use std::time::Duration;

use xousimg_emulator::{BioMistake, Event, Level, Machine, Misuse, Physical, Slice};

use super::{changes_of, events_of, pin, results_of, sleep_until, wired};
use crate::support::Random;
use crate::support::machine::{SLICE, assert_copies_go_on_alike, run_until_blocked};

/// The CPU loads `code` into core 0, runs `set_up`, starts the core, and runs `then`.
fn with_core(code: &str, set_up: &str, then: &str) -> Machine {
    wired("dabao", &[], &format!("bio_code 0\n{code}\nend_bio_code\n{set_up}\nbio_start 1\n{then}"))
}

fn mistakes(machine: &mut Machine) -> Vec<(u32, BioMistake)> {
    let fault =
        |event| if let Event::BioFault(it) = event { Some((it.pc, it.mistake)) } else { None };
    events_of(machine).into_iter().filter_map(fault).collect()
}

/// The CPU is compared with QEMU elsewhere.
#[test]
fn a_core_computes_what_the_cpu_does() {
    const BINARY: [&str; 14] = [
        "add", "sub", "sll", "slt", "sltu", "xor", "srl", "sra", "or", "and", "mul", "mulh",
        "mulhsu", "mulhu",
    ];
    const IMMEDIATE: [&str; 9] =
        ["addi", "slti", "sltiu", "xori", "ori", "andi", "slli", "srli", "srai"];
    const BRANCHES: [&str; 6] = ["beq", "bne", "blt", "bge", "bltu", "bgeu"];
    const ACCESSES: [(&str, &str); 5] =
        [("sb", "lb"), ("sh", "lh"), ("sw", "lw"), ("sw", "lbu"), ("sb", "lhu")];
    for seed in 1..=12 {
        let mut random = Random(seed);
        let mut code = String::new();
        // Short constants, since a long one may meet an erratum.
        for register in 10..16 {
            code += &format!(
                "li x{register}, {}; mul x{register}, x{register}, x{register}\n",
                3000 + random.below(20)
            );
        }
        for _ in 0..150 {
            let [to, a, b] = [(); 3].map(|()| 10 + random.below(6));
            code += &match random.below(6) {
                0..3 => format!(
                    "{} x{to}, x{a}, x{b}; addi x{to}, x{to}, -77\n",
                    BINARY[random.below(14)]
                ),
                3 => format!("{} x{to}, x{a}, {}\n", IMMEDIATE[random.below(9)], random.below(20)),
                4 => format!("{} x{a}, x{b}, 1f; not x{to}, x{a}; 1:\n", BRANCHES[random.below(6)]),
                _ => {
                    let (store, load) = ACCESSES[random.below(5)];
                    format!("sw x{b}, 4(s0); {store} x{a}, 4(s0); {load} x{to}, 4(s0)\n")
                }
            };
        }
        let push: String = (10..16).map(|register| format!("mv x16, x{register}\n")).collect();
        let pop: String = (10..16).map(|register| format!("pop x{register}, 0\n")).collect();
        let mut core = with_core(&format!("li s0, 0xf00; {code}{push}j ."), "", &pop);
        let mut cpu = wired("dabao", &[], &format!("li s0, IFRAM1_MEM; {code}"));
        assert_eq!(results_of::<6>(&mut core), results_of(&mut cpu), "seed {seed}");
    }
}

#[test]
fn a_fifo_holds_nine_words_and_a_core_waits_for_room() {
    let count = "li a0, 1; 1: mv x17, a0; addi a0, a0, 1; j 1b";
    let read = "delay 5; get a0, BIO_BDMA.SFR_FLEVEL; .rept 20; pop a1, 1; .endr
        get a2, BIO_FIFO1.SFR_RXF1; get a3, BIO_FIFO0_BASE+0x24";
    assert_eq!(results_of(&mut with_core(count, "", read)), [9 << 4, 20, 21, 0]);
    // An empty FIFO gives its last word again, and a restart empties the core's own.
    let stale = "put BIO_BDMA.SFR_TXF2, 7; pop a0, 2; get a1, BIO_BDMA.SFR_RXF2
        put BIO_BDMA.SFR_TXF0, 7; put BIO_BDMA.SFR_TXF1, 7; bio_start 1
        get a2, BIO_BDMA.SFR_FLEVEL";
    assert_eq!(results_of(&mut with_core("j .", "", stale)), [7, 7, 1 << 4]);
}

/// Xous's touch driver counts on this: the CPU reads the word that the empty FIFO keeps.
#[test]
fn the_cpu_never_takes_a_word_that_a_core_reads_back_at_once() {
    for padding in ["", "c.nop;"] {
        let code = format!("li a0, 0; {padding} 1: addi a0, a0, 1; mv x19, a0; mv x0, x19; j 1b");
        let read = "li s0, 3000; 1: get a0, BIO_BDMA.SFR_RXF3; andi t0, s0, 7
            2: addi t0, t0, -1; bgez t0, 2b; addi s0, s0, -1; bnez s0, 1b
            delay 1; get a1, BIO_BDMA.SFR_RXF3";
        let [last, later] = results_of(&mut with_core(&code, "", read));
        assert!(later > last, "the core has stopped at {last}");
    }
}

#[test]
fn cores_that_wait_for_one_word_all_get_it() {
    let load =
        |core| format!("bio_code {core}; srli a0, x31, 30; add x17, x16, a0; j .; end_bio_code\n");
    let run = "bio_start 15; delay 1; put BIO_BDMA.SFR_TXF0, 40
        pop a0, 1; pop a1, 1; pop a2, 1; pop a3, 1";
    let source = (0..4).map(load).collect::<String>() + run;
    assert_eq!(results_of(&mut wired("dabao", &[], &source)), [40, 41, 42, 43]);
}

#[test]
fn quanta_follow_the_divider_and_the_clock() {
    let wave = "li a0, -1; mv x24, a0; 1: mv x20, x0; mv x22, a0; mv x20, x0; mv x23, x0; j 1b";
    let doubled = "put SYSCTRL.SFR_CGUFD_CFGFDCR_0_4_0, 0x070001ff";
    for (divider, clock, period) in
        [(1750 << 16, "", 10_000), (1750 << 16, doubled, 5000), (0x57_8000, "", 500)]
    {
        let set_up = format!("bio_pin 2; put BIO_BDMA.SFR_QDIV0, {divider}; {clock}");
        let changes =
            changes_of(&mut with_core(wave, &set_up, ""), "PB2", Duration::from_millis(2));
        let rises = Vec::from_iter(changes.iter().filter(|it| it.1 == Level::High).map(|it| it.0));
        assert_eq!(rises[102] - rises[2], 100 * period, "{divider:#x} {clock}");
    }
}

#[test]
fn a_rising_pin_is_a_quantum_and_a_polled_pin_is_seen_within_a_lap() {
    let clocked = ("mv x20, x0; mv x16, x31; j .", "put BIO_BDMA.SFR_EXTCLOCK, 3<<4|1");
    let polled = ("1: andi a0, x21, 8; beqz a0, 1b; mv x16, x31; j .", "");
    for (code, set_up) in [clocked, polled] {
        let mut machine = with_core(code, &format!("bio_pin 3; {set_up}"), "wfi; pop a0, 0");
        machine.drive_pin(pin("PB3"), Some(0));
        run_until_blocked(&mut machine);
        // A core that went round its loop for these hours would never get here.
        machine.wait(Duration::from_secs(10 * 3600));
        assert!(!machine.may_change(pin("PB3").into()));
        assert_eq!(machine.awaited_pins(), [(pin("PB3"), Level::High)]);
        machine.drive_pin(pin("PB3"), None);
        machine.step();
        let [ticks] = results_of(&mut machine);
        let late = ticks.wrapping_sub((10 * 3600 * 350_000_000_u64) as u32) % (1 << 30);
        assert!((5..80).contains(&late), "{late}");
    }
}

#[test]
fn a_delay_loop_takes_the_same_time_whether_or_not_its_laps_are_skipped() {
    for (body, divider) in [("", 0), ("nop; mv x20, x0; mv x20, x0;", 37 << 16)] {
        let ticks = |laps: u32, instructions| {
            let code = format!(
                "mv a0, x16; mv x20, x0; mv a1, x31; 1: {body} addi a0, a0, -1; bnez a0, 1b
                sub x17, x31, a1; j ."
            );
            let set_up = format!("put BIO_BDMA.SFR_QDIV0, {divider}");
            let mut machine =
                with_core(&code, &set_up, &format!("put BIO_BDMA.SFR_TXF0, {laps}; pop a0, 1"));
            (0..3000).for_each(|_| _ = machine.run(Slice { instructions, ..SLICE }));
            results_of::<1>(&mut machine)[0]
        };
        // No iteration of these two loops is skipped.
        let (two, three) = (ticks(2, 1000), ticks(3, 1000));
        for instructions in [7, 1000] {
            assert_eq!(ticks(50_002, instructions), two + 50_000 * (three - two), "{body}");
        }
    }
}

#[test]
fn an_event_wakes_a_core_and_interrupts_the_cpu() {
    let code = "li x27, 1; mv a0, x30; mv x29, a0; mv x20, x0; mv x20, x0; li x28, 6; j .";
    let set_up = "put BIO_BDMA.SFR_QDIV0, 35000<<16; put BIO_BDMA.SFR_IRQMASK_1, 4
        put IRQARRAY18.EV_ENABLE, 2";
    let then = format!(
        "put BIO_FIFO2.SFR_EVENT_SET, 1; {}; get a1, BIO_BDMA.SFR_EVENT_STATUS
        get a2, IRQARRAY10.EV_STATUS; put BIO_BDMA.SFR_EVENT_CLR, 4; get a3, IRQARRAY10.EV_STATUS",
        sleep_until("IRQARRAY18_IRQ")
    );
    let mut machine = with_core(code, set_up, &then);
    assert_eq!(results_of(&mut machine), [1 << 18, 6, 1 << 4, 0]);
    assert!((200..215).contains(&machine.uptime().as_micros()), "{:?}", machine.uptime());
}

#[test]
fn a_fifos_level_and_another_devices_interrupt_are_events() {
    // The second comparison of FIFO 1: more than two words.
    let level = "put BIO_BDMA.SFR_ELEVEL, 2<<12; put BIO_BDMA.SFR_ETYPE, 8<<16
        .irp to, a0, a0, a1; put BIO_BDMA.SFR_TXF1, 0; get \\to, BIO_BDMA.SFR_EVENT_STATUS; .endr";
    assert_eq!(results_of(&mut with_core("j .", "", level)), [0, 1 << 27]);
    // The pins' interrupt is request 128.
    let set_up = "put BIO_BDMA.SFR_DMAREQ_MAP_CR_EVMAP1, 1; put IOX.SFR_INTCR_CRINT0, 0x280|18";
    let code = "li a0, 1; slli x27, a0, 16; mv x16, x30; j .";
    let mut machine = with_core(code, set_up, "delay 1; put PB_IS_OUTPUT, 4; pop a0, 0");
    assert_eq!(results_of(&mut machine), [1 << 16]);
}

#[test]
fn dma_reaches_memory_and_devices_only_through_the_whitelist() {
    let copy = "mv a0, x16; mv a1, x16; lh a2, 2(a0); sw a2, (a1); li x28, 1; j .";
    let run = |to: &str, pages: u32| {
        let set_up = format!(
            "put SRAM_MEM+0x8000, 0x80061234; put BIO_BDMA.SFR_MEM_GUTTER, SRAM_MEM+0xa000
            put BIO_BDMA.SFR_FILTER_BASE_0, (SRAM_MEM>>12)+8
            put BIO_BDMA.SFR_FILTER_BOUNDS_0, {pages}
            put BIO_BDMA.SFR_FILTER_BASE_3, IOX_BASE>>12; put BIO_BDMA.SFR_FILTER_BOUNDS_3, 1"
        );
        let then = format!(
            "put BIO_BDMA.SFR_TXF0, SRAM_MEM+0x8000; put BIO_BDMA.SFR_TXF0, {to}
            1: get t0, BIO_BDMA.SFR_EVENT_STATUS; beqz t0, 1b
            get a0, {to}; get a1, SRAM_MEM+0xa000"
        );
        let mut machine = with_core(copy, &set_up, &then);
        (mistakes(&mut machine), results_of(&mut machine), machine.pin_level(pin("PB3")))
    };
    assert_eq!(run("SRAM_MEM+0x9000", 2), (vec![], [0xffff_8006, 0], Level::High));
    assert_eq!(run("PB_PULL_UP", 1), (vec![], [0xffff_8006, 0], Level::Floating));
    let refused = (8, BioMistake::NotWhitelisted(Physical(0x6100_9000)));
    assert_eq!(run("SRAM_MEM+0x9000", 1), (vec![refused], [0, 0xffff_8006], Level::High));
}

#[test]
fn a_core_traps_on_what_it_lacks_and_has_the_chips_errata() {
    let status = "delay 1; get a0, BIO_BDMA.SFR_DBG0";
    let mut machine = with_core("nop; div a0, a0, a0", "", status);
    assert_eq!(mistakes(&mut machine), [(2, BioMistake::Illegal(0x02a5_4533))]);
    assert_eq!(results_of(&mut machine), [1 << 12 | 2]);

    // The example of the chip's manual. It throws the first word away.
    let then = "put BIO_BDMA.SFR_TXF2, 1; put BIO_BDMA.SFR_TXF2, 2; pop a0, 0";
    let mut machine = with_core("lui a1, 0xa2f96; mv x16, x18; j .", "", then);
    assert_eq!(mistakes(&mut machine), [(0, BioMistake::PhantomRegister(18))]);
    assert_eq!(results_of(&mut machine), [2]);

    let code = "mv a0, x31; slli a1, a2, 20; sub x16, x31, a0; j .";
    let mut machine = with_core(code, "put BIO_BDMA.SFR_QDIV0, 1000<<16", "pop a0, 0");
    assert_eq!(mistakes(&mut machine), [(2, BioMistake::PhantomRegister(20))]);
    assert!(results_of::<1>(&mut machine)[0] > 900);
}

#[test]
fn the_memory_of_a_core_is_the_cpus_only_while_the_core_is_stopped() {
    let then = "put BIO_IMEM0_MEM+0x800, 9; put BIO_BDMA.SFR_CTRL, 0; get a0, BIO_IMEM0_MEM+0x800";
    let mut machine = with_core("li a0, 0x7fc; sw a0, 4(a0); j .", "", then);
    let events = events_of(&mut machine);
    assert!(matches!(events[..], [Event::Misused(Misuse::BioMemoryInUse(0), _)]), "{events:?}");
    assert_eq!(results_of(&mut machine), [0x7fc]);
}

#[test]
fn outputs_can_be_inverted_and_snapped_to_a_quantum() {
    let set_up = "bio_pin 4; put BIO_BDMA.SFR_IO_O_INV, 0x10; put BIO_BDMA.SFR_QDIV3, 35000<<16
        put BIO_BDMA.SFR_CONFIG, 7";
    let mut machine = with_core("li x24, 0x10; li x22, 0x10; j .", set_up, "");
    let changes = changes_of(&mut machine, "PB4", Duration::from_millis(1));
    assert!(matches!(changes[..], [(99_000..101_000, Level::Low)]), "{changes:?}");
}

#[test]
fn a_copy_has_the_cores_the_pins_and_the_parts() {
    let source = "ws2812_set_up 5; i2c_set_up; i2c_write 0x3c, 0, 0x8d, 0x14, 0xaf
        function 1, 1, 3; put PWM.REG_CH_EN, 2; put PWM_BASE+0x48, 99<<16
        put PWM.REG_TIM1_CH1_TH, 2<<16|30; put PWM.REG_TIM1_CMD, 1; put WDG_INTF_BASE+8, 1
        li s0, 40
        1: li t5, BIO_BDMA.SFR_TXF0; sw s0, (t5); i2c_write 0x3c, 0x40, 0x55; delay 31
        .irp from, PB_IN, BIO_BDMA.SFR_DBG0, WDG_INTF_BASE+4
        get t0, \\from; li t5, DUART.SFR_TXD; sw t0, (t5); .endr; addi s0, s0, -1; bnez s0, 1b";
    let machine = wired("dabao", &["ws2812:PB5", "ssd1306", "led:PB1"], source);
    for seed in 1..=3 {
        assert!(!assert_copies_go_on_alike(machine.clone(), seed).is_empty());
    }
}
