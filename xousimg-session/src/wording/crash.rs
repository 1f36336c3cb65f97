//! An exception that has ended a process, the kernel or boot code.

use xousimg::Diagnostic;
use xousimg_emulator::{Cause, Exception};
use xousimg_model::units::human_size;

use super::threads::{with_backtrace, with_threads};
use crate::outcome::Crash;

const MAIN_THREAD: u32 = 2;

impl Crash {
    pub(super) fn error(&self) -> Diagnostic {
        let error = match (&self.panic, self.overflowed_stack_len) {
            (Some(lines), _) => self.panicked(lines),
            (None, Some(len)) => self.overflow(len),
            (None, None) => self.crashed(&describe_exception(self.exception)),
        };
        with_threads(error, &self.others)
    }

    fn crashed(&self, cause: &str) -> Diagnostic {
        let message = format!("{} crashed: {cause}", self.thread.owner);
        with_backtrace(Diagnostic::error("crash", message), &self.thread)
    }

    fn panicked(&self, lines: &[String]) -> Diagnostic {
        // The location ends in a colon, and the message's first line follows it.
        let (first, others) = lines.split_at(lines.len().min(2));
        let at = if first.is_empty() { String::new() } else { format!(" at {}", first.join(" ")) };
        let error = Diagnostic::error("crash", format!("{} panicked{at}", self.thread.owner));
        let error = others.iter().fold(error, Diagnostic::note);
        with_backtrace(error, &self.thread.clone().without_panic_handling())
    }

    fn overflow(&self, stack_len: u32) -> Diagnostic {
        let thread = match (self.thread.tid, self.thread.entry()) {
            (Some(MAIN_THREAD), _) => "on its main thread, ".to_owned(),
            (Some(tid), Some(entry)) => format!("on thread {tid}, which runs {entry}, "),
            (Some(tid), None) => format!("on thread {tid}, "),
            (None, _) => String::new(),
        };
        let (len, address) = (human_size(stack_len.into()), self.exception.value);
        let mut error =
            self.crashed(&format!("{thread}its {len} stack overflowed at address {address:#010x}"));
        error.help.get_or_insert_with(|| {
            "look for endless recursion or a large local variable; \
             `std::thread::Builder::stack_size` gives a thread more stack"
                .to_owned()
        });
        error
    }
}

fn describe_exception(Exception { cause, value }: Exception) -> String {
    let what = match cause {
        Cause::IllegalInstruction => {
            return "it reached an illegal instruction, which is also how code aborts".to_owned();
        }
        Cause::Breakpoint => return "it reached a breakpoint instruction".to_owned(),
        Cause::UserCall | Cause::SupervisorCall | Cause::MachineCall => {
            return "it reached an `ecall` instruction, which nothing handles".to_owned();
        }
        Cause::FetchAccess | Cause::FetchPage => "it is not allowed to execute address",
        Cause::MisalignedLoad | Cause::MisalignedStore => "it made a misaligned access to address",
        Cause::LoadAccess | Cause::LoadPage => "it is not allowed to read address",
        Cause::StorePage => "it is not allowed to write to address",
    };
    format!("{what} {value:#010x}")
}
