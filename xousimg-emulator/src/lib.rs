//! Emulates the boards that Xous runs on, from their first instruction.
//!
//! This crate is internal to `cargo-xousimg`, and has no stable API.
//!
//! A [`Machine`] is a value. It reads no file or clock and prints nothing, and its time is counted
//! in instructions, so a run repeats exactly. Give it a [`Board`] and the bytes of its flash, call
//! [`Machine::run`] in a loop, and act on each [`Event`] and [`Pause`]. No code that it runs can
//! make it panic, or take unbounded memory.
//!
//! ```
//! use std::time::Duration;
//! use xousimg_emulator::{Blocked, Board, Event, Machine, Pause, Physical, Slice, Start};
//!
//! // lui a0, 0x40042; li a1, '!'; sw a1, 0(a0); j .
//! let code = [0x4004_2537_u32, 0x0210_0593, 0x00b5_2023, 0x0000_006f];
//! let entry = Physical(0x6006_0000);
//! let mut machine = Machine::new(&Board::named("dabao").unwrap(), Start::at(entry));
//! machine.program(entry, code.map(u32::to_le_bytes).as_flattened()).unwrap();
//!
//! let pause = machine.run(Slice { instructions: 1000, max_sleep: Duration::MAX });
//! assert_eq!(pause, Pause::Blocked(Blocked::Spinning));
//! assert!(matches!(&machine.take_events()[..], [Event::Text { bytes, .. }] if bytes == b"!"));
//! ```

mod address;
mod boards;
mod bus;
mod clock;
mod cpu;
mod devices;
mod event;
mod host_ports;
mod irq;
mod machine;
mod memory;
mod mmu;
mod pins;
mod start;
mod xous;

pub use address::{Physical, Window};
pub use boards::{BOARD_TYPE, Board, lockdown_counters};
pub use bus::{Peripheral, Support};
pub use cpu::{Cause, CodeOwner, Exception, InstructionCounts};
pub use devices::parts::PartSpec;
pub use devices::{BioFault, BioMistake, Misuse, Unanswered};
pub use event::{Actor, Awaited, Event, Resource, Stream, Thread, Unemulated};
pub use host_ports::{
    Button, Cable, Colour, Handshake, Level, Orientation, Picture, Pin, PinSet, Presence,
    SUPPLY_MILLIVOLTS, Signal, Speed, Token, Transaction, UsbPort,
};
pub use machine::meters::{
    CallNode, CallStep, CallTree, Gauge, Interrupt, Margin, Measures, MemoryMeter, MemoryUse,
    Message, MessageKind, StackFrames, StackRole, StackUse, ThreadId, TraceEvent, Trap,
};
pub use machine::{Blocked, MAX_TYPED, Machine, Pause, Slice};
pub use memory::{Bank, FlashWrite, Technology};
pub use mmu::AddressSpace;
pub use pins::{Driver, Fight, Function, Lights, PinChange, Reading};
pub use start::{Key, Stage, Start};
pub use xous::{KERNEL_PID, Launch, Parameters, Server, Subject};
