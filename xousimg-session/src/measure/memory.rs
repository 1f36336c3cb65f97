//! The memory that each stage and process has used. The fields are those of `--memory=FILE`.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{CodeOwner, Margin, MemoryMeter, MemoryUse, StackRole, StackUse};

use crate::backtrace::own_frame;
use crate::firmware::Firmware;
use crate::symbols::{Frame, Symbols};

const MAX_SHARES: usize = 8;

/// Every size is in bytes. A report of several runs has the worst of each figure.
#[derive(Default, Serialize, Deserialize)]
pub struct MemoryReport {
    /// The RAM that the kernel can allocate. All three are `None` if no kernel has started.
    pub ram_size: Option<u64>,
    pub free_ram: Option<u64>,
    pub least_free_ram: Option<u64>,
    /// Boot code, which has only stacks.
    pub stages: Vec<ProgramMemory>,
    pub processes: Vec<ProgramMemory>,
}

#[derive(Serialize, Deserialize)]
pub struct ProgramMemory {
    pub name: String,
    pub pid: Option<u32>,
    pub ram: u64,
    pub peak_ram: u64,
    pub heap: u64,
    pub peak_heap: u64,
    pub heap_limit: Option<u64>,
    /// The code whose allocations have made the heap grow.
    pub heap_growth: Vec<FunctionShare>,
    pub swap_faults: u64,
    pub threads: Vec<StackMemory>,
}

#[derive(Serialize, Deserialize)]
pub struct StackMemory {
    pub name: String,
    pub peak_stack: u64,
    pub stack_size: u64,
    pub margin: Margin,
    /// The functions that were on the stack at its peak.
    pub frames: Vec<FunctionShare>,
}

/// One function's share of a stack or a heap. Lists have the largest first.
#[derive(Serialize, Deserialize)]
pub struct FunctionShare {
    pub bytes: u64,
    /// For a stack, the function's frames. For a heap, the call stacks through the function that
    /// made the heap grow.
    pub count: u64,
    #[serde(flatten)]
    pub frame: Frame,
}

impl MemoryReport {
    /// ELF files are read only if `has_shares`.
    pub(crate) fn of(meter: &MemoryMeter, firmware: &Firmware, has_shares: bool) -> MemoryReport {
        let free = |used: u64| meter.ram_len.map(|len| len.saturating_sub(used));
        let mut report = MemoryReport {
            ram_size: meter.ram_len,
            free_ram: free(meter.used_ram.now),
            least_free_ram: free(meter.used_ram.peak),
            ..MemoryReport::default()
        };
        for (&owner, used) in &meter.programs {
            let symbols = firmware.symbols_in(owner).filter(|_| has_shares);
            let mut program = ProgramMemory::of(firmware.name_of(owner), used, symbols);
            match owner {
                CodeOwner::Stage(_) => report.stages.push(program),
                CodeOwner::Process(pid) => {
                    program.pid = Some(pid);
                    report.processes.push(program);
                }
            }
        }
        report
    }

    pub fn programs(&self) -> impl Iterator<Item = &ProgramMemory> {
        self.stages.iter().chain(&self.processes)
    }

    pub(crate) fn add(&mut self, other: MemoryReport) {
        if self.least_free_ram.is_none_or(|own| other.least_free_ram.is_some_and(|it| it < own)) {
            (self.ram_size, self.free_ram, self.least_free_ram) =
                (other.ram_size, other.free_ram, other.least_free_ram);
        }
        for (own, others) in
            [(&mut self.stages, other.stages), (&mut self.processes, other.processes)]
        {
            for program in others {
                match own.iter_mut().find(|it| (&it.name, it.pid) == (&program.name, program.pid)) {
                    Some(same) => same.add(program),
                    None => own.push(program),
                }
            }
            own.sort_by_key(|program| program.pid);
        }
    }
}

