//! Each emulated device, driven through the addresses that `utralib` gives its registers.

mod always_on;
mod baosec;
mod bio;
mod buses;
mod parts;
mod pins;
mod pwm;
mod rram;
mod sensors;
mod uart;

use std::time::Duration;

use xousimg::reference_keys;
use xousimg_emulator::{
    AddressSpace, Board, Colour, Level, Machine, Misuse, Physical, Pin, Reading, Stage, Start,
};
use xousimg_model::units::to_hex;

use crate::support::baochip::{BAOSEC_DRIVERS, PIN_DRIVERS};
use crate::support::machine::{SLICE, events_of, misuses_in, run_until_blocked};
use crate::support::{Run, Sandbox, tools, utralib};

const A0: usize = 10;
const BOARDS: [(&str, &str); 2] = [("precursor", "precursor_pvt"), ("dabao", "bao1x")];

/// A machine that has `source` at the start of its RAM, and has not run.
fn loaded(name: &str, source: &str) -> Machine {
    loaded_on(Board::named(name).unwrap(), source)
}

fn loaded_on(board: Board, source: &str) -> Machine {
    let platform = if board.name == "precursor" { "precursor_pvt" } else { "bao1x" };
    let ram = board.banks[0].window.start;
    let source = format!("{}\n{source}\nj .", utralib::assembly(platform));
    let mut start = Start { reference_keys: reference_keys(), ..Start::at(ram) };
    start.owner_key = Some([7; 32]);
    let mut machine = Machine::new(&board, start);
    machine.program(ram, &Sandbox::new().flat_code(&source, ram.0)).unwrap();
    machine
}

/// A machine that has run `source` from the start of RAM, in M-mode, until it blocked.
struct Ran {
    machine: Machine,
    sent: Vec<u8>,
}

impl Ran {
    fn on(name: &str, source: &str) -> Ran {
        Ran::with_input(name, source, b"")
    }

    fn with_input(name: &str, source: &str, typed: &[u8]) -> Ran {
        // Every other test has the devices in their usual order, which must not matter.
        let mut board = Board::named(name).unwrap();
        board.peripherals.reverse();
        let mut machine = loaded_on(board, source);
        machine.type_bytes(typed);
        let sent = run_until_blocked(&mut machine);
        Ran { machine, sent }
    }

    /// The registers from `a0` on.
    fn results<const N: usize>(&self) -> [u32; N] {
        *self.machine.running_thread().registers[A0..].first_chunk().unwrap()
    }

    fn memory(&self, address: u32, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        assert_eq!(self.machine.read_memory(AddressSpace::default(), address, &mut bytes), len);
        bytes
    }
}

/// The mistakes that `source` makes on a Dabao, in its first slice.
fn misuses(source: &str) -> Vec<Misuse> {
    let mut machine = loaded("dabao", source);
    machine.run(SLICE);
    misuses_in(machine.take_events())
}

/// As [`loaded`], with the macros of `pins.s` and these parts wired.
fn wired(board: &str, parts: &[&str], source: &str) -> Machine {
    let mut machine = loaded(board, &format!("{BAOSEC_DRIVERS}{PIN_DRIVERS}{source}"));
    parts.iter().for_each(|part| machine.add_part(&part.parse().unwrap()).unwrap());
    machine
}

/// The registers from `a0` on, once `machine` has blocked.
fn results_of<const N: usize>(machine: &mut Machine) -> [u32; N] {
    run_until_blocked(machine);
    *machine.running_thread().registers[A0..].first_chunk().unwrap()
}

fn pin(name: &str) -> Pin {
    name.parse().unwrap()
}

/// Each change of the pin `name` until `machine` blocks and `time` more has passed, in nanoseconds.
fn changes_of(machine: &mut Machine, name: &str, time: Duration) -> Vec<(u64, Level)> {
    machine.watch_pins(pin(name).into());
    run_until_blocked(machine);
    machine.wait(time);
    let levels = machine.take_pin_changes().into_iter().filter_map(|change| match change.to {
        Reading::Level(level) => Some((change.time.as_nanos() as u64, level)),
        Reading::Colours(_) => None,
    });
    levels.collect()
}

