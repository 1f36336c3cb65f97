//! Finds how deep each stack of one program has been, and which functions filled it.
//!
//! A stack is known by its addresses, since an interrupt's handler runs on the stack of a thread.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::contexts::ThreadContexts;
use super::residue::StackResidue;
use crate::address::{PAGE, Physical};
use crate::cpu::{CodeOwner, Cpu, SP};
use crate::memory::Memory;
use crate::mmu::AddressSpace;
use crate::xous::threads::{MAIN_TID, room_below};
use crate::xous::{KERNEL_PID, ThreadStack};

/// The threads that start after this many share the last entry.
const MAX_USES: usize = 256;
/// More than a process has threads.
const MAX_LIVE: usize = 64;
const MAX_FRAMES: usize = 8;
/// With more calls than this, the frames are added up again only once the stack has grown by its
/// depth divided by this.
const FEW_CALLS: usize = 64;

/// The code that runs on a stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StackRole {
    /// The thread with this number.
    Thread(u32),
    /// Boot code or the kernel, outside its handlers.
    Main,
    /// Handlers that have a stack of their own.
    Handlers,
    /// Code that a thread has moved to another stack.
    Other,
}

/// How near a stack has come to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Margin {
    /// A tenth was always left. Boot code may have gone deeper, before it kept data there.
    Ample,
    /// Less than a tenth was left.
    Near,
    /// The stack has gone past its end.
    Overflowed,
}

/// A stack at its deepest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StackUse {
    /// The code that runs on the stack.
    pub role: StackRole,
    /// In bytes.
    pub peak: u32,
    /// The size. Boot code's stack reaches down to the nearest data that the code has read.
    pub len: u32,
    /// The smallest margin so far.
    pub margin: Margin,
    /// The largest first.
    pub frames: Vec<StackFrames>,
}

/// The frames of all the calls from one address.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StackFrames {
    /// Within the function.
    pub address: u32,
    /// The total size of the frames.
    pub bytes: u32,
    /// More than 1 in a recursion.
    pub count: u32,
}

#[derive(Clone, Serialize, Deserialize)]
struct LiveStack {
    role: StackRole,
    top: u32,
    /// The lowest that the stack pointer has been.
    low: u32,
    /// The lowest that the stack pointer may be.
    floor: u32,
    margin: Margin,
    /// Set for boot code, which has no guard page.
    residue: Option<StackResidue>,
    /// Whether the kernel was told the stack's size.
    is_fixed: bool,
    /// Whether every call on the stack is known. False if measuring began after the thread started.
    has_all_calls: bool,
    /// The depth at which the frames were last added up.
    depth_of_frames: u32,
    /// An index into the uses.
    use_index: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct StackMeter {
    /// In the order in which they were first used.
    pub uses: Vec<StackUse>,
    /// The newest is last.
    live: Vec<LiveStack>,
    /// How many of the uses have been given to a stack since the board started.
    taken: usize,
}

impl StackMeter {
    /// After a restart, the first thread adds to the entry of the first thread, and so on.
    pub fn restart(&mut self) {
        self.live.clear();
        self.taken = 0;
    }

    /// `low` is the stack pointer of the thread, which runs in `space`.
    pub fn add_thread(
        &mut self,
        stack: ThreadStack,
        low: u32,
        space: AddressSpace,
        memory: &Memory,
        has_all_calls: bool,
    ) {
        let role = StackRole::Thread(stack.tid);
        let len = stack.len.unwrap_or_else(|| room_below(stack.top, space, memory));
        let floor = stack.top.saturating_sub(len);
        // An ended thread has left its number and its addresses to be used again.
        self.live.retain(|old| old.role != role && !(floor < old.top && old.top <= stack.top));
        let index = self.add(role, stack.top, floor);
        let live = &mut self.live[index];
        (live.low, live.is_fixed, live.has_all_calls) =
            (low.min(stack.top), stack.len.is_some(), has_all_calls);
        self.record(index);
    }

