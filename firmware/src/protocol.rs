//! What the tool and the firmware say to each other.
//!
//! The tool has QEMU put a [`Launch`] in RAM. After that the one serial port carries [`Event`]s
//! out and [`Request`]s in. The firmware only reports: the tool decides when a run is over.

/// Where the [`Launch`] goes.
pub const LAUNCH_ADDRESS: u32 = 0x8010_0000;
/// The most that it may hold.
pub const MAX_LAUNCH_LEN: usize = 1 << 20;
/// The firmware turns QEMU off after running this long with no [`Request`], so that it cannot
/// outlive a tool that was killed.
pub const WATCHDOG_SECONDS: u32 = 3;
/// The most typed bytes that may be sent beyond those that [`Event::Idle`] says were taken.
pub const MAX_PENDING_INPUT: usize = 4096;
/// The most bytes of stack in a [`Thread`].
pub const MAX_STACK_LEN: usize = 16 << 10;

/// What to boot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Launch<'a> {
    /// The physical address of the argument block, in flash.
    pub block_address: u32,
    /// Words in an entry of the kernel's process table: 3 in xous-kernel 0.9.37, and later 4.
    pub process_entry_words: u32,
    /// Starts the kernel's random numbers.
    pub seed: u32,
    /// The PID of the program under test, or 0.
    pub subject: u32,
    /// The limit that its heap is raised to, in bytes.
    pub subject_heap: u32,
    /// Bytes reserved for its main stack.
    pub subject_stack: u32,
    /// Its arguments and environment, as the `AppP` block that `std` reads.
    pub subject_parameters: &'a [u8],
    /// The same for every other program.
    pub parameters: &'a [u8],
}

impl<'a> Launch<'a> {
    /// Gives its bytes to `out`.
    pub fn encode(&self, out: &mut impl FnMut(&[u8])) {
        put_words(out, &[self.block_address, self.process_entry_words, self.seed]);
        put_words(out, &[self.subject, self.subject_heap, self.subject_stack]);
        for block in [self.subject_parameters, self.parameters] {
            put_words(out, &[block.len() as u32]);
            out(block);
        }
    }

    /// Reads the one that `bytes` start with.
    pub fn decode(bytes: &'a [u8]) -> Option<Launch<'a>> {
        let mut reader = Reader(bytes);
        Some(Launch {
            block_address: reader.word()?,
            process_entry_words: reader.word()?,
            seed: reader.word()?,
            subject: reader.word()?,
            subject_heap: reader.word()?,
            subject_stack: reader.word()?,
            subject_parameters: reader.counted_bytes()?,
            parameters: reader.counted_bytes()?,
        })
    }
}

/// Why the log server is writing to the console.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stream {
    /// For itself, before it has had a message.
    #[default]
    Server,
    /// For a program's stdout.
    Output,
    /// For a program's stderr, or its panic.
    Error,
    /// For any other message, such as a record of the `log` crate.
    Log,
}

/// One thread, stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Thread<'a> {
    /// Its process.
    pub pid: u32,
    /// Its number there: 0 is the interrupt handler and 2 the main thread.
    pub tid: u32,
    /// Whether it had the CPU.
    pub is_running: bool,
    /// Its next instruction.
    pub pc: u32,
    /// `x0` to `x31`.
    pub registers: [u32; 32],
    /// Its memory from `sp` upward.
    pub stack: &'a [u8],
}