/// Sleeps until the interrupt `line`, and leaves the pending lines in `a0`.
fn sleep_until(line: &str) -> String {
    format!("li t0, 1 << {line}; csrw 0xbc0, t0; li t0, 0x800; csrw mie, t0; wfi; csrr a0, 0xfc0")
}

fn openssl_digest(algorithm: &str, message: &[u8]) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("message", message);
    let ran =
        sandbox.command(tools::find("openssl")).args(["dgst", algorithm, "-r", "message"]).ran();
    ran.ok().stdout.split(' ').next().unwrap().to_owned()
}

#[test]
fn every_device_and_memory_is_where_utralib_has_it() {
    let precursor = ("precursor", ["renode", "precursor_pvt"]);
    for (name, platforms) in [precursor, ("dabao", ["bao1x"; 2]), ("baosec", ["bao1x"; 2])] {
        let board = Board::named(name).unwrap();
        let constants: std::collections::BTreeMap<_, _> =
            platforms.into_iter().flat_map(utralib::constants).collect();
        let find =
            |name: &str, suffix: &str| constants.get(&format!("{}_{suffix}", name.to_uppercase()));
        for peripheral in &board.peripherals {
            let known = find(peripheral.name, "BASE").or(find(peripheral.name, "MEM"));
            assert_eq!(Some(&peripheral.windows[0].start.0), known, "{}", peripheral.name);
            for window in &peripheral.windows {
                assert!(constants.values().any(|&start| start == window.start.0), "{window:x?}");
            }
        }
        // `utralib` lacks the factory's area, and has the crypto RAM as many small segments.
        for bank in board.banks.iter().filter(|bank| bank.name != "ifr") {
            assert_eq!(Some(&bank.window.start.0), find(bank.name, "MEM"), "{}", bank.name);
            let len = find(bank.name, "MEM_LEN").unwrap().next_multiple_of(4096);
            // The flash chip fills only part of its window.
            let is_smaller = ["seg_lkey", "xip"].contains(&bank.name);
            assert!(bank.window.len == len || is_smaller, "{}", bank.name);
        }
        let windows = board.peripherals.iter().flat_map(|peripheral| &peripheral.windows);
        let windows: Vec<_> = windows.chain(board.banks.iter().map(|bank| &bank.window)).collect();
        for (name, &address) in constants.iter().filter(|(name, _)| name.ends_with("_BASE")) {
            assert!(windows.iter().any(|it| it.offset_of(Physical(address)).is_some()), "{name}");
        }
    }
}

#[test]
fn timer0_interrupts_once_a_period_and_a_poll_of_it_costs_nothing() {
    for ((board, platform), hertz) in BOARDS.into_iter().zip([12_000_000, 350_000_000]) {
        let start = format!("put TIMER0.RELOAD, {hertz}; put TIMER0.EN, 1");
        let sleep = sleep_until("TIMER0_IRQ");
        let ran = Ran::on(board, &format!("{start}; put TIMER0.EV_ENABLE, 1; {sleep}"));
        assert_eq!(ran.results(), [1 << utralib::constants(platform)["TIMER0_IRQ"]]);
        assert_eq!(ran.machine.uptime().as_millis(), 1000);

        let poll = "1: get t0, TIMER0.EV_PENDING; beqz t0, 1b; put TIMER0.EV_PENDING, 1";
        let ran = Ran::on(board, &format!("{start}; .rept 3; {poll}; .endr"));
        assert_eq!(ran.machine.uptime().as_millis(), 3000);
        assert!(ran.machine.instructions() < 100_000, "{}", ran.machine.instructions());
    }
    let latch =
        "put TIMER0.LOAD, 1000; put TIMER0.EN, 1; put TIMER0.UPDATE_VALUE, 1; get a0, TIMER0.VALUE";
    assert!((990..1000).contains(&Ran::on("dabao", latch).results::<1>()[0]));
}

