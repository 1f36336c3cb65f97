//! What each program is given when no loader runs.

use crate::cpu::{A0, Cause, Cpu};

/// Where each program finds its arguments and environment.
pub(super) const PARAMETERS: u32 = 0xfe00_0000;
const ADJUST_LIMIT: u32 = 38;
const HEAP_LIMIT: u32 = 1;

/// How to load a Xous image without its loader.
#[derive(Clone, Debug, Default)]
pub struct Launch {
    /// Words in an entry of the kernel's process table: 3 in xous-kernel 0.9.37, and later 4.
    pub process_entry_words: u32,
    /// The arguments and environment of each program, as the `AppP` block that `std` reads.
    pub parameters: Vec<u8>,
    /// A program that gets its own.
    pub subject: Option<Subject>,
}

/// The program under test.
#[derive(Clone, Debug)]
pub struct Subject {
    /// Its PID.
    pub pid: u32,
    /// As [`Launch::parameters`].
    pub parameters: Vec<u8>,
    /// The limit that its heap is raised to, in bytes.
    pub heap_len: u32,
    /// Bytes reserved for its main stack.
    pub stack_len: u32,
}

/// What remains to be done for a program before its first instruction.
#[derive(Clone, Copy, Debug)]
pub(super) enum Preparation {
    New { heap_len: Option<u32> },
    // The kernel's answers overwrite the program's first argument, so these keep it.
    AskingHeapLimit { first_argument: u32, heap_len: u32 },
    RaisingHeapLimit { first_argument: u32 },
}

impl Preparation {
    /// Call this as the kernel returns to the program. Returns what then remains.
    pub fn advance(self, cpu: &mut Cpu) -> Option<Preparation> {
        let [first, _, limit] = [0, 1, 2].map(|index| cpu.registers()[A0 + index]);
        let first_argument = match self {
            Preparation::New { heap_len: Some(heap_len) } => {
                call(cpu, [ADJUST_LIMIT, HEAP_LIMIT, 0, 0]);
                return Some(Preparation::AskingHeapLimit { first_argument: first, heap_len });
            }
            Preparation::AskingHeapLimit { first_argument, heap_len } => {
                call(cpu, [ADJUST_LIMIT, HEAP_LIMIT, limit, limit.max(heap_len)]);
                return Some(Preparation::RaisingHeapLimit { first_argument });
            }
            Preparation::RaisingHeapLimit { first_argument } => first_argument,
            Preparation::New { heap_len: None } => first,
        };
        cpu.set_registers(A0, &[first_argument, PARAMETERS, 0, 0]);
        None
    }
}

/// Makes a system call as if from the instruction before, so that the kernel returns to this one.
fn call(cpu: &mut Cpu, arguments: [u32; 4]) {
    cpu.set_registers(A0, &arguments);
    cpu.jump(cpu.pc().wrapping_sub(4));
    cpu.take(Cause::UserCall.with(0));
}
