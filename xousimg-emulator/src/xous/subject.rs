//! Gives the program under test its arguments and limits, before its first instruction.
//!
//! The emulator makes system calls in the program's name, which works behind any loader.

use serde::{Deserialize, Serialize};

use super::abi::{call, result};
use super::parameters::{self, Parameters};
use crate::address::PAGE;
use crate::cpu::{A0, Cause, Cpu, SP};

/// The bytes that the kernel reserves below the first stack pointer.
const KERNELS_STACK_LEN: u32 = 128 << 10;
const HEAP_LIMIT: u32 = 1;
const READ_AND_WRITE: u32 = 6;

/// The program under test.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subject {
    /// The program's PID.
    pub pid: u32,
    /// The program also keeps the variables that the loader gives it.
    pub parameters: Parameters,
    /// The heap limit in bytes. It applies only if it is above the kernel's default.
    pub heap_len: u32,
    /// The size of the main stack in bytes. It applies only if it is above the kernel's default.
    pub stack_len: u32,
}

/// The last request to the kernel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum LastRequest {
    Nothing,
    HeapLimit,
    HigherHeapLimit,
    Stack,
    RoomForParameters,
    /// A page fault, since the kernel gives a page its RAM only on first use.
    Page {
        start: u32,
        offset: u32,
    },
}

/// How far [`Preparation::advance`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PreparationStatus {
    Preparing,
    Ready,
    /// The kernel has not given the program room for its arguments.
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Preparation {
    subject: Subject,
    step: LastRequest,
    /// The program's `a0`, which the kernel's answers overwrite.
    first_argument: u32,
    block: Vec<u8>,
}

impl Preparation {
    pub fn new(subject: Subject) -> Preparation {
        Preparation { subject, step: LastRequest::Nothing, first_argument: 0, block: Vec::new() }
    }

    /// Call this each time that the kernel returns to the program.
    pub fn advance(&mut self, cpu: &mut Cpu) -> PreparationStatus {
        let [a0, a1, a2] = [0, 1, 2].map(|index| cpu.registers()[A0 + index]);
        self.step = match self.step {
            LastRequest::Nothing => {
                self.first_argument = a0;
                let loaders = parameters::env_at(cpu.memory(), cpu.address_space(), a1);
                self.subject.parameters.env.splice(..0, loaders);
                let Some(block) = self.subject.parameters.to_bytes() else {
                    return PreparationStatus::Failed;
                };
                self.block = block;
                ask(cpu, [call::ADJUST_LIMIT, HEAP_LIMIT, 0, 0, 0]);
                LastRequest::HeapLimit
            }
            LastRequest::HeapLimit => {
                ask(cpu, [call::ADJUST_LIMIT, HEAP_LIMIT, a2, a2.max(self.subject.heap_len), 0]);
                LastRequest::HigherHeapLimit
            }
            LastRequest::HigherHeapLimit if self.subject.stack_len > KERNELS_STACK_LEN => {
                let top = cpu.registers()[SP] / PAGE * PAGE;
                let start = top.wrapping_sub(self.subject.stack_len);
                reserve(cpu, start, self.subject.stack_len - KERNELS_STACK_LEN);
                LastRequest::Stack
            }
            LastRequest::HigherHeapLimit | LastRequest::Stack => {
                reserve(cpu, 0, self.block.len() as u32);
                LastRequest::RoomForParameters
            }
            LastRequest::RoomForParameters if a0 == result::MEMORY_RANGE => touch(cpu, a1, 0),
            LastRequest::RoomForParameters => return PreparationStatus::Failed,
            LastRequest::Page { start, offset } if offset + PAGE < self.block.len() as u32 => {
                touch(cpu, start, offset + PAGE)
            }
            LastRequest::Page { start, .. } => return self.hand_over(cpu, start),
        };
        PreparationStatus::Preparing
    }

    fn hand_over(&self, cpu: &mut Cpu, start: u32) -> PreparationStatus {
        if !cpu.address_space().write(cpu.memory_mut(), start, &self.block) {
            return PreparationStatus::Failed;
        }
        cpu.set_registers(A0, &[self.first_argument, start, 0, 0]);
        PreparationStatus::Ready
    }
}

/// Makes a system call as if from the instruction before, so that the kernel returns to this one.
fn ask(cpu: &mut Cpu, arguments: [u32; 5]) {
    cpu.set_registers(A0, &arguments);
    cpu.jump(cpu.pc().wrapping_sub(4));
    cpu.take(Cause::UserCall.with(0));
}

/// With a `start` of 0, the kernel chooses the address.
fn reserve(cpu: &mut Cpu, start: u32, len: u32) {
    ask(cpu, [call::MAP_MEMORY, 0, start, len.next_multiple_of(PAGE), READ_AND_WRITE]);
}

fn touch(cpu: &mut Cpu, start: u32, offset: u32) -> LastRequest {
    cpu.take(Cause::StorePage.with(start.wrapping_add(offset)));
    LastRequest::Page { start, offset }
}