#[test]
fn a_poll_costs_nothing_whatever_else_its_loop_reads_and_writes() {
    // As boot1 sets up a pin each time round.
    let pins = "li t5, IOX_BASE; .rept 64; lw t1, (t5); sw t1, (t5); c.nop; .endr";
    let source = format!(
        "put TIMER0.RELOAD, 35000000; put TIMER0.EN, 1
        1: {pins}; get t0, TIMER0.EV_PENDING; beqz t0, 1b"
    );
    let machine = Ran::on("dabao", &source).machine;
    assert_eq!(machine.uptime().as_millis(), 100);
    assert!(machine.instructions() < 100_000, "{}", machine.instructions());
}

#[test]
fn the_ticktimer_counts_milliseconds_and_rings_at_its_target() {
    for (board, platform) in BOARDS {
        let set = "put TICKTIMER.CONTROL, 1; put TICKTIMER.MSLEEP_TARGET1, 1
            put TICKTIMER.MSLEEP_TARGET0, 5; put TICKTIMER.EV_ENABLE, 1";
        let read = "get a1, TICKTIMER.TIME1; get a2, TICKTIMER.TIME0";
        let ran = Ran::on(board, &format!("{set}; {}; {read}", sleep_until("TICKTIMER_IRQ")));
        assert_eq!(ran.results(), [1 << utralib::constants(platform)["TICKTIMER_IRQ"], 1, 5]);
        assert_eq!(ran.machine.uptime().as_millis(), (1 << 32) + 5);
    }
    let slower = "put TICKTIMER.CLOCKS_PER_TICK, 700000
        li t1, 50; 1: get t0, TICKTIMER.TIME0; bne t0, t1, 1b";
    assert_eq!(Ran::on("dabao", slower).machine.uptime().as_millis(), 100);
}

#[test]
fn each_generator_gives_new_numbers_and_the_same_on_every_run() {
    for (board, ready, data) in [
        ("precursor", "TRNG_KERNEL.URANDOM_VALID", "TRNG_KERNEL.URANDOM"),
        ("dabao", "TRNG.SFR_SR", "TRNG.SFR_BUF"),
    ] {
        let source = format!("get a0, {ready}; get a1, {data}; get a2, {data}");
        let [is_ready, first, second] = Ran::on(board, &source).results();
        assert!(is_ready != 0 && first != second);
        assert_eq!(Ran::on(board, &source).results(), [is_ready, first, second]);
    }
}

#[test]
fn a_byte_typed_on_a_precursor_reaches_its_keyboard_and_none_is_lost() {
    // More are injected than the keyboard holds, before its driver reads any.
    let relay = "put KEYBOARD.EV_ENABLE, 2; put CONSOLE.EV_ENABLE, 2; li s0, 4090
        1: put KEYINJECT.UART_CHAR, '.'; addi s0, s0, -1; bnez s0, 1b
        2: get t0, CONSOLE.RXEMPTY; bnez t0, 3f
        get t0, CONSOLE.RXTX; li t1, KEYINJECT.UART_CHAR; sw t0, (t1)
        put CONSOLE.EV_PENDING, 2; j 2b
        3: get t0, KEYBOARD.UART_CHAR; beqz t0, 4f; li t1, UART.RXTX; sw t0, (t1); j 2b; 4:";
    let source = format!("put CONSOLE.EV_ENABLE, 2; {}; {relay}", sleep_until("CONSOLE_IRQ"));
    let ran = Ran::with_input("precursor", &source, b"the whole line");
    assert_eq!(String::from_utf8(ran.sent).unwrap(), ".".repeat(4090) + "the whole line");
}

#[test]
fn a_precursors_sha512_is_openssls() {
    for (config, algorithm, len) in [(7, "-sha512", 64), (15, "-sha512-256", 32)] {
        let mut source = format!(
            "put SHA512.CONFIG, {config}; put SHA512.COMMAND, 1
            put SHA512_MEM, 0x64636261; li t6, 'e'; sb t6, (t5); put SHA512.COMMAND, 2
            get a0, SHA512.EV_PENDING; get a1, SHA512.MSG_LENGTH0; li s0, MEMLCD_MEM\n"
        );
        for index in 0..16 {
            source += &format!(
                "get t0, SHA512.DIGEST{}{}; sw t0, {}(s0)\n",
                index / 2,
                index % 2,
                4 * index
            );
        }
        let ran = Ran::on("precursor", &source);
        assert_eq!(ran.results(), [4, 40]);
        assert_eq!(to_hex(&ran.memory(0xb000_0000, len)), openssl_digest(algorithm, b"abcde"));
    }
}

