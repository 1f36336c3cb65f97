//! A run of an emulated board, as a value: power on, follow Xous, take steps, and name the ending.
//!
//! This crate is internal to `cargo-xousimg`, and has no stable API.
//!
//! A [`Session`] opens no file, reads no clock, starts no thread and prints nothing. A front end
//! gives it [`Input`], calls [`Session::advance`] in a loop, and passes each [`Notice`] on.
//!
//! ```no_run
//! # use std::time::Duration;
//! # use xousimg_session::{Notice, Session, SessionOptions, Status};
//! # fn run(device: &xousimg::device_image::DeviceImage) -> xousimg::Result<()> {
//! let mut session = Session::power_on(device, SessionOptions::default(), |_| None)?;
//! session.end_input();
//! let ending = loop {
//!     if let Status::Over(ending) = session.advance(Duration::MAX) {
//!         session.flush_output();
//!         break session.finish(ending);
//!     }
//! };
//! let notices: Vec<Notice> = session.take_notices();
//! ending.error().map_or(Ok(()), |error| Err(error.into()))
//! # }
//! ```

#![allow(missing_docs, reason = "nothing here is public API, and a plain name needs no comment")]

mod backtrace;
mod firmware;
mod input;
mod libtest;
mod measure;
mod moment;
mod notice;
mod options;
mod outcome;
mod output;
mod session;
mod steps;
mod symbols;
mod usb;
mod wording;

pub use firmware::{BARE_METAL, Firmware, FirmwareProgram, KERNEL_PID, OpenElf};
pub use input::{Input, Keypad};
pub use measure::{
    Coverage, Figures, FunctionShare, HotFunction, MemoryReport, OwnSource, Profile, ProgramMemory,
    StackMemory,
};
pub use moment::Moment;
pub use notice::{Notice, Sink};
pub use options::{Attendant, Controls, Probes, Purpose, SessionOptions, UsbUse};
pub use outcome::Ending;
pub use output::{Decoder, keep_end};
pub use session::{
    Checkpoint, MAX_SNAPSHOT_LEN, ProcessInfo, SNAPSHOT_MAGIC, Session, Status,
    board_type_counter_after_loader, emulated_board,
};
pub use steps::{
    BoardState, LedPattern, ScreenMismatch, Script, ScriptAction, Step, StepFailure, Strictness,
    parse_button, step_subject, until,
};
pub use symbols::{Frame, Symbols};
pub use usb::{BUS_ID, Client, ClientId, Clients, Service, UsbStatus};
