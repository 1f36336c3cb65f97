//! The vendors' own releases, which are not in this repository. `scripts/test firmware` runs these.

mod badge;
mod dabao;
mod pins;
mod scenarios;
mod signing;
mod usb;

use std::fs::File;
use std::process::Command;

use crate::support::{Sandbox, tools};

const FILES: [&str; 8] = [
    "boot/bao1x-boot0.uf2",
    "boot/bao1x-boot1.uf2",
    "dabao/loader.uf2",
    "dabao/xous.uf2",
    "dabao/apps.uf2",
    "badge/loader.uf2",
    "badge/xous.uf2",
    "badge/swap.uf2",
];

impl Sandbox {
    /// With copies of the files in `boot/`, `dabao/` and `badge/`.
    fn with_firmware() -> Sandbox {
        let sandbox = Sandbox::new();
        for name in FILES {
            sandbox.write(name, std::fs::read(tools::firmware(name)).unwrap());
        }
        sandbox
    }

    /// `run` with `words`, until the console shows `text`. `typed` is in a file on stdin.
    fn boot_until(&self, words: &str, typed: &str, text: &str) -> Command {
        self.write("typed", typed);
        let mut run = self.tool(&format!("run --timeout 120 {words}"));
        run.args(["--until", text]).stdin(File::open(self.path("typed")).unwrap());
        run
    }
}

#[track_caller]
fn assert_in_order(output: &str, texts: &[&str]) {
    let mut rest = output;
    for text in texts {
        rest = rest.split_once(text).unwrap_or_else(|| panic!("no {text:?} next, in\n{output}")).1;
    }
}