#[test]
fn the_engine_computes_modulo_the_curves_prime() {
    let op = |opcode: u32, a: u32, b: u32, to: u32| opcode | a << 6 | b << 12 | to << 18;
    let (one, prime, five) = (32 + 1, 32 + 3, 32 + 5);
    // r0 = p - 5; r1 = r0 * r0 = 25; r2 = r0 + r0 - p = p - 10; r3 = r2 * r0 = 50; a branch skips
    // r1 = 1; r4 = r3 << 1.
    let program = [
        op(6, prime, five, 0),
        op(7, 0, 0, 1),
        op(5, 0, 0, 2),
        op(8, 2, 0, 30),
        op(6, 2, 30, 2),
        op(7, 2, 0, 3),
        op(9, 32, 0, 0) | 1 << 23,
        op(0, one, 0, 1),
        op(11, 3, 0, 4),
        op(10, 0, 0, 0),
    ];
    let mut source =
        "put ENGINE.WINDOW, 1; put ENGINE.MPSTART, 4; put ENGINE.MPLEN, 10\n".to_owned();
    for (index, word) in (4..).zip(program) {
        source += &format!("put ENGINE_MEM+{}, {word}\n", 4 * index);
    }
    let go = "put ENGINE.EV_ENABLE, 1; put ENGINE.CONTROL, 1; get a1, ENGINE.STATUS";
    let ran = Ran::on("precursor", &format!("{source}{go}; {}", sleep_until("ENGINE_IRQ")));
    assert_eq!(ran.results(), [1 << 18, 0]);
    for (register, value) in [(1, 25), (3, 50), (4, 100)] {
        let expected: [u8; 32] = std::array::from_fn(|index| if index == 0 { value } else { 0 });
        assert_eq!(ran.memory(0xe003_0400 + 32 * register, 32), expected);
    }
}

#[test]
fn the_key_rom_has_the_developers_key_and_the_owners_until_it_is_locked() {
    let source = "put KEYROM.ADDRESS, 0x10; get a0, KEYROM.DATA; put KEYROM.ADDRESS, 0x1f
        get a1, KEYROM.DATA; put KEYROM.LOCKADDR, 0x1f; get a2, KEYROM.DATA
        get a3, KEYROM.LOCKSTAT";
    assert_eq!(Ran::on("precursor", source).results(), [0x0707_0707, 0xdf3f_58bb, 0, 1]);
}

#[test]
fn a_precursors_screen_shows_a_line_only_once_it_is_sent() {
    // The first pixel of line 0, which is marked as changed, and the last of line 535.
    let draw = "put MEMLCD_MEM, 1; put MEMLCD_MEM+40, 0x10000; put MEMLCD_MEM+536*44-4, 0x8000";
    let lit = |command: u32| {
        let ran = Ran::on("precursor", &format!("{draw}; put MEMLCD.COMMAND, {command}"));
        let picture = ran.machine.picture().unwrap();
        assert_eq!((picture.width, picture.height), (336, 536));
        let count = picture.pixels.iter().filter(|&&pixel| pixel == Colour::WHITE).count();
        (count, [picture.pixels[0], picture.pixels[336 * 536 - 1]] == [Colour::WHITE; 2])
    };
    assert_eq!([0, 1, 2].map(lit), [(336 * 536, true), (336 * 535 + 1, true), (2, true)]);
}

#[test]
fn each_interrupt_array_has_the_line_of_its_number() {
    let mut source = "li t0, -1; csrw 0xbc0, t0; li s0, IFRAM0_MEM\n".to_owned();
    for number in 0..20 {
        source += &format!(
            "put IRQARRAY{number}.EV_SOFT, 0x8000; csrr a0, 0xfc0; or a1, a1, a0
            put IRQARRAY{number}.EV_ENABLE, 0x8000; csrr a0, 0xfc0
        srli a0, a0, IRQARRAY{number}_IRQ
            sb a0, {number}(s0); put IRQARRAY{number}.EV_PENDING, 0x8000\n"
        );
    }
    let ran = Ran::on("dabao", &source);
    assert_eq!((ran.memory(0x5000_0000, 20), ran.results::<2>()[1]), (vec![1; 20], 0));
}

