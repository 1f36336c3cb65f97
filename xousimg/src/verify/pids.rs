//! Services that work at one PID only. Nothing marks them but their names.

use xousimg_model::layout::xous::{KERNEL_PID, SWAPPER_PID};

use crate::formats::xous::tags::{ArgumentBlock, Placement, ProcessName};
use crate::{Board, Diagnostic, Diagnostics};

const FIRST_PID: u32 = KERNEL_PID + 1;

struct FixedPidService {
    name: &'static str,
    pid: u32,
    reason: &'static str,
}

impl FixedPidService {
    /// `test-swapper` and `keystore-api` are other programs.
    fn is_called(&self, name: &str) -> bool {
        let name = name.to_ascii_lowercase().replace('_', "-");
        name.strip_prefix("xous-").unwrap_or(&name) == self.name
    }
}

pub(super) fn warn_of_misplaced(
    block: &ArgumentBlock,
    board: Option<&Board>,
    problems: &mut Diagnostics,
) {
    if block.swap().is_some() {
        let reason = "the kernel treats whichever program has that PID as the swapper";
        warn(&FixedPidService { name: "swapper", pid: SWAPPER_PID, reason }, block, problems);
    }
    if let Some(pid) = board.and_then(|board| board.keystore_pid) {
        let reason = "the chip lets no other PID read its key slots";
        warn(&FixedPidService { name: "keystore", pid, reason }, block, problems);
    }
}

fn warn(service: &FixedPidService, block: &ArgumentBlock, problems: &mut Diagnostics) {
    let named = || block.names().iter().filter(|entry| service.is_called(&entry.name));
    if named().any(|entry| entry.pid == service.pid) {
        return;
    }
    let Some(ProcessName { pid, name }) = named().find(|entry| entry.pid >= FIRST_PID) else {
        return;
    };
    let count = |placement| block.programs().filter(|tag| tag.placement == placement).count();
    let (in_ram, in_flash) = (count(Placement::Ram), count(Placement::Flash));
    let index = (pid - FIRST_PID) as usize;
    let key = if index < in_ram {
        format!("init.{index}")
    } else if index < in_ram + in_flash {
        format!("xip.{}", index - in_ram)
    } else {
        format!("swap.programs.{}", index - in_ram - in_flash)
    };
    let message =
        format!("`{name}` is PID {pid}, but the {} must be PID {}", service.name, service.pid);
    let help = how_to_move((service.pid - FIRST_PID) as usize, index < in_ram, in_ram);
    problems.push(Diagnostic::warning("pid", message).note(service.reason).help(help).about(key));
}

/// `ahead` programs must come before the service, and `init` has `init_len` programs.
fn how_to_move(ahead: usize, is_in_init: bool, init_len: usize) -> String {
    let others_in_init = init_len - usize::from(is_in_init);
    let entry = |before: usize, list: &str| format!("entry {} of `{list}`", before + 1);
    let fix = if is_in_init && others_in_init >= ahead {
        format!("make the program {}", entry(ahead, "init"))
    } else if others_in_init > ahead {
        let (in_init, in_xip) = (entry(ahead, "init"), entry(ahead, "xip"));
        format!(
            "make the program {in_init}, or move all of `init` to `xip` and make the program \
             {in_xip}"
        )
    } else {
        format!("make the program {}", entry(ahead - others_in_init, "xip"))
    };
    format!("PIDs count from {FIRST_PID} through `init` and then `xip`, so {fix}")
}
