//! `--screen`, in tmux.

use super::{bare_metal, menu};
use crate::support::Run;
use crate::support::tmux::Tmux;

const RUN: &str = "run out/x --screen";

fn first_row_is(start: &str) -> impl Fn(&str) -> bool {
    move |rows| rows.starts_with(start)
}

#[test]
fn the_picture_follows_the_keys_beside_the_console_at_any_size() {
    let sandbox = menu();
    let tmux = Tmux::start(&sandbox, [100, 40], RUN);
    let rows = tmux.wait_until(|rows| rows.starts_with("⠉⠉⠉⠉⠀") && rows.contains("│ menu is up"));
    assert!(rows.contains("Ctrl-C: stop") && !rows.contains("shrunk"), "{rows}");
    tmux.command("send-keys Down Down Down Up Left Right Tab Enter");
    tmux.wait_for("│ 00025461 is chosen");
    tmux.wait_until(first_row_is("⠤⠤⠤⠤⠀"));

    // Enter ends a line that has been typed, and is no key then.
    tmux.command("send-keys a b x BSpace c");
    tmux.wait_for("> abc_");
    tmux.command("send-keys Enter");
    tmux.wait_for("│ ABC");

    tmux.command("resize-window -x 160 -y 70");
    let rows = tmux.wait_until(|rows| rows.lines().nth(1).is_some_and(first_row_is("▀▀▀▀▀▀▀▀ ")));
    assert_eq!(rows.matches("chosen").count(), 1);
    tmux.command("resize-window -x 60 -y 17");
    tmux.wait_until(|rows| rows.starts_with("⠒⠒⠀") && rows.contains("shrunk"));

    tmux.command("send-keys C-c");
    let history = tmux.ends_with_status(130);
    assert!(history.contains("\nmenu is up\n00025461 is chosen\n"), "{history}");
    assert!(history.contains("\n⠒⠒⠀"), "{history}");
}

#[test]
fn an_led_follows_the_button_that_a_function_key_presses() {
    let source = "put PB_IS_OUTPUT, 2; 1: get t0, PB_IN; andi t0, t0, 8; bnez t0, 1b
        put PB_OUT, 2; ws2812_set_up 5; .rept 2; put BIO_BDMA.SFR_TXF0, 0x010000; .endr; wfi";
    let sandbox = bare_metal("dabao", source);
    let parts = "--part led:PB1 --part button:PB3 --part ws2812:PB5,count=3";
    let tmux = Tmux::start(&sandbox, [100, 20], &format!("{RUN} {parts}"));
    tmux.wait_until(|rows| rows.starts_with("PB1  ○") && rows.contains("F1: PB3"));
    tmux.command("send-keys F1");
    tmux.wait_until(|rows| rows.starts_with("PB1  ●") && rows.contains("\nPB5  ● ● ○"));
}

#[test]
fn the_terminal_is_restored_however_the_run_ends() {
    for (ending, status, text) in [
        ("a crash", 1, "error: the bare-metal program crashed"),
        ("--timeout 1", 1, "timed out"),
        ("--press select --until chosen", 0, "1 is chosen"),
        ("--serial=program", 1, "that path exists already"),
        ("TERM", 143, "menu is up"),
        ("HUP", 129, "menu is up"),
        ("QUIT", 131, "menu is up"),
    ] {
        let sandbox = menu();
        let flags = if ending.starts_with("--") { ending } else { "--state state" };
        let tmux = Tmux::start(&sandbox, [100, 40], &format!("{RUN} {flags}"));
        if flags != ending {
            tmux.wait_for("menu is up");
            if ending == "a crash" {
                tmux.command("send-keys ! Enter");
            } else {
                // Twice, as `timeout` does.
                let line = format!("kill -{ending} $0; kill -{ending} $0; true");
                sandbox.command("sh").args(["-c", &line, &tmux.tool_pid()]).ran().ok();
            }
        }
        let history = tmux.ends_with_status(status);
        assert!(history.contains(text), "{ending}: {history}");
        assert_eq!(sandbox.path("state").exists(), flags != ending);
    }
}
