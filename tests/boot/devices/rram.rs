//! A Baochip's RRAM.

use xousimg_emulator::{Board, Machine, Misuse, Physical, Stage, Start};

use super::{Ran, misuses};
use crate::support::machine::run_until_blocked;
use crate::support::{Sandbox, utralib};

const FREE_LINE: u32 = 0x6010_0020;
/// Slot 300, and its access list, which is in the middle of a line.
const SLOT: u32 = 0x603e_0000 + 300 * 32;
const LIST: u32 = 0x603d_c000 + 300 * 4;

/// Writes `value` to the word at `address` as the HAL does, and reads that word into `a0`.
fn write(address: u32, value: u32) -> String {
    let line = address & !31;
    format!(
        "put {address}, {value}; put RRC.SFR_RRCCR, 2; put {line}, 0x5200; put {line}, 0x9528
        put RRC.SFR_RRCCR, 0; get a0, {address}\n"
    )
}

/// `a0` after `source`, which runs before boot1 has locked anything.
fn as_boot1(source: &str) -> u32 {
    let ram = Physical(0x6100_0000);
    let start = Start { stage: Stage::Boot1, ..Start::at(ram) };
    let mut machine = Machine::new(&Board::named("dabao").unwrap(), start);
    let source = format!("{}\n{source}\nj .", utralib::assembly("bao1x"));
    machine.program(ram, &Sandbox::new().flat_code(&source, ram.0)).unwrap();
    let sent = run_until_blocked(&mut machine);
    Ran { machine, sent }.results::<1>()[0]
}

#[test]
fn rram_changes_only_on_command_and_a_counter_only_by_one() {
    // The new line is code, which replaces some that has already run.
    let write = |word: &str| {
        format!(
            "put LINE, {word}; put LINE+4, 0x8067; get a1, LINE
        put RRC.SFR_RRCCR, 2; put LINE, 0x5200; put LINE, 0x9528; put RRC.SFR_RRCCR, 0
        li t0, LINE; jalr t0\n"
        )
    };
    let count = "put 0x603da040, 77; put 0x603da040, 0; get a2, 0x603da040";
    let (first, second) = (write("0x00100513"), write("0x02050513"));
    let source = format!(".equ LINE, RERAM_MEM + 0x100020\n{first}{second}{count}");
    assert_eq!(Ran::on("dabao", &source).results(), [33, 0x0010_0513, 2]);
}

#[test]
fn a_driver_that_skips_a_step_writes_nothing_and_is_told() {
    let right = write(FREE_LINE, 0x77);
    assert_eq!((Ran::on("dabao", &right).results(), misuses(&right)), ([0x77], vec![]));
    let (store, load) = (format!("put {FREE_LINE}, 119"), format!("put {FREE_LINE}, 0x5200"));
    let line = Physical(FREE_LINE);
    let narrow = |how: &str| format!("li t5, {FREE_LINE}; li t6, 0x77; {how} t6, (t5)");
    for (step, instead, misuse) in [
        (&store, narrow("sb"), Misuse::NarrowRramStore(line)),
        (&store, narrow("sh"), Misuse::NarrowRramStore(line)),
        (&load, "nop".to_owned(), Misuse::RramNotLoaded(line)),
        (&load, format!("put {FREE_LINE}+32, 0x5200"), Misuse::RramNotLoaded(line)),
    ] {
        let wrong = right.replace(step, &instead);
        assert_eq!((Ran::on("dabao", &wrong).results(), misuses(&wrong)), ([0], vec![misuse]));
    }
}

#[test]
fn behind_boot1_nothing_changes_boot0_the_access_lists_or_the_public_keys() {
    let unlock = "put COREUSER.PROTECT, 0; put COREUSER.CONTROL, 0";
    for address in [0x6000_0000, 0x6001_ffe0, LIST & !31, 0x603e_0080] {
        let source = format!("{unlock}; get a1, {address}; {}", write(address, 0x77));
        let [after, before] = Ran::on("dabao", &source).results();
        assert_eq!(
            (after, misuses(&source)),
            (before, vec![Misuse::RramProtected(Physical(address))])
        );
    }
    // An alt-boot1 runs in the loader's place, and must be able to replace boot1.
    assert_eq!(Ran::on("dabao", &write(0x6002_0000, 0x77)).results(), [0x77]);
    assert_eq!(as_boot1(&write(0x6000_0000, 0x77)), 0x77);
}

#[test]
fn a_slots_access_list_says_who_may_write_it_and_how() {
    let after = |list: u32, then: &str| {
        as_boot1(
            &[write(SLOT, 0b0101), write(LIST, list), then.to_owned(), write(SLOT, 0b0011)]
                .concat(),
        )
    };
    assert_eq!(after(0, ""), 0b0011);
    assert_eq!(after(1 << 24, ""), 0b0111);
    assert_eq!(after(0x00f0_0002, ""), 0b0101);
    // ASID 3 is the user fw0, and every other is fw1.
    let map = "put COREUSER.MAP_LO, 3; put COREUSER.USERVALUE, 0x3fffe; put COREUSER.CONTROL,";
    let as_asid =
        |asid: u32, control: u32| format!("{map} {control}; li t0, {asid} << 22; csrw satp, t0\n");
    let only_fw0 = 1 << 22;
    assert_eq!(after(only_fw0, &as_asid(3, 1)), 0b0011);
    assert_eq!(after(only_fw0, &as_asid(4, 1)), 0b0101);
    assert_eq!(after(only_fw0, &as_asid(3, 3)), 0b0101);
}
