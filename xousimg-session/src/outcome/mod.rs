//! How a run ended, as data. The messages are in `wording`.

mod policy;

use std::mem::discriminant;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xousimg_emulator::{Exception, Level, Pin, Resource, Unanswered, Unemulated};

pub use self::policy::StopPolicy;
use crate::backtrace::{ThreadOwner, ThreadTrace};
use crate::libtest::TestPosition;
use crate::steps::{ScreenMismatch, StepFailure, StepRef};
use crate::usb::UsbStatus;

/// How a run ended. "The subject" is the one program that `exec` runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Ending {
    /// The subject ended by itself.
    Exit {
        status: u32,
    },
    /// The subject is a test binary, and has ended before its summary.
    EarlyExit(EarlyExit),
    /// The console has shown the text of `--until`, and the steps are done.
    Done,
    StepFailed(Box<StepFailure>),
    GoalNotReached {
        goal: Goal,
        ending: Box<Ending>,
    },
    /// In a boot check, every stage and program has started.
    Booted {
        stages: Vec<String>,
        programs: usize,
        waits: Vec<DeviceWait>,
        /// Failures that might not happen on a device, which has every peripheral.
        inconclusive_failures: Vec<Ending>,
        copies_log_to_usb: bool,
        /// `None` for a board that has no USB.
        usb: Option<UsbStatus>,
    },
    /// There is no subject, and nothing more can happen under the kernel.
    Idle {
        has_unread_input: bool,
        /// The threads of each of the user's programs that is waiting for a lock or a reply.
        blocked: Vec<ThreadTrace>,
    },
    /// Nothing more can happen in code that has no kernel.
    Stopped {
        thread: ThreadTrace,
    },
    /// There is no subject, and nobody reads the console any more.
    OutputClosed,
    /// The tool was told to stop, or nobody reads the subject. The tool should start nothing more.
    Interrupted {
        signal: u8,
    },
    BootFailed(BootFailure),
    /// The kernel runs, and these programs do not. `last_lines` are from the loader.
    NeverStarted {
        programs: Vec<ThreadOwner>,
        thread: ThreadTrace,
        last_lines: Vec<String>,
    },
    /// A process other than the subject ended with a status other than 0.
    OtherExit {
        process: ThreadOwner,
        status: u32,
        has_panicked: bool,
        last_lines: Vec<String>,
    },
    Crash(Crash),
    /// `text` is the kernel's panic message.
    KernelPanic {
        text: String,
    },
    /// The kernel or a program jumps to itself, and nothing can interrupt it.
    Stuck {
        thread: ThreadTrace,
    },
    Waiting(DeviceWait),
    /// A program has failed, perhaps only because `device` is not emulated.
    AfterUsing {
        device: String,
        failure: Box<Ending>,
    },
    /// A program has failed, perhaps only because a part is not wired.
    AfterNoAnswer {
        transfer: Unanswered,
        failure: Box<Ending>,
    },
    /// The watchdog has expired while `thread` had the CPU.
    Watchdog {
        thread: ThreadTrace,
    },
    RestartedWithoutLoader,
    /// The subject would start again from its beginning.
    RestartedUnderTest,
    /// The kernel has not given the subject room for its arguments.
    NoRoomForArguments,
    /// The subject waits for something that will never come.
    Deadlock {
        process: ThreadOwner,
        threads: Vec<ThreadTrace>,
    },
    /// A program waits for a server that nothing will start.
    MissingServer(ServerWait),
    /// The kernel has panicked for lack of RAM. `process` uses the most RAM, and owns `threads`.
    OutOfRam {
        board_len: u64,
        process: ThreadOwner,
        process_len: u64,
        threads: Vec<ThreadTrace>,
    },
    Timeout {
        after: Duration,
        subject: Option<ThreadOwner>,
        threads: Vec<ThreadTrace>,
        waits: Vec<DeviceWait>,
        /// The pins that software keeps changing, and the pins that software waits for.
        toggling: Vec<Pin>,
        awaited: Vec<(Pin, Level)>,
    },
}

