//! Reads the buffers in which libtest holds each test's output back.
//!
//! A test's thread passes `set_output_capture` an empty `Arc<Mutex<Vec<u8>>>`, and later `None`.

use std::collections::VecDeque;

use xousimg_emulator::{AddressSpace, Machine, Thread};

use crate::backtrace::{RETURN_ADDRESS, STACK_POINTER};

const FIRST_ARGUMENT: usize = 10;
/// Only the end of a longer text is kept.
const MAX_TEXT_LEN: u32 = 64 << 10;
/// No more tests than this run at once.
const MAX_BUFFERS: usize = 32;

struct CaptureBuffer {
    space: AddressSpace,
    /// Where the `Vec` has its pointer. Its length and capacity are on either side.
    pointer_field: u32,
    /// Tells the call that ends the test from those that `std` makes for each new thread.
    stack_pointer: u32,
    text: Vec<u8>,
}

#[derive(Default)]
pub struct Captures {
    /// The return address of the first call with a buffer. A call from any other address only
    /// shares a buffer with a new thread.
    test_starter: Option<u32>,
    open: Vec<CaptureBuffer>,
    /// The output of the latest tests to end.
    closed: VecDeque<Vec<u8>>,
}

impl Captures {
    /// `thread` is at the start of `set_output_capture`.
    pub fn on_call(&mut self, thread: &Thread, machine: &Machine) {
        let [arc, stack_pointer] = [FIRST_ARGUMENT, STACK_POINTER].map(|it| thread.registers[it]);
        if arc != 0 {
            let caller = thread.registers[RETURN_ADDRESS];
            if *self.test_starter.get_or_insert(caller) == caller && self.open.len() < MAX_BUFFERS {
                self.open.extend(CaptureBuffer::find(thread, machine));
            }
        } else if let Some(index) =
            self.open.iter().position(|it| it.stack_pointer == stack_pointer)
        {
            self.closed.truncate(MAX_BUFFERS);
            self.closed.push_front(self.open.remove(index).read(machine));
        }
    }

    pub fn read_open(&mut self, machine: &Machine) {
        for buffer in &mut self.open {
            buffer.text = buffer.read(machine);
        }
    }

    /// The output of each running test, as of the last [`Captures::read_open`].
    pub fn open_texts(&self) -> impl Iterator<Item = &[u8]> {
        self.open.iter().map(|buffer| &buffer.text[..])
    }

    /// The output of the test `name`, which has just failed. A panic message names its test;
    /// without one, the latest output is taken.
    pub fn take_closed(&mut self, name: &str) -> Vec<u8> {
        let heading = format!("thread '{name}'");
        let names_it = |text: &Vec<u8>| String::from_utf8_lossy(text).contains(&heading);
        let index = self.closed.iter().position(names_it).unwrap_or(0);
        self.closed.remove(index).unwrap_or_default()
    }
}

impl CaptureBuffer {
    /// Rust promises no layout. An empty `Vec<u8>` is known by its pointer, a 1 between two zeros.
    fn find(thread: &Thread, machine: &Machine) -> Option<CaptureBuffer> {
        const COUNTS_LEN: u32 = 8;
        let (space, arc) = (thread.space, thread.registers[FIRST_ARGUMENT]);
        let mut fields = (1..8).map(|index| arc.wrapping_add(COUNTS_LEN + 4 * index));
        let pointer_field =
            fields.find(|&field| words_around(field, space, machine) == [0, 1, 0])?;
        let stack_pointer = thread.registers[STACK_POINTER];
        Some(CaptureBuffer { space, pointer_field, stack_pointer, text: Vec::new() })
    }

    fn read(&self, machine: &Machine) -> Vec<u8> {
        let [before, pointer, after] = words_around(self.pointer_field, self.space, machine);
        let len = before.min(after);
        let skipped = len.saturating_sub(MAX_TEXT_LEN);
        let mut text = vec![0; (len - skipped) as usize];
        let found = machine.read_memory(self.space, pointer.wrapping_add(skipped), &mut text);
        text.truncate(found);
        if skipped > 0 {
            text.splice(..0, format!("[{skipped} earlier bytes are not shown]\n").into_bytes());
        }
        text
    }
}

fn words_around(address: u32, space: AddressSpace, machine: &Machine) -> [u32; 3] {
    let mut words = [[0; 4]; 3];
    machine.read_memory(space, address.wrapping_sub(4), words.as_flattened_mut());
    words.map(u32::from_le_bytes)
}
