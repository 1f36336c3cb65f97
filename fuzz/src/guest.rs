//! The emulator's targets: no guest code may make the emulator panic, or pile up output.

use std::time::Duration;

use xousimg_emulator::{
    Blocked, Board, Button, Event, Launch, Machine, Measures, Parameters, Pause, Physical, Slice,
    Start, Subject, Thread,
};

const SLICE: Slice = Slice { instructions: 300, max_sleep: Duration::MAX };
const MAX_EVENTS: usize = 300;
const MAX_TEXT_LEN: usize = 3 << 20;
const A0: usize = 10;
// These instructions take an address in `a0`, and a value in `a1`.
const STORE: u32 = 0x00b5_2023;
const LOAD: u32 = 0x0005_2583;
const WRITE_CSR: u32 = 0x0005_9073;
const SPIN: u32 = 0x6f;
/// `ecall`, `ebreak`, `sret`, `mret`, `wfi` and `sfence.vma`.
const SYSTEM: [u32; 6] = [0x73, 0x10_0073, 0x1020_0073, 0x3020_0073, 0x1050_0073, 0x1200_0073];
const CSRS: [u32; 16] = [
    0x100, 0x104, 0x105, 0x141, 0x144, 0x180, 0x180, 0x300, 0x302, 0x303, 0x304, 0x305, 0x341,
    0x344, 0x9c0, 0xbc0,
];
/// `mv sp, a0`, `addi sp, sp, -16`, `sub sp, sp, a1`, `jal .+4`, `jal .-4` and `ret`.
const CALLS: [u32; 6] = [0x5_0113, 0xff01_0113, 0x40b1_0133, 0x40_00ef, 0xffdf_f0ef, 0x8067];
const MTVEC: u32 = 0x305;
/// Sets `MPP` to M-mode, and returns to the instruction before itself.
const HANDLER: [u32; 7] =
    [0x2fb7, 0x800f_8f93, 0x300f_a073, 0x3050_2ff3, 0xffcf_8f93, 0x341f_9073, 0x3020_0073];
// Offsets from the start of RAM, where the code is.
const AFTER_CODE: u32 = 12;
const ROOT_TABLE: u32 = 0x1000;

/// Takes every twelve bytes as one guest action, on a board that the first byte chooses. Random
/// bytes alone would seldom reach a device. Returns whether the board reported any event.
pub fn guest(bytes: &[u8]) -> bool {
    let Some((&first, steps)) = bytes.split_first() else { return false };
    let plain = take_steps(first, steps, Measures::default());
    if first & 1 != 0 {
        let all = Measures { memory: true, profile: true, coverage: true, trace: true };
        assert!(take_steps(first, steps, all) == plain, "measuring has changed the run");
    }
    plain.iter().any(|result| result.has_reported)
}

#[derive(PartialEq)]
struct StepResult {
    has_reported: bool,
    instructions: u64,
    thread: Thread,
}