#[test]
fn a_dabaos_hashes_are_openssls_in_one_go_or_two() {
    let message: Vec<u8> = (0..200).collect();
    for (function, algorithm, block_len, digest_len) in
        [(0, "-sha256", 64, 32), (1, "-sha512", 128, 64)]
    {
        let mut padded = [&message[..], &[0x80]].concat();
        padded.resize(256 - 2, 0);
        padded.extend(1600_u16.to_be_bytes());
        let mut source =
            format!("put COMBOHASH.SFR_CRFUNC, {function}; put COMBOHASH.SFR_OPT2, 4\n");
        for part in [&padded[..block_len], &padded[block_len..]] {
            for (index, word) in part.as_chunks().0.iter().enumerate() {
                source +=
                    &format!("put SEG_MSG_MEM+{}, {}\n", 4 * index, u32::from_le_bytes(*word));
            }
            source += &format!(
                "put COMBOHASH.SFR_OPT1, {}; put COMBOHASH.SFR_AR, 0x5a
                get a0, COMBOHASH.SFR_FR; put COMBOHASH.SFR_FR, 1; put COMBOHASH.SFR_OPT2, 0\n",
                part.len() / block_len - 1
            );
        }
        let ran = Ran::on("dabao", &source);
        assert_eq!(ran.results(), [1]);
        assert_eq!(
            to_hex(&ran.memory(0x4002_0600, digest_len)),
            openssl_digest(algorithm, &message)
        );
    }
}

#[test]
fn either_reset_keeps_only_memory_and_the_always_on_registers() {
    for reset in ["SYSCTRL.SFR_RCURST0", "SYSCTRL.SFR_RCURST1"] {
        let source = format!(
            "get a0, AOBUREG_BASE; bnez a0, 1f; put AOBUREG_BASE, 1; put AORAM_MEM+64, 2
            2: get t0, TICKTIMER.TIME0; li t1, 50; bne t0, t1, 2b
            put TIMER0.LOAD, 3; put {reset}, 0x55aa; j .
            1: get a1, AORAM_MEM+64; get a2, TIMER0.LOAD; get a3, SYSCTRL.SFR_CGUSEL0
            get a4, TICKTIMER.TIME0; mv a5, sp"
        );
        assert_eq!(Ran::on("dabao", &source).results(), [1, 2, 0, 1, 0, 0x611f_c67c]);
    }
}

#[test]
fn the_heartbeat_flips_at_the_rate_that_is_set() {
    let wait_for = |bit: &str| format!("1: get t0, D11CTIME.HEARTBEAT; {bit} t0, 1b");
    let source = format!(
        "put D11CTIME.CONTROL, 35000; .rept 50; {}; {}; .endr",
        wait_for("beqz"),
        wait_for("bnez")
    );
    let uptime = Ran::on("dabao", &source).machine.uptime();
    assert!(uptime.abs_diff(Duration::from_millis(10)) < Duration::from_micros(10), "{uptime:?}");
}

#[test]
fn only_what_an_earlier_stage_would_leave_is_preset() {
    let board = Board::named("dabao").unwrap();
    let presets = |stage| Machine::new(&board, Start { stage, ..Start::at(Physical(0)) }).presets();
    let [boot0, boot1, loader] = [Stage::Boot0, Stage::Boot1, Stage::Loader].map(presets);
    assert!(boot1.starts_with(&boot0) && loader.starts_with(&boot1) && boot0.len() < boot1.len());
    let source = "get a0, 0x603da000+85*32; get a1, AORAM_MEM+28; get a2, 0x603e0000+264*32
        get a3, 0x60020000+188+3*36; get a4, 0x60400240; get a5, IOX.SFR_GPIOIN_SRGI2
        get a6, SYSCTRL.SFR_CGUFD_CFGFDCR_0_4_0";
    let expected = [1, 0x0303_0303, 0x0303_0303, 0xe3ea_9b1c, 0xbba7_883a, 0xffff, 0x0700_017f];
    assert_eq!(Ran::on("dabao", source).results(), expected);
}
