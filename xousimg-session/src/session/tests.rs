//! Whole runs of a few instructions, in the place of a Dabao's loader.

use std::time::Duration;

use xousimg::device_image::{DeviceFile, DeviceImage, InputFile};
use xousimg::{Board, Image};

use super::{SNAPSHOT_MAGIC, Session, Status};
use crate::{Controls, Ending, Notice, SessionOptions, Sink};

/// Prints `abcdefgh` and a newline on the debug UART, with more than a slice between two letters.
const PRINTS_LETTERS: [u32; 11] = [
    0x4004_22b7, //     lui  t0, 0x40042
    0x0610_0313, //     li   t1, 'a'
    0x0062_a023, // 1:  sw   t1, (t0)
    0x0002_03b7, //     lui  t2, 0x20
    0xfff3_8393, // 2:  addi t2, t2, -1
    0xfe03_9ee3, //     bnez t2, 2b
    0x0013_0313, //     addi t1, t1, 1
    0x0690_0e13, //     li   t3, 'i'
    0xffc3_14e3, //     bne  t1, t3, 1b
    0x00a0_0313, //     li   t1, '\n'
    0x0062_a023, //     sw   t1, (t0)
];
const JUMP_TO_ITSELF: u32 = 0x0000_006f;
const ILLEGAL: u32 = 0;

fn until(text: &str) -> Controls {
    Controls { until: Some(text.to_owned()), ..Controls::default() }
}

fn power_on(last_instruction: u32, controls: Controls) -> Session {
    let words = PRINTS_LETTERS.into_iter().chain([last_instruction]);
    let code: Vec<u8> = words.flat_map(u32::to_le_bytes).collect();
    let files = DeviceFile::split(Image::raw_loader("letters", &code), InputFile::default());
    let board = Board::preset("dabao").unwrap();
    let device = DeviceImage::choose(files, Vec::new()).placed_on(board).unwrap();
    Session::power_on(&device, SessionOptions { controls, ..SessionOptions::default() }, |_| None)
        .unwrap()
}

fn resume(snapshot: &[u8]) -> xousimg::Result<Session> {
    Session::resume("saved", snapshot, Controls::default(), |_| None)
}

fn take_stdout(session: &mut Session) -> String {
    let texts = session.take_notices().into_iter().filter_map(|notice| match notice {
        Notice::Text(Sink::Stdout, text) => Some(text),
        _ => None,
    });
    String::from_utf8(texts.flatten().collect()).unwrap()
}

fn run_to_end(session: &mut Session) -> (Ending, String) {
    session.end_input();
    loop {
        if let Status::Over(ending) = session.advance(Duration::MAX) {
            session.flush_output();
            return (session.finish(ending), take_stdout(session));
        }
    }
}

#[test]
fn a_run_is_done_once_the_line_with_its_text_has_ended() {
    let (ending, text) = run_to_end(&mut power_on(JUMP_TO_ITSELF, until("h")));
    assert!(matches!(ending, Ending::Done), "{ending:?}");
    assert_eq!(text, "abcdefgh\n");
}

#[test]
fn a_text_that_never_comes_leads_the_error() {
    let (ending, _) = run_to_end(&mut power_on(JUMP_TO_ITSELF, until("xyz")));
    assert!(ending.is_failure());
    assert!(ending.error().unwrap().message.contains("xyz"));
}

#[test]
fn two_halves_print_what_one_run_prints_wherever_it_is_cut() {
    let mut whole = power_on(JUMP_TO_ITSELF, Controls::default());
    let (ending, text) = run_to_end(&mut whole);
    for slices in 0..8 {
        let mut first = power_on(JUMP_TO_ITSELF, Controls::default());
        (0..slices).for_each(|_| drop(first.advance(Duration::MAX)));
        let mut second = resume(&first.snapshot()).unwrap();
        let (second_ending, rest) = run_to_end(&mut second);
        assert_eq!(take_stdout(&mut first) + &rest, text);
        assert_eq!(format!("{second_ending:?}"), format!("{ending:?}"));
        assert_eq!(second.machine().instructions(), whole.machine().instructions());
    }
}

#[test]
fn a_run_that_has_crashed_crashes_again_when_it_is_resumed() {
    let mut session = power_on(ILLEGAL, Controls::default());
    let error = run_to_end(&mut session).0.error().unwrap();
    assert!(error.message.contains("illegal instruction"), "{error:?}");
    let (ending, text) = run_to_end(&mut resume(&session.snapshot()).unwrap());
    assert_eq!((ending.error(), text.as_str()), (Some(error), ""));
}

#[test]
fn a_snapshot_that_is_cut_short_or_has_a_wrong_bit_is_refused() {
    let snapshot = power_on(ILLEGAL, Controls::default()).snapshot();
    for at in (0..snapshot.len()).step_by(snapshot.len() / 50) {
        let cause = if at < SNAPSHOT_MAGIC.len() { "is not a snapshot" } else { "is damaged" };
        let mut changed = snapshot.clone();
        changed[at] ^= 1 << (at % 8);
        for bytes in [&changed, &snapshot[..at]] {
            let error = resume(bytes).err().unwrap().to_string();
            assert!(error.contains(&format!("`saved` {cause}")), "{error}");
        }
    }
}

#[test]
fn stepping_out_of_a_frame_stops_at_a_breakpoint() {
    let mut session = power_on(JUMP_TO_ITSELF, Controls::default());
    let machine = session.machine_mut();
    let start = machine.pc();
    for breakpoint in [start, start + 8] {
        machine.step_out_of_frame(100, &[breakpoint].into());
        assert_eq!(machine.pc(), breakpoint);
    }
}