/// The condition that a run was waiting for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Goal {
    /// The console shows this text.
    Text(String),
    /// This step is done.
    Step(StepRef),
}

/// An exception has ended a process, the kernel or boot code.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Crash {
    pub exception: Exception,
    /// If the exception is a panic's abort: the panic's location and message, as far as printed.
    pub panic: Option<Vec<String>>,
    /// The size of the stack that has overflowed, if one has.
    pub overflowed_stack_len: Option<u32>,
    pub thread: ThreadTrace,
    /// The other threads of the same process.
    pub others: Vec<ThreadTrace>,
}

/// Boot code has refused the next stage, or has never reached it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BootFailure {
    pub halt: Halt,
    /// The stage that should have started, if that is among the files.
    pub next: Option<String>,
    pub thread: ThreadTrace,
    /// The last lines that the boot code printed.
    pub last_lines: Vec<String>,
    /// Whether a stock loader gives its reason only on the screen.
    pub refuses_on_screen: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Halt {
    /// A Baochip's boot code refuses by wiping memory.
    Wiped,
    /// A Precursor's loader refuses by switching the board off.
    SwitchedOff,
    Panicked,
    /// The code loops or sleeps, and nothing can interrupt it.
    Stopped,
    /// The code still runs, long after any real boot is over.
    Overdue,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EarlyExit {
    pub status: u32,
    pub position: TestPosition,
    pub failed_tests: Vec<String>,
    pub thread: ThreadTrace,
    pub others: Vec<ThreadTrace>,
}

/// A thread that does nothing but read an address at which nothing is emulated.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceWait {
    pub device: Unemulated,
    pub thread: ThreadTrace,
}

/// A thread that waits to connect to a server that does not exist.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ServerWait {
    pub server: String,
    pub waiter: ThreadTrace,
    /// The other threads that matter.
    pub threads: Vec<ThreadTrace>,
}

/// A failed system call, which may be why its program later fails.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum SyscallFailure {
    /// The name server knows no server of this name.
    NoSuchServer(String),
    Refused(Resource),
    /// The program closed its connection to this server, and then used the connection.
    Disconnected(String),
}

impl Ending {
    /// Wraps the ending of a run that has not reached `goal`.
    pub(crate) fn before_goal(self, goal: Goal) -> Ending {
        match self {
            Ending::Interrupted { .. } | Ending::StepFailed(_) => self,
            _ => Ending::GoalNotReached { goal, ending: Box::new(self) },
        }
    }

    pub fn screen_mismatch(&self) -> Option<&ScreenMismatch> {
        if let Ending::StepFailed(failure) = self { failure.screen_mismatch() } else { None }
    }

    /// The subject's exit status, if the subject has ended by itself.
    pub fn exit_status(&self) -> Option<u32> {
        match self {
            Ending::Exit { status } | Ending::EarlyExit(EarlyExit { status, .. }) => Some(*status),
            _ => None,
        }
    }

    pub fn is_failure(&self) -> bool {
        match self {
            Ending::Exit { status } => *status != 0,
            Ending::EarlyExit(exit) => exit.status != 0 || !exit.failed_tests.is_empty(),
            Ending::Done
            | Ending::Booted { .. }
            | Ending::Idle { .. }
            | Ending::Stopped { .. }
            | Ending::OutputClosed
            | Ending::Interrupted { .. } => false,
            _ => true,
        }
    }
}

impl SyscallFailure {
    pub(crate) fn is_like(&self, other: &SyscallFailure) -> bool {
        use SyscallFailure::{Disconnected, NoSuchServer, Refused};
        match (self, other) {
            (Refused(one), Refused(other)) => discriminant(one) == discriminant(other),
            (Disconnected(one), Disconnected(other)) | (NoSuchServer(one), NoSuchServer(other)) => {
                one == other
            }
            _ => false,
        }
    }
}
