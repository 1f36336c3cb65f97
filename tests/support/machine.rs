//! Machine-mode code in `xousimg-emulator`, with no tool around it.

use std::time::Duration;

use xousimg_emulator::{Event, Machine, Misuse, Pause, Slice};

use super::link::Linker;
use super::{Random, Run, Sandbox, tools};

pub const ASSEMBLER_FLAGS: &str = "-march=rv32imac_zicsr_zifencei -mabi=ilp32 -mno-relax -g";
pub const SLICE: Slice = Slice { instructions: 250_000, max_sleep: Duration::MAX };

impl Sandbox {
    /// The ELF file `name`, which runs `source` from `address`.
    pub fn link_code(&self, name: &str, source: &str, address: u32) {
        let source = format!(".text\n.global _start\n_start:\n{source}");
        self.link_with(
            name,
            &source,
            &format!(". = {address:#x}; [.text]"),
            Linker::Gnu,
            ASSEMBLER_FLAGS,
            "",
        );
    }

    /// The assembled code, which is also in the file `flat.bin`. `source` may use AES instructions.
    pub fn flat_code(&self, source: &str, address: u32) -> Vec<u8> {
        self.link_code("flat", &format!(".option arch, +zkne, +zknd\n{source}"), address);
        self.command(tools::gnu("objcopy")).args(["-O", "binary", "flat", "flat.bin"]).ran().ok();
        self.read("flat.bin")
    }
}

/// Runs until no timer can move the machine, which must not crash. Returns all its events.
#[track_caller]
pub fn events_of(machine: &mut Machine) -> Vec<Event> {
    let mut events = Vec::new();
    for _ in 0..100_000 {
        let pause = machine.run(SLICE);
        for event in machine.take_events() {
            if let Event::Crash { exception, thread } = &event {
                panic!("{exception:x?} at {:#x}", thread.pc);
            }
            events.push(event);
        }
        if matches!(pause, Pause::Blocked(_)) {
            return events;
        }
    }
    panic!("it still runs, at {:#x}", machine.running_thread().pc)
}

/// As [`events_of`], but returns all that the machine sent on its UARTs.
#[track_caller]
pub fn run_until_blocked(machine: &mut Machine) -> Vec<u8> {
    let text = |event| if let Event::Text { bytes, .. } = event { bytes } else { Vec::new() };
    events_of(machine).into_iter().flat_map(text).collect()
}

pub fn misuses_in(events: Vec<Event>) -> Vec<Misuse> {
    let misuse = |event| if let Event::Misused(misuse, _) = event { Some(misuse) } else { None };
    events.into_iter().filter_map(misuse).collect()
}

/// Copies `machine` at seeded places of its run, by `clone` and through its snapshot. Each copy must
/// go on as the original does, to the instruction. Returns the events of the whole run.
pub fn assert_copies_go_on_alike(mut machine: Machine, seed: u64) -> Vec<Event> {
    let run = |machine: &mut Machine, instructions: usize| {
        let pause = machine.run(Slice { instructions: instructions as u64, ..SLICE });
        let time = (machine.instructions(), machine.uptime());
        (
            pause,
            time,
            machine.take_events(),
            machine.running_thread(),
            (machine.picture(), machine.lights()),
        )
    };
    let (mut random, mut all_events) = (Random(seed), Vec::new());
    let mut copies: Vec<Machine> = Vec::new();
    for turn in 0.. {
        if turn == 1 || random.below(10 * turn + 1) < 20 {
            // A thread of its own, since a machine must be `Send`.
            let clone = machine.clone();
            let bytes = std::thread::spawn(move || postcard::to_allocvec(&clone).unwrap());
            copies = vec![machine.clone(), postcard::from_bytes(&bytes.join().unwrap()).unwrap()];
        }
        let instructions = 1 + random.below(20 * (turn + 1) * (turn + 1));
        let original = run(&mut machine, instructions);
        for copy in &mut copies {
            assert!(run(copy, instructions) == original, "seed {seed}, at {:?}", original.1);
        }
        let (pause, _, events, ..) = original;
        all_events.extend(events);
        if matches!(pause, Pause::Blocked(_)) {
            break;
        }
    }
    all_events
}
