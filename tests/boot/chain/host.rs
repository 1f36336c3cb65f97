//! A run, and the host around it: its reader, its pipe, its terminal and its signals.

use std::process::Stdio;

use super::FLAGS;
use super::bare_metal::program;
use crate::support::Run;
use crate::support::background::eventually;
use crate::support::debugger::line_with;
use crate::support::tmux::Tmux;

#[test]
fn a_timeout_or_one_signal_ends_a_run_that_nobody_reads() {
    let sandbox = program("9: say \"on and on, and on and on, and on and on\"; j 9b");
    sandbox.on_project("build").ok();
    for (flags, shares_pipe, status) in
        [("--timeout 0.5", false, 1), ("--timeout 0.5", true, 1), ("", false, 143), ("", true, 143)]
    {
        let (mut reader, pipe) = std::io::pipe().unwrap();
        let errors = std::fs::File::create(sandbox.path("errors")).unwrap();
        let mut run = sandbox.tool(&format!("run out/x --snapshot saved {flags}"));
        run.stderr(if shares_pipe {
            Stdio::from(pipe.try_clone().unwrap())
        } else {
            errors.into()
        });
        let mut run = run.stdout(pipe).spawn().unwrap();
        if flags.is_empty() {
            line_with(&mut reader, "on and on");
            // Time to fill the pipe.
            std::thread::sleep(std::time::Duration::from_millis(300));
            sandbox.command("kill").arg(run.id().to_string()).ran().ok();
        }
        let ended = eventually(|| run.try_wait().unwrap().ok_or("it still runs".to_owned()));
        assert_eq!(ended.code(), Some(status), "{flags}");
        assert!(
            shares_pipe
                || flags.is_empty()
                || sandbox.holds_text("errors", "nobody read the output")
        );
        std::fs::remove_file(sandbox.path("saved")).unwrap();
    }
}

#[test]
fn an_open_pipe_is_waited_for_only_by_a_board_that_listens_and_the_run_says_so() {
    let listen = "put IRQARRAY5.EV_ENABLE, 0x100; li t0, 1 << IRQARRAY5_IRQ; csrw 0xbc0, t0
        li t0, 0x800; csrw mie, t0; wfi";
    for source in ["wfi", listen] {
        let sandbox = program(source);
        let (reader, writer) = std::io::pipe().unwrap();
        let run = sandbox.start("run", sandbox.tool(&format!("run {FLAGS}")).stdin(reader));
        if source == listen {
            run.wait_for("for stdin, a pipe that is still open");
            drop(writer);
        }
        run.finish().ok();
    }
}

#[test]
fn on_a_terminal_a_guest_can_colour_its_text_and_do_nothing_else() {
    let sandbox = program(r#"say "\033]2;taken\007\033[?1049h\033[?25l\033[2J\033[31mred"; unimp"#);
    sandbox.edit("x.toml", "dabao", "baosec");
    sandbox.on_project("run").exits(1).prints(&["\x1b]2;taken\x07"]);
    for command in ["run out/x", "run out/x --screen"] {
        let tmux = Tmux::start(&sandbox, [100, 40], command);
        assert!(tmux.ends_with_status(1).contains("Running"));
        assert!(!tmux.command("display -p #{pane_title}").contains("taken"));
        let rows = tmux.command("capture-pane -p -e -S -");
        let (_, after) = rows.split_once("\x1b[31mred\n").expect(&rows);
        assert!(after[..after.find("error").unwrap()].contains("\x1b[39m"), "{rows}");
        drop(tmux);
        std::fs::remove_file(sandbox.path("tmux.socket")).ok();
    }
}
