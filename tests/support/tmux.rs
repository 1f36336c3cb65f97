//! The tool in a real terminal: a tmux server of the test's own.

use super::background::eventually;
use super::{Run, Sandbox, TOOL, tools};

/// Runs the tool, and notes what it leaves behind.
const SCRIPT: &str = r#"trap : INT; stty -g > before
sh -c 'echo $$ > pid; exec "$TOOL" "$@"' tool "$@"
status=$?; stty -g > after; echo "status $status"; exec sleep 600"#;

pub struct Tmux<'a>(&'a Sandbox);

impl<'a> Tmux<'a> {
    /// `size` is columns and rows.
    pub fn start(sandbox: &'a Sandbox, size: [u32; 2], words: &str) -> Tmux<'a> {
        sandbox.write("session.sh", SCRIPT);
        let (tmux, [columns, rows]) = (Tmux(sandbox), size);
        tmux.command(&format!(
            "-f /dev/null new-session -d -x {columns} -y {rows} sh session.sh {words}"
        ));
        tmux
    }

    /// `words` are split at spaces.
    pub fn command(&self, words: &str) -> String {
        self.tmux().args(words.split(' ')).ran().ok().stdout
    }

    fn tmux(&self) -> std::process::Command {
        let mut command = self.0.command(tools::find("tmux"));
        command.env("TOOL", TOOL).env_remove("TMUX").args(["-u", "-S", "tmux.socket"]);
        command
    }

    /// Returns the terminal's rows once they are as wanted.
    #[track_caller]
    pub fn wait_until(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        eventually(|| {
            let rows = self.command("capture-pane -p");
            if is_wanted(&rows) { Ok(rows) } else { Err(rows) }
        })
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        self.wait_until(|rows| rows.contains(text))
    }

    pub fn tool_pid(&self) -> String {
        String::from_utf8(self.0.read("pid")).unwrap().trim().to_owned()
    }

    /// Checks that the terminal is as it was, and returns its rows and its history.
    #[track_caller]
    pub fn ends_with_status(&self, status: u32) -> String {
        self.wait_for(&format!("status {status}\n"));
        self.0.assert_same("before", "after");
        assert_eq!(self.command("display -p #{alternate_on}#{cursor_flag}#{wrap_flag}"), "011\n");
        self.command("capture-pane -p -J -S -")
    }
}

impl Drop for Tmux<'_> {
    fn drop(&mut self) {
        drop(self.tmux().arg("kill-server").output());
    }
}
