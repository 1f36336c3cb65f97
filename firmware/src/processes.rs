//! What the monitor knows of each process, and does for it as it starts.

use crate::cpu::{A0, Cpu, cause};
use crate::link::Voice;
use crate::loader::PARAMETERS;
use crate::paging::AddressSpace;
use crate::protocol::{Launch, Stream};

const MAX_PID: usize = 64;
const ADJUST_LIMIT: u32 = 38;
const HEAP_LIMIT: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    /// Loaded by us, and yet to run.
    New,
    /// Each holds the program's first argument, which the kernel's answers overwrite.
    AskingHeapLimit(u32),
    RaisingHeapLimit(u32),
    #[default]
    Running,
}

#[derive(Clone, Copy, Debug, Default)]
struct Process {
    stage: Stage,
    /// Known once it has run, and until it ends.
    space: Option<AddressSpace>,
    /// What the last message that it received would mean to a log server, and who sent it.
    stream: Stream,
    sender: u32,
    /// The thread that received it.
    receiver: u32,
}

pub struct Processes {
    table: [Process; MAX_PID + 1],
    subject: u32,
    subject_heap: u32,
}

impl Processes {
    pub fn new(count: u32, launch: &Launch<'_>) -> Processes {
        let mut table = [Process::default(); MAX_PID + 1];
        for process in table.iter_mut().take(count as usize + 1) {
            process.stage = Stage::New;
        }
        Processes { table, subject: launch.subject, subject_heap: launch.subject_heap }
    }

    pub fn space(&self, pid: u32) -> Option<AddressSpace> {
        self.table.get(pid as usize)?.space
    }

    pub fn forget(&mut self, pid: u32) {
        if let Some(process) = self.table.get_mut(pid as usize) {
            *process = Process::default();
        }
    }

    /// Whose words a thread is writing to the console.
    pub fn voice(&self, pid: u32, tid: u32) -> Voice {
        match self.table.get(pid as usize) {
            Some(&Process { receiver, stream, sender, .. }) if receiver == tid => {
                Voice::Console { stream, sender }
            }
            _ => Voice::Console { stream: Stream::Server, sender: 0 },
        }
    }

    /// Call this as the kernel returns a message to the thread `tid`.
    pub fn note_message(&mut self, cpu: &Cpu, tid: u32) {
        const LEND: u32 = 1;
        const SCALAR: u32 = 3;
        let [sender, kind, id] = [1, 2, 3].map(|index| cpu.registers[A0 + index]);
        let Some(process) = self.table.get_mut(cpu.pid() as usize) else { return };
        process.receiver = tid;
        process.sender = sender >> 24;
        process.stream = match (kind, id) {
            (LEND, 1) => Stream::Output,
            (LEND, 2) | (SCALAR, 1000..=1200) => Stream::Error,
            _ => Stream::Log,
        };
    }

    /// Call this as the kernel returns to a program. Before its first instruction a program gets
    /// its parameters, and the subject makes the two calls that raise its heap's limit.
    pub fn resume(&mut self, cpu: &mut Cpu) {
        let pid = cpu.pid();
        let Some(process) = self.table.get_mut(pid as usize) else { return };
        process.space = Some(AddressSpace::from_satp(cpu.satp));
        let first_argument = match process.stage {
            Stage::Running => return,
            Stage::New if pid == self.subject => {
                process.stage = Stage::AskingHeapLimit(cpu.registers[A0]);
                return call(cpu, [ADJUST_LIMIT, HEAP_LIMIT, 0, 0]);
            }
            Stage::AskingHeapLimit(first_argument) => {
                process.stage = Stage::RaisingHeapLimit(first_argument);
                let limit = cpu.registers[A0 + 2];
                return call(cpu, [ADJUST_LIMIT, HEAP_LIMIT, limit, limit.max(self.subject_heap)]);
            }
            Stage::RaisingHeapLimit(first_argument) => first_argument,
            Stage::New => cpu.registers[A0],
        };
        process.stage = Stage::Running;
        cpu.registers[A0..A0 + 4].copy_from_slice(&[first_argument, PARAMETERS, 0, 0]);
    }
}

/// Makes a system call as if from the instruction before, so that the kernel returns to this one.
fn call(cpu: &mut Cpu, arguments: [u32; 4]) {
    cpu.registers[A0..A0 + 4].copy_from_slice(&arguments);
    cpu.pc = cpu.pc.wrapping_sub(4);
    cpu.trap_to_kernel(cause::USER_CALL, 0);
}
