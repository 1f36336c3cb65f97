//! An exception that has ended a process, the kernel or boot code.

use xousimg::Diagnostic;
use xousimg_emulator::{Cause, Exception};

use super::threads::{with_backtrace, with_threads};
use crate::outcome::Crash;

impl Crash {
    pub(super) fn error(&self) -> Diagnostic {
        let cause = describe_exception(self.exception, self.stack_pointer);
        let error = Diagnostic::error("crash", format!("{} crashed: {cause}", self.thread.owner));
        with_threads(with_backtrace(error, &self.thread), &self.others)
    }
}

fn describe_exception(Exception { cause, value }: Exception, stack_pointer: u32) -> String {
    const PAGE: u32 = 4096;
    let what = match cause {
        Cause::IllegalInstruction => {
            return "it reached an illegal instruction, which is also how code aborts".to_owned();
        }
        Cause::Breakpoint => return "it reached a breakpoint instruction".to_owned(),
        Cause::UserCall | Cause::SupervisorCall | Cause::MachineCall => {
            return "it reached an `ecall` instruction, which nothing handles".to_owned();
        }
        Cause::LoadPage | Cause::StorePage if value.abs_diff(stack_pointer) < PAGE => {
            "its stack overflowed at address"
        }
        Cause::FetchAccess | Cause::FetchPage => "it is not allowed to execute address",
        Cause::MisalignedLoad | Cause::MisalignedStore => "it made a misaligned access to address",
        Cause::LoadAccess | Cause::LoadPage => "it is not allowed to read address",
        Cause::StorePage => "it is not allowed to write to address",
    };
    format!("{what} {value:#010x}")
}
