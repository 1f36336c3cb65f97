//! `run --control`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};

use super::lamp;
use crate::support::baochip::menu;
use crate::support::usb::connect;
use crate::support::{Run, Sandbox};

struct Client(BufReader<TcpStream>);

impl Client {
    fn new(port: u16) -> Client {
        Client(BufReader::new(connect(port)))
    }

    fn send(&mut self, line: &str) -> Value {
        self.0.get_mut().write_all(format!("{line}\r\n").as_bytes()).unwrap();
        let mut answer = String::new();
        self.0.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }

    #[track_caller]
    fn ok(&mut self, line: &str) -> Value {
        let answer = self.send(line);
        assert_eq!(answer["ok"], true, "{line}: {answer}");
        answer
    }

    #[track_caller]
    fn fails(&mut self, line: &str, text: &str) -> Value {
        let answer = self.send(line);
        let message = answer["error"]["message"].as_str().unwrap_or_default();
        assert!(answer["ok"] == false && message.contains(text), "{answer}");
        answer
    }
}

#[test]
fn a_client_takes_steps_and_reads_the_pins_while_time_stands_still_between_them() {
    let sandbox = lamp();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --control 0 --part led:PB12"));
    let mut client = Client::new(run.port_for("steps"));
    assert_eq!(client.ok("wait 1.5"), json!({ "ok": true, "time": 1.5, "console": "ready\n" }));
    assert_eq!(client.ok("# Nothing.")["time"], 1.5);
    assert_eq!(client.ok("pins")["pins"]["PB12"], "low");
    client.fails("expect-pin PB12 high", "within 10 s");
    client.fails("pres up", "did you mean `press`?");
    client.fails("press up", "has no key");
    client.fails("screen", "has no screen");
    client.ok("pin PB2 low");
    // Another client finds the board as it is, although its software has stopped.
    let mut client = Client::new(run.port_for("steps"));
    assert_eq!(client.ok("leds")["leds"], json!({ "PB12": ["#ff0000"] }));
    client.ok("until lamp is on");
    client.fails("until more", "within 60 s");
    client.ok("never ready");
    client.ok("power-cycle");
    client.fails("wait 1", "shown `ready`");
    assert_eq!(client.ok("quit")["ended"], true);
    run.finish().ok();
}

#[test]
fn a_client_reads_the_screen_and_learns_of_a_crash() {
    let sandbox = menu();
    let run = sandbox.start("run", &mut sandbox.tool("run --control out/x --press down"));
    let mut client = Client::new(run.port_for("steps"));
    client.ok("press down");
    let screen = &client.ok("screen")["screen"];
    let rgb = Base64::decode_vec(screen["rgb"].as_str().unwrap()).unwrap();
    assert_eq!((&screen["width"], rgb.len()), (&json!(128), 3 * 128 * 128));
    assert_eq!(rgb.iter().position(|&byte| byte != 0), Some(3 * 128 * 2));
    client.ok("screenshot shots/a.png");
    client.ok("expect-screen shots/a.png");
    client.ok("snapshot saved");
    sandbox.run("run --resume saved --press expect-screen=shots/a.png").ok();
    client.ok("press down");
    client.fails("expect-screen shots/a.png", "did not show that picture");
    assert!(sandbox.path("shots/a.diff.png").is_file());
    assert_eq!(client.fails("send !a", "crashed")["ended"], true);
    run.finish().fails(&["crashed"]);
}

#[test]
fn no_step_reaches_a_file_outside_the_project() {
    let (sandbox, outside) = (menu(), Sandbox::new());
    sandbox.tool("run out/x --screenshot").arg(outside.path("a.png")).ran().ok();
    let before = outside.read("a.png");
    for (target, link) in [("", "dir"), ("a.png", "file.png"), ("new.png", "dangling.png")] {
        std::os::unix::fs::symlink(outside.path(target), sandbox.path(link)).unwrap();
    }
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --control 0"));
    let mut client = Client::new(run.port_for("steps"));
    client.ok("press down");
    let (whole, name) = (outside.path("a.png"), outside.path(""));
    let upward = format!("new/../../{}/a.png", name.file_name().unwrap().display());
    for path in
        [whole.to_str().unwrap(), &upward, "dir/a.png", "dir/b/c.png", "file.png", "dangling.png"]
    {
        for step in ["screenshot", "camera", "expect-screen", "snapshot"] {
            client.fails(&format!("{step} {path}"), "outside the project");
        }
    }
    client.fails("screenshot x.toml", "not named as a PNG file");
    client.fails("snapshot x.toml", "is not a snapshot");
    assert!(outside.read("a.png") == before && outside.path("").read_dir().unwrap().count() == 1);
}

#[test]
fn it_hangs_up_on_a_browser_and_refuses_a_long_line() {
    let sandbox = lamp();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --control 0"));
    let port = run.port_for("steps");
    let long_path = format!("POST /{}", "a".repeat(100_000));
    for start in ["POST /", "GET /a", "OPTIONS *", &long_path, "\x16\x03\x01"] {
        let (mut browser, mut answer) = (connect(port), Vec::new());
        drop(browser.write_all(format!("{start} HTTP/1.1\r\n\r\npin PB2 low\nquit\n").as_bytes()));
        let error = browser.read_to_end(&mut answer).err().map(|error| error.kind());
        assert!(
            answer.is_empty() && error.is_none_or(|it| it == std::io::ErrorKind::ConnectionReset)
        );
    }
    let mut client = Client::new(port);
    client.fails(&format!("type {}", "a".repeat(1 << 20)), "65536 bytes");
    assert_eq!(client.ok("pins")["pins"]["PB2"], "high");
    sandbox.run(&format!("run out/x --control {port}")).fails(&["cannot listen", "--control=0"]);
}
