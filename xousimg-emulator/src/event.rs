//! The events that a machine reports. The caller decides when a run is over.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::address::Physical;
use crate::bus::Support;
use crate::cpu::Exception;
use crate::devices::{BioFault, Misuse, Unanswered};
use crate::memory::FlashWrite;
use crate::mmu::AddressSpace;
use crate::pins::Fight;

/// Whose code is running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Actor {
    /// A boot stage, the loader or a bare-metal program.
    BootCode,
    /// The kernel, in whichever process's address space.
    Kernel,
    /// The process with this PID.
    Program(u32),
}

/// Who wrote some text, and why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Stream {
    /// Boot code, on the console.
    Boot,
    /// Boot code, on the UART that becomes the kernel's.
    BootDebug,
    /// The kernel, on its own UART.
    Kernel,
    /// A process on the console, for itself.
    #[default]
    Server,
    /// The log server, for a program's stdout.
    Output,
    /// The log server, for a program's stderr or its panic.
    Error,
    /// The log server, for any other message, such as a record of the `log` crate.
    Log,
}

/// One thread, stopped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Thread {
    /// Whose thread this is.
    pub actor: Actor,
    /// The number within a process: 0 is the interrupt handler and 2 the main thread.
    pub tid: Option<u32>,
    /// Whether the thread had the CPU.
    pub is_running: bool,
    /// The address of the next instruction.
    pub pc: u32,
    /// `x0` to `x31`.
    pub registers: [u32; 32],
    /// The address space that the thread runs in.
    pub space: AddressSpace,
    /// The memory from `sp` upward. A page that is not mapped reads as zeros.
    #[serde(with = "serde_bytes")]
    pub stack: Vec<u8>,
    /// The size of the stack, if it has just overflowed. `stack` then holds the whole stack.
    pub overflowed_stack_len: Option<u32>,
    /// `None` unless the thread is blocked.
    pub awaits: Option<Awaited>,
}

/// The reason why a thread of a Xous program is blocked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Awaited {
    /// A server of this name or address, which does not exist.
    Server(String),
    /// A server's answer. The server is known if the process connected by address.
    Reply(Option<String>),
    /// A message to one of the process's own servers.
    Message,
    /// The end of a sleep.
    Time,
    /// A `Mutex`.
    Mutex,
    /// A `Condvar`, a channel or an `unpark`.
    Notification {
        /// Whether the wait can time out.
        has_timeout: bool,
    },
    /// The end of the thread with this number.
    Thread(u32),
}

/// A resource that the kernel limits for each process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Resource {
    /// One more thread.
    Thread,
    /// One more connection to a server.
    Connection,
    /// More heap.
    Heap {
        /// The heap's size, in bytes.
        had: u32,
        /// The additional bytes that were requested.
        wanted: u32,
    },
}

/// An address at which nothing is emulated.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unemulated {
    /// The address.
    pub address: Physical,
    /// The name of the device that the real board has there, if any.
    pub device: Option<Cow<'static, str>>,
    /// How much of that device is emulated.
    pub support: Support,
}

/// Something that has happened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// Bytes on a UART, with whatever carriage returns were sent.
    Text {
        /// Who wrote them.
        stream: Stream,
        /// The PID that sent the text to the log server, or 0.
        sender: u32,
        /// The bytes.
        bytes: Vec<u8>,
    },
    /// The kernel, or a program, has reached its first instruction.
    Started(Actor),
    /// The kernel has not given the [subject](crate::Subject) room for its arguments.
    Unprepared,
    /// A process has asked to end. What it sent to the log server may still be on its way.
    Exit {
        /// The process.
        pid: u32,
        /// The exit status.
        status: u32,
        /// The thread that asks.
        thread: Box<Thread>,
    },
    /// The kernel has refused a resource to this thread.
    Refused(Resource, Box<Thread>),
    /// A process has used its connection to this server after this thread closed the connection.
    Disconnected(String, Box<Thread>),
    /// The name server has told this thread that there is no such server.
    NoSuchServer(String, Box<Thread>),
    /// The name server has connected a process to a server that was missing before.
    FoundServer {
        /// The process.
        pid: u32,
        /// The server.
        name: String,
    },
    /// The log server has agreed to copy its output to the USB serial port.
    LogCopiedToUsb,
    /// An exception has ended a process, or the whole machine.
    Crash {
        /// Which exception.
        exception: Exception,
        /// The thread at fault.
        thread: Box<Thread>,
    },
    /// An actor's first use of a device that is not emulated.
    Used(Actor, Unemulated),
    /// This thread has made a mistake. Each kind is reported once.
    Misused(Misuse, Box<Thread>),
    /// For another ten seconds, a thread has done nothing but read a device that is not emulated.
    Waiting(Box<Thread>, Unemulated),
    /// For another ten seconds, a thread has done nothing but read pins.
    PollsPins(Actor),
    /// A BIO core has made a mistake. Each kind is reported once.
    BioFault(BioFault),
    /// Two drivers hold a pin at different levels. This is reported once for each pin.
    Fight(Fight),
    /// No part has answered a transfer.
    Unanswered(Unanswered),
    /// Software has written flash, and the caller has [asked](crate::Machine::report_flash_writes).
    WroteFlash(FlashWrite),
    /// Software has restarted the board.
    Reset,
    /// The watchdog has halted the machine instead of restarting it. This thread had the CPU.
    WatchdogReset(Box<Thread>),
    /// Software has switched off all of a Baochip but its keypad and its RTC.
    PoweredDown,
    /// The keypad or the RTC has started the board again.
    Woken,
    /// Software has switched the board off. The machine runs on, as a board on USB power does.
    PowerOff,
}