fn take_steps(first: u8, steps: &[u8], measures: Measures) -> Vec<StepResult> {
    let board =
        Board::named(["dabao", "precursor", "baosec"][usize::from(first >> 2) % 3]).unwrap();
    let ram = board.banks[0].window.start;
    let banks = board.banks.iter().map(|bank| bank.window);
    let devices = board.peripherals.iter().flat_map(|device| device.windows.iter().copied());
    let windows: Vec<_> = banks.chain(devices).collect();
    let mut machine = power_on(&board, first & 2 != 0, measures);
    let mut results = Vec::new();

    for step in steps.as_chunks::<12>().0 {
        let [choice, bits, instruction] =
            std::array::from_fn(|index| u32::from_le_bytes(step.as_chunks().0[index]));
        // Favour the emulated devices, which are listed first, and low offsets, where the registers
        // are.
        let window = windows[usize::from(step[1]) % if step[1] < 200 { 28 } else { windows.len() }];
        let offset =
            (choice >> 20 << 2) % [0x40, 0x100, 0x1000, window.len][usize::from(step[2] & 3)];
        let address = window.start.0 + offset;
        let value = match step[2] >> 2 & 7 {
            0 | 1 => bits % 32,
            2 => bits % 256,
            3 => windows[bits as usize % 8].start.0 + (bits >> 16),
            4 => ram.0 + 4,
            5 => 1 << 31 | (bits % 4) << 22 | (ram.0 + ROOT_TABLE) >> 12,
            _ => bits,
        };
        let code = match step[0] % 16 {
            0..6 => [STORE, SPIN],
            6 => [STORE & !0x7000 | (bits % 2) << 12, SPIN],
            7 | 8 => [LOAD, SPIN],
            9 | 10 => [WRITE_CSR | CSRS[instruction as usize % CSRS.len()] << 20, SPIN],
            11 => [SYSTEM[instruction as usize % SYSTEM.len()], SPIN],
            12 => {
                machine.type_bytes(step);
                machine.set_breakpoint(ram.0 + bits % 8, instruction % 2 == 0);
                machine.waiting_threads(bits % 4);
                machine.ram_of(bits % 4);
                machine.set_button(Button::ALL[bits as usize % 7], instruction % 2 == 0);
                [instruction, SPIN]
            }
            13 if step[3] < 128 => [instruction, bits].map(|it| CALLS[it as usize % CALLS.len()]),
            _ => [instruction, bits],
        };
        start(&mut machine, ram, code, [address, value]);
        let pause = machine.run(SLICE);
        let (instructions, thread) = (machine.instructions(), machine.running_thread());
        results.push(StepResult { has_reported: has_events(&mut machine), instructions, thread });
        if pause == Pause::Blocked(Blocked::Halted) {
            machine = power_on(&board, first & 2 != 0, measures);
        }
    }
    machine.instruction_counts();
    results
}

/// Loads the bytes as a Xous image that has no loader, and starts its kernel.
pub fn kernel(bytes: &[u8]) -> bool {
    let flash = Physical(0x2098_1000);
    let mut machine = Machine::new(&Board::named("precursor").unwrap(), Start::at(flash));
    let launch = Launch { process_entry_words: 4, ..Launch::default() };
    if machine.program(flash, bytes).is_err() || machine.load_xous(flash, &launch).is_err() {
        return false;
    }
    machine.run(SLICE);
    machine.waiting_threads(2);
    has_events(&mut machine)
}

/// A machine with a trap handler, and page tables that map each address to itself.
fn power_on(board: &Board, has_xous: bool, measures: Measures) -> Machine {
    let ram = board.banks[0].window.start;
    let mut machine = Machine::new(board, Start::at(ram));
    if has_xous {
        machine.expect_xous(false);
        let parameters = Parameters { args: vec!["x".repeat(5000)], env: Vec::new() };
        machine.prepare(Subject { pid: 2, parameters, heap_len: 1 << 20, stack_len: 1 << 20 });
    }
    machine.measure(measures, 0);
    let entries = (0..1024_u32).flat_map(|index| (index << 20 | 0xcf).to_le_bytes());
    machine.program(ram + ROOT_TABLE, &entries.collect::<Vec<u8>>()).unwrap();
    machine.program(ram + AFTER_CODE, HANDLER.map(u32::to_le_bytes).as_flattened()).unwrap();
    start(&mut machine, ram, [WRITE_CSR | MTVEC << 20, SPIN], [0, ram.0 + AFTER_CODE]);
    machine
}

fn start(machine: &mut Machine, ram: Physical, code: [u32; 2], arguments: [u32; 2]) {
    machine.program(ram, [code[0], code[1], SPIN].map(u32::to_le_bytes).as_flattened()).unwrap();
    let mut registers = machine.running_thread().registers;
    registers[A0..][..2].copy_from_slice(&arguments);
    machine.set_thread(&registers, ram.0);
    // A step wakes a CPU that sleeps.
    if arguments[1].is_multiple_of(2) {
        machine.step();
    }
}

fn has_events(machine: &mut Machine) -> bool {
    let events = machine.take_events();
    let text_len = |event: &Event| match event {
        Event::Text { bytes, .. } => bytes.len(),
        _ => 0,
    };
    assert!(
        events.len() <= MAX_EVENTS && events.iter().map(text_len).sum::<usize>() <= MAX_TEXT_LEN
    );
    !events.is_empty()
}