impl ProgramMemory {
    fn of(name: String, used: &MemoryUse, symbols: Option<&Symbols>) -> ProgramMemory {
        let mut heap_growth = Vec::new();
        for (calls, &bytes) in &used.heap_growths {
            let frames = Vec::from_iter(calls.iter().flat_map(|&it| frames_at(it, symbols)));
            let frame = frames.get(own_frame(&frames)).filter(|frame| frame.function.is_some());
            heap_growth.extend(frame.map(|frame| FunctionShare {
                bytes,
                count: 1,
                frame: frame.clone(),
            }));
        }
        ProgramMemory {
            name,
            pid: None,
            ram: used.ram.now,
            peak_ram: used.ram.peak,
            heap: used.heap.now,
            peak_heap: used.heap.peak,
            heap_limit: used.heap_limit,
            heap_growth: largest(heap_growth),
            swap_faults: used.swap_faults,
            threads: used.stacks().iter().map(|stack| StackMemory::of(stack, symbols)).collect(),
        }
    }

    pub fn deepest_stack(&self) -> Option<&StackMemory> {
        self.threads.iter().max_by_key(|stack| stack.peak_stack)
    }

    /// The stack that came nearest to overflowing, or else the deepest stack.
    pub fn worst_stack(&self) -> Option<&StackMemory> {
        self.threads.iter().max_by_key(|stack| stack.rank())
    }

    /// Threads are paired in the order of their start.
    fn add(&mut self, other: ProgramMemory) {
        (self.ram, self.heap) = (self.ram.max(other.ram), self.heap.max(other.heap));
        self.peak_ram = self.peak_ram.max(other.peak_ram);
        self.swap_faults = self.swap_faults.max(other.swap_faults);
        if other.peak_heap > self.peak_heap || self.heap_limit.is_none() {
            (self.peak_heap, self.heap_limit, self.heap_growth) =
                (other.peak_heap, other.heap_limit, other.heap_growth);
        }
        for (index, stack) in other.threads.into_iter().enumerate() {
            match self.threads.get_mut(index) {
                Some(own) if stack.rank() > own.rank() => *own = stack,
                Some(_) => {}
                None => self.threads.push(stack),
            }
        }
    }
}

impl StackMemory {
    fn of(stack: &StackUse, symbols: Option<&Symbols>) -> StackMemory {
        let frames = stack.frames.iter().filter_map(|frames| {
            // A frame belongs to the function that the others were inlined into.
            let frame = frames_at(frames.address, symbols).pop()?;
            Some(FunctionShare { bytes: frames.bytes.into(), count: frames.count.into(), frame })
        });
        StackMemory {
            name: match stack.role {
                StackRole::Thread(tid) => format!("thread {tid}"),
                StackRole::Main => "main".to_owned(),
                StackRole::Handlers => "handlers".to_owned(),
                StackRole::Other => "other".to_owned(),
            },
            peak_stack: stack.peak.into(),
            stack_size: stack.len.into(),
            margin: stack.margin,
            frames: largest(frames.collect()),
        }
    }

    /// A small stack that is nearly full must not be hidden by a large one.
    fn rank(&self) -> (Margin, u64) {
        (self.margin, self.peak_stack)
    }
}

fn frames_at(address: u32, symbols: Option<&Symbols>) -> Vec<Frame> {
    symbols.map_or_else(|| vec![Frame::at(address)], |symbols| symbols.frames_at(address))
}

/// Joins the shares of one source line.
fn largest(shares: Vec<FunctionShare>) -> Vec<FunctionShare> {
    let mut joined: Vec<FunctionShare> = Vec::new();
    for share in shares {
        let Frame { function, place, .. } = &share.frame;
        let is_same =
            |it: &&mut FunctionShare| (&it.frame.function, &it.frame.place) == (function, place);
        match joined.iter_mut().find(is_same).filter(|_| function.is_some()) {
            Some(same) => {
                (same.bytes, same.count) = (same.bytes + share.bytes, same.count + share.count)
            }
            None => joined.push(share),
        }
    }
    joined.sort_by_key(|share| Reverse(share.bytes));
    joined.truncate(MAX_SHARES);
    joined
}
