//! The tool, left running while a test does something else.

use std::fs::File;
use std::process::{Child, Command};
use std::thread;
use std::time::{Duration, Instant};

use super::{Ran, Run, Sandbox};

/// Asks until there is an answer. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(mut look: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match look() {
            Ok(found) => return found,
            Err(why) => assert!(start.elapsed() < Duration::from_secs(60), "{why}"),
        }
        thread::sleep(Duration::from_millis(10));
    }
}

/// A child process, which is killed when this is dropped.
pub struct Background<'a> {
    sandbox: &'a Sandbox,
    name: &'a str,
    child: Child,
}

impl Sandbox {
    /// The command's output goes to the files `NAME.out` and `NAME.err`.
    pub fn start<'a>(&'a self, name: &'a str, command: &mut Command) -> Background<'a> {
        let file = |kind: &str| File::create(self.path(format!("{name}.{kind}"))).unwrap();
        let child = command.stdout(file("out")).stderr(file("err")).spawn().unwrap();
        Background { sandbox: self, name, child }
    }
}

impl Background<'_> {
    fn so_far(&self, code: Option<i32>) -> Ran {
        let text = |kind: &str| {
            String::from_utf8_lossy(&self.sandbox.read(&format!("{}.{kind}", self.name)))
                .into_owned()
        };
        Ran { code, stdout: text("out"), stderr: text("err"), command: self.name.to_owned() }
    }

    /// Returns all that it has printed, once `text` is on either stream.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> Ran {
        eventually(|| match self.so_far(None) {
            ran if ran.stdout.contains(text) || ran.stderr.contains(text) => Ok(ran),
            ran => Err(format!("no {text:?} in\n{}\n{}", ran.stdout, ran.stderr)),
        })
    }

    pub fn signal(self, signal: &str) -> Ran {
        self.sandbox.command("kill").args([signal, &self.child.id().to_string()]).ran().ok();
        self.finish()
    }

    pub fn finish(mut self) -> Ran {
        let status =
            eventually(|| self.child.try_wait().unwrap().ok_or("it still runs".to_owned()));
        self.so_far(status.code())
    }
}

impl Drop for Background<'_> {
    fn drop(&mut self) {
        drop(self.child.kill().and_then(|()| self.child.wait()));
    }
}