/// What the firmware reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// The first event. Requests sent before it may be lost.
    Started,
    /// Bytes on the log server's UART. Servers add a carriage return to some newlines.
    Console {
        /// Why it wrote them.
        stream: Stream,
        /// The process that asked it to, or 0.
        sender: u32,
        /// The bytes.
        text: &'a [u8],
    },
    /// Bytes on the kernel's UART.
    Kernel(&'a [u8]),
    /// A process asked to end. What it sent to the log server may still be on its way.
    Exit {
        /// Which.
        pid: u32,
        /// Its exit status.
        status: u32,
    },
    /// An exception has ended a process, or for PID 1 the kernel, which then runs no further.
    Crash {
        /// RISC-V's `scause`.
        cause: u32,
        /// RISC-V's `stval`: for a page fault, the address.
        value: u32,
        /// The thread at fault.
        thread: Thread<'a>,
    },
    /// Part of the answer to [`Request::Threads`].
    Thread(Thread<'a>),
    /// The end of that answer.
    ThreadsEnd,
    /// The first access to a page of a device that is not emulated. It reads as zeros.
    Unemulated {
        /// The process that made it.
        pid: u32,
        /// The physical address.
        address: u32,
    },
    /// No thread can run. Sent again only after another event, or a change in its fields.
    Idle {
        /// Whether the ticktimer will wake one. If not, only typed input can.
        has_alarm: bool,
        /// How many typed bytes have been read so far.
        input_taken: u32,
    },
    /// The firmware cannot go on, and says why.
    Failure(&'a [u8]),
}

const STREAMS: [Stream; 4] = [Stream::Server, Stream::Output, Stream::Error, Stream::Log];

impl<'a> Event<'a> {
    /// Gives `out` its frame: a 16-bit length, then a word for its kind, then its fields.
    pub fn encode(&self, out: &mut impl FnMut(&[u8])) {
        let mut len = 0;
        self.encode_body(&mut |bytes| len += bytes.len());
        out(&(len as u16).to_le_bytes());
        self.encode_body(out);
    }

    fn encode_body(&self, out: &mut impl FnMut(&[u8])) {
        match *self {
            Event::Started => put_words(out, &[0]),
            Event::Console { stream, sender, text } => {
                put_words(out, &[1, stream as u32, sender]);
                out(text);
            }
            Event::Kernel(text) => {
                put_words(out, &[2]);
                out(text);
            }
            Event::Exit { pid, status } => put_words(out, &[3, pid, status]),
            Event::Crash { cause, value, thread } => {
                put_words(out, &[4, cause, value]);
                thread.encode(out);
            }
            Event::Thread(thread) => {
                put_words(out, &[5]);
                thread.encode(out);
            }
            Event::ThreadsEnd => put_words(out, &[6]),
            Event::Unemulated { pid, address } => put_words(out, &[7, pid, address]),
            Event::Idle { has_alarm, input_taken } => {
                put_words(out, &[8, has_alarm.into(), input_taken]);
            }
            Event::Failure(text) => {
                put_words(out, &[9]);
                out(text);
            }
        }
    }

    /// Reads a frame, without the two little-endian bytes that gave its length.
    pub fn decode(body: &'a [u8]) -> Option<Event<'a>> {
        let mut reader = Reader(body);
        Some(match reader.word()? {
            0 => Event::Started,
            1 => Event::Console {
                stream: *STREAMS.get(reader.word()? as usize)?,
                sender: reader.word()?,
                text: reader.0,
            },
            2 => Event::Kernel(reader.0),
            3 => Event::Exit { pid: reader.word()?, status: reader.word()? },
            4 => Event::Crash {
                cause: reader.word()?,
                value: reader.word()?,
                thread: Thread::decode(reader)?,
            },
            5 => Event::Thread(Thread::decode(reader)?),
            6 => Event::ThreadsEnd,
            7 => Event::Unemulated { pid: reader.word()?, address: reader.word()? },
            8 => Event::Idle { has_alarm: reader.word()? != 0, input_taken: reader.word()? },
            9 => Event::Failure(reader.0),
            _ => return None,
        })
    }
}

impl<'a> Thread<'a> {
    fn encode(&self, out: &mut impl FnMut(&[u8])) {
        put_words(out, &[self.pid, self.tid, self.is_running.into(), self.pc]);
        put_words(out, &self.registers);
        out(self.stack);
    }

    fn decode(mut reader: Reader<'a>) -> Option<Thread<'a>> {
        let (pid, tid) = (reader.word()?, reader.word()?);
        let (is_running, pc) = (reader.word()? != 0, reader.word()?);
        let mut registers = [0; 32];
        for register in &mut registers {
            *register = reader.word()?;
        }
        Some(Thread { pid, tid, is_running, pc, registers, stack: reader.0 })
    }
}

/// What the tool sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// Nothing, but that the tool is still there.
    Ping,
    /// A byte typed at the console.
    Input(u8),
    /// Asks for the thread that is running, if one is, then for the others of this PID.
    Threads(u8),
}

impl Request {
    /// Its two bytes.
    pub fn encode(self) -> [u8; 2] {
        match self {
            Request::Ping => [0, 0],
            Request::Input(byte) => [1, byte],
            Request::Threads(pid) => [2, pid],
        }
    }

    /// The reverse.
    pub fn decode(bytes: [u8; 2]) -> Request {
        match bytes {
            [1, byte] => Request::Input(byte),
            [2, pid] => Request::Threads(pid),
            _ => Request::Ping,
        }
    }
}

fn put_words(out: &mut impl FnMut(&[u8]), words: &[u32]) {
    for word in words {
        out(&word.to_le_bytes());
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn word(&mut self) -> Option<u32> {
        let (word, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(u32::from_le_bytes(*word))
    }

    fn counted_bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.word()? as usize;
        let (bytes, rest) = self.0.split_at_checked(len)?;
        self.0 = rest;
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_event_survives_the_line() {
        let registers = core::array::from_fn(|index| 3 * index as u32);
        let stack = &[7; MAX_STACK_LEN];
        let thread = Thread { pid: 4, tid: 2, is_running: true, pc: 0x1234, registers, stack };
        for event in [
            Event::Started,
            Event::Console { stream: Stream::Error, sender: 5, text: b"\0\xff" },
            Event::Kernel(b"k"),
            Event::Exit { pid: 4, status: 101 },
            Event::Crash { cause: 15, value: 8, thread },
            Event::Thread(thread),
            Event::ThreadsEnd,
            Event::Unemulated { pid: 2, address: 0xb000_0000 },
            Event::Idle { has_alarm: true, input_taken: 9 },
            Event::Failure(b"why"),
        ] {
            let mut frame = Vec::new();
            event.encode(&mut |bytes| frame.extend_from_slice(bytes));
            let (len, body) = frame.split_first_chunk().unwrap();
            assert_eq!(usize::from(u16::from_le_bytes(*len)), body.len());
            assert_eq!(Event::decode(body), Some(event));
        }
    }
}