    /// The stack pointer has just moved down by at most `len` bytes.
    pub fn on_new_frame(&mut self, cpu: &mut Cpu, contexts: &ThreadContexts, len: u32) {
        let (pointer, own) = (cpu.registers()[SP], StackRole::Thread(contexts.thread.tid));
        let before = pointer.saturating_add(len);
        let holds = |it: &LiveStack| pointer < it.top && before >= it.low;
        let is_own =
            |it: &LiveStack| it.role == own && (holds(it) || (it.floor..it.top).contains(&pointer));
        let found = self.live.iter().position(is_own).or_else(|| self.live.iter().rposition(holds));
        let index = found.unwrap_or_else(|| self.add_unknown(cpu, contexts, before));
        let live = &mut self.live[index];
        if pointer < live.low {
            let (space, is_new_page) =
                (cpu.address_space_of(cpu.csrs.privilege), pointer / PAGE != live.low / PAGE);
            live.low = pointer;
            // A program may map more pages below its stack.
            if space.is_paged() && !live.is_fixed && is_new_page && live.is_past_half() {
                live.floor = live.floor.min(live.top - room_below(live.top, space, cpu.memory()));
            }
            let has_all_calls = live.has_all_calls
                && (live.role == own || !matches!(live.role, StackRole::Thread(_)));
            if self.record(index) {
                self.add_up_frames(index, cpu, has_all_calls);
            }
        }
        let live = &mut self.live[index];
        live.residue.iter_mut().for_each(|residue| residue.follow(pointer, cpu.memory()));
        let margin = live.margin_at(pointer);
        self.update_margin(index, margin, cpu);
    }

    /// Boot code has read `address`. An address below the stack pointer holds data.
    pub fn on_load(&mut self, cpu: &mut Cpu, address: u32) {
        let pointer = cpu.registers()[SP];
        let Some(index) = self.live_at(pointer).filter(|_| address < pointer) else { return };
        let live = &mut self.live[index];
        let Some(residue) = live.residue.as_mut().filter(|it| address >= it.bottom) else { return };
        residue.follow(pointer, cpu.memory());
        let is_lost = residue.is_at(address, cpu.memory());
        if address >= live.floor.min(live.low) {
            live.floor = live.floor.max((address | 3).saturating_add(1));
            self.record(index);
            self.update_margin(
                index,
                if is_lost { Margin::Overflowed } else { Margin::Ample },
                cpu,
            );
            cpu.watch_loads(address);
        }
    }

    /// For boot code. The TLB hides loads from where the stack has been, and from the page of the
    /// nearest data.
    pub fn watch_loads(&mut self, cpu: &mut Cpu) {
        let pointer = cpu.registers()[SP];
        let Some(live) = self.live_at(pointer).map(|index| &mut self.live[index]) else { return };
        let Some(residue) = &mut live.residue else { return };
        residue.follow(pointer, cpu.memory());
        let left = live.low.max(residue.bottom) / PAGE..pointer / PAGE;
        let nearest = Some(live.floor / PAGE).filter(|&page| page < left.start.min(left.end));
        left.chain(nearest).for_each(|page| cpu.watch_loads(page * PAGE));
    }

    /// Records `margin`, and makes the CPU report the next frame that is deeper or leaves less
    /// room.
    fn update_margin(&mut self, index: usize, margin: Margin, cpu: &mut Cpu) {
        let live = &mut self.live[index];
        live.margin = live.margin.max(margin);
        let known = &mut self.uses[live.use_index];
        known.margin = known.margin.max(live.margin);
        let next_limit = match live.margin {
            Margin::Ample => live.last_tenth_end(),
            Margin::Near => live.floor,
            Margin::Overflowed => 0,
        };
        cpu.call_stack_mut().set_known(live.low.max(next_limit).min(live.top), live.top);
    }

    fn live_at(&self, pointer: u32) -> Option<usize> {
        self.live.iter().rposition(|live| (live.low..=live.top).contains(&pointer))
    }

