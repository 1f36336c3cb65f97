//! A system call that has failed, and may be why its program then fails.

use xousimg::Diagnostic;
use xousimg_emulator::Resource;
use xousimg_model::units::human_size;

use super::threads::{MISSING_SERVER_HELP, with_location};
use crate::backtrace::ThreadTrace;
use crate::outcome::SyscallFailure;

/// The kernel keeps two more for interrupts and exceptions.
const MAX_THREADS: u32 = 29;
const MAX_CONNECTIONS: u32 = 32;
const OR_IGNORE: &str = r#"or mark a test `#[cfg_attr(target_os = "xous", ignore)]`"#;

impl SyscallFailure {
    /// `thread` made the call, or closed the connection.
    pub fn error(&self, thread: &ThreadTrace) -> Diagnostic {
        let process = &thread.owner;
        let error = match self {
            SyscallFailure::NoSuchServer(server) => {
                let message =
                    format!("{process} asked for the server `{server}`, and there was none");
                Diagnostic::warning("missing-server", message)
                    .note(
                        "if the server only starts later, wait for it with \
                         `request_connection_blocking`",
                    )
                    .help(MISSING_SERVER_HELP)
            }
            SyscallFailure::Refused(Resource::Thread) => {
                let message = format!("{process} could not start another thread");
                Diagnostic::error("out-of-threads", message)
                    .note(format!(
                        "Xous allows a process at most {MAX_THREADS} threads, including the main \
                         thread"
                    ))
                    .help(format!("run fewer threads at a time; {OR_IGNORE}"))
            }
            SyscallFailure::Refused(Resource::Connection) => {
                let message = format!("{process} could not connect to another server");
                Diagnostic::error("out-of-connections", message)
                    .note(format!("Xous allows a process at most {MAX_CONNECTIONS} connections"))
                    .note("each server that the process creates also uses one connection")
                    .help("call `xous::disconnect` on connections that are no longer needed")
            }
            SyscallFailure::Refused(Resource::Heap { had, wanted }) => {
                let [had, wanted] = [*had, *wanted].map(|len| human_size(len.into()));
                let message =
                    format!("{process} ran out of heap: it had {had}, and wanted {wanted} more");
                Diagnostic::error("out-of-heap", message)
                    .note(
                        "a test's heap limit is 12 MiB; on a device, or with `--device-limits`, \
                         the limit is 512 KiB",
                    )
                    .help(format!(
                        "use less heap, or raise the limit with the system call \
                         `AdjustProcessLimit`; {OR_IGNORE}"
                    ))
            }
            SyscallFailure::Disconnected(server) => {
                let message = format!(
                    "{process} disconnected from `{server}`, and then used that connection again"
                );
                Diagnostic::error("disconnected", message)
                    .note(
                        "a process has only one connection to each server, and `std` uses the same \
                         connection",
                    )
                    .help(
                        "keep the connection open: leave out `xous::disconnect`, or \
                         `std::mem::forget` the value that disconnects when it is dropped",
                    )
            }
        };
        with_location(error, thread)
    }
}
