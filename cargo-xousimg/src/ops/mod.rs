//! The operations that commands call. They know nothing of clap.

mod board_report;
mod boot;
mod check;
mod exec;
mod flash;
pub mod init;
mod monitor;
mod run;
mod runner_args;
mod sign;
mod size;
mod test;
mod test_image;
mod update;
mod verify;

pub use self::board_report::{BoardReportOptions, board_report};
pub use self::check::check;
pub use self::exec::{ExecOptions, exec};
pub use self::flash::{Destination, FlashFilesOptions, FlashOptions, flash, flash_files};
pub use self::monitor::{BoardPrograms, MonitorOptions, monitor};
pub use self::run::{RunOptions, ScenarioOptions, run, scenario};
pub use self::sign::{SignOptions, sign};
pub use self::size::size;
pub use self::test::{TestOptions, test};
pub use self::test_image::env::EnvFlag;
pub use self::update::update;
pub use self::verify::{BootOptions, VerifyOptions, verify};