    /// Software has chosen a stack by itself, and made the first frame at `pointer`.
    fn add_unknown(&mut self, cpu: &Cpu, contexts: &ThreadContexts, pointer: u32) -> usize {
        let role = match contexts.thread.owner {
            _ if !contexts.traps.is_empty() || contexts.thread.tid < MAIN_TID => {
                StackRole::Handlers
            }
            CodeOwner::Stage(_) | CodeOwner::Process(KERNEL_PID) => StackRole::Main,
            CodeOwner::Process(_) => StackRole::Other,
        };
        let (space, memory) = (cpu.address_space_of(cpu.csrs.privilege), cpu.memory());
        let index = match pointer.checked_next_multiple_of(PAGE).filter(|_| space.is_paged()) {
            Some(top) => self.add(role, top, top - room_below(top, space, memory)),
            None => {
                let bank = memory.bank_containing(Physical(pointer.wrapping_sub(1)));
                let bottom = bank.map_or(pointer, |bank| bank.start.0);
                let index = self.add(role, pointer, bottom);
                self.live[index].residue = Some(StackResidue::new(bottom, pointer));
                index
            }
        };
        self.live[index].low = pointer;
        index
    }

    fn add(&mut self, role: StackRole, top: u32, floor: u32) -> usize {
        let is_shared = !matches!(role, StackRole::Thread(_));
        let shared = self.uses[..self.taken].iter().position(|it| is_shared && it.role == role);
        let use_index = shared.unwrap_or(self.taken.min(MAX_USES - 1));
        self.taken = self.taken.max(use_index + 1);
        if use_index == self.uses.len() {
            self.uses.push(StackUse {
                role,
                peak: 0,
                len: 0,
                margin: Margin::Ample,
                frames: Vec::new(),
            });
        }
        if self.live.len() == MAX_LIVE {
            let oldest = self.live.iter().position(|it| !matches!(it.role, StackRole::Thread(_)));
            self.live.remove(oldest.unwrap_or(0));
        }
        let (is_fixed, has_all_calls) = (false, true);
        self.live.push(LiveStack {
            role,
            top,
            low: top,
            floor,
            margin: Margin::Ample,
            residue: None,
            is_fixed,
            has_all_calls,
            depth_of_frames: 0,
            use_index,
        });
        self.live.len() - 1
    }

    /// Returns whether the live stack at `index` is the deepest of those that share its entry.
    fn record(&mut self, index: usize) -> bool {
        let live = &self.live[index];
        let known = &mut self.uses[live.use_index];
        let is_deepest = live.depth() >= known.peak;
        if is_deepest {
            (known.role, known.peak) = (live.role, live.depth());
            known.len = live.top.saturating_sub(live.floor);
        }
        is_deepest
    }

    fn add_up_frames(&mut self, index: usize, cpu: &Cpu, has_all_calls: bool) {
        let (live, calls) = (&mut self.live[index], cpu.calls());
        let depth = live.depth();
        if calls.len() > FEW_CALLS && depth - live.depth_of_frames < depth / FEW_CALLS as u32 {
            return;
        }
        live.depth_of_frames = depth;
        // One byte back is inside the call.
        let callers = calls.iter().map(|it| (it.return_address.wrapping_sub(1), it.stack_pointer));
        let callers = callers.filter(|(_, pointer)| (live.low..=live.top).contains(pointer));
        let (mut by_address, mut above) = (BTreeMap::new(), has_all_calls.then_some(live.top));
        for (address, pointer) in callers.chain([(cpu.pc().wrapping_sub(1), live.low)]) {
            let Some(above) = above.replace(pointer).filter(|&above| above > pointer) else {
                continue;
            };
            let frames =
                by_address.entry(address).or_insert(StackFrames { address, bytes: 0, count: 0 });
            frames.bytes = frames.bytes.saturating_add(above - pointer);
            frames.count += 1;
        }
        let mut frames = Vec::from_iter(by_address.into_values());
        frames.sort_by_key(|frames| Reverse(frames.bytes));
        frames.truncate(MAX_FRAMES);
        self.uses[live.use_index].frames = frames;
    }
}

impl LiveStack {
    fn depth(&self) -> u32 {
        self.top - self.low
    }

    fn last_tenth_end(&self) -> u32 {
        self.floor + self.top.saturating_sub(self.floor) / 10
    }

    /// A stack that is in no RAM has no size to judge it by.
    fn margin_at(&self, pointer: u32) -> Margin {
        match pointer {
            _ if self.floor >= self.top || pointer >= self.last_tenth_end() => Margin::Ample,
            _ if pointer >= self.floor => Margin::Near,
            _ => Margin::Overflowed,
        }
    }

    fn is_past_half(&self) -> bool {
        self.depth() > self.top.saturating_sub(self.floor) / 2
    }
}
